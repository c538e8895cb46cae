"""What any model fitted by maximum likelihood gives: estimates, and tests of its terms."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from epimart.marts.fitting.design import Design, Floats
from epimart.marts.fitting.estimates import Estimate, Test, tabulate
from epimart.marts.fitting.newton import INFINITE, P, maximise

# As good as minus infinity: rows at a level with no events leave the risk sets, which is the limit
# that the other estimates tend to.
NO_RISK = -60.0
NO_EVENTS = "no events at this level"
WHOLE_MODEL = "all"


class FittedModel(Generic[P]):
    """The coefficients are the design's, and then any that the model adds, which `further` names."""

    def __init__(
        self,
        design: Design,
        likelihood: Callable[[Floats], P],
        start: Floats,
        events: Floats,
        further: Sequence[str] = (),
    ) -> None:
        """`events` is the sum of each of the design's columns over the events."""
        self.design, self._likelihood, self.is_robust = design, likelihood, False
        columns = design.coefficients
        self._names = [*columns, *further]
        eventless = [n for n, each in enumerate(columns) if each.is_indicator and events[n] == 0]
        start = start.copy()
        start[eventless] = NO_RISK
        # Of collinear terms the earliest is kept, and the model's own come first.
        order = [*range(len(columns), len(start)), *map(columns.index, design.declared)]
        candidates = [n for n in order if n not in eventless]
        self.best = maximise(likelihood, start, candidates, self._names)
        self.reasons = self.best.reasons | dict.fromkeys(eventless, NO_EVENTS)
        self._free = np.ix_(self.best.free, self.best.free)
        self.covariance = np.zeros((len(start), len(start)))
        self.covariance[self._free] = self.best.covariance

    def make_robust(self, score_variance: Callable[[], Floats]) -> None:
        """Use the sandwich variance."""
        self.is_robust = True
        if self.best.free:
            inverse = self.best.covariance
            self.covariance[self._free] = inverse @ score_variance()[self._free] @ inverse

    @property
    def log_likelihood(self) -> float | None:
        return self.best.point.log_likelihood if self.best.free else None

    def estimates(self, confidence: float) -> list[Estimate]:
        size = len(self.design.coefficients)
        beta, covariance = self.best.beta[:size], self.covariance[:size, :size]
        return tabulate(self.design, beta, covariance, self.reasons, confidence)

    def _estimable(self, positions: Sequence[int]) -> list[int]:
        return [position for position in positions if position not in self.reasons]

    def wald_test(self, test: str, variable: str, positions: Sequence[int]) -> list[Test]:
        if not (tested := self._estimable(positions)):
            return []
        beta = self.best.beta[tested]
        statistic = beta @ np.linalg.pinv(self.covariance[np.ix_(tested, tested)]) @ beta
        return [Test(f"{test} (Wald)", variable, float(statistic), len(tested))]

    def drop_test(self, test: str, variable: str, positions: Sequence[int]) -> list[Test]:
        """By likelihood ratio, except under a robust variance, where that is not valid."""
        if self.is_robust:
            return self.wald_test(test, variable, positions)
        fitted = [n for n in positions if n in self.best.free or self.reasons.get(n) == NO_EVENTS]
        if not fitted or not self.best.free:
            return []
        start = self.best.beta.copy()
        infinite = [n for n, reason in self.reasons.items() if reason.startswith(INFINITE)]
        start[[*positions, *infinite]] = 0
        others = [n for n in self.best.free if n not in positions]
        if others:
            reduced = maximise(self._likelihood, start, others, self._names)
            if not reduced.free:
                return []
        point = reduced.point if others else self._likelihood(start)
        statistic = 2 * (self.best.point.log_likelihood - point.log_likelihood)
        return [Test(f"{test} (likelihood ratio)", variable, statistic, len(fitted))]

    def nonlinear_terms(self) -> dict[str, list[int]]:
        splines = [term[0].name for term in self.design.terms if len(term) == 1 and term[0].knots]
        return {name: self.design.positions(name)[1:] for name in splines}

    def positions_of_terms(self) -> dict[str, list[int]]:
        names = dict.fromkeys(each.variable for each in self.design.declared)
        groups = {name: self.design.positions(name) for name in names}
        return groups | {WHOLE_MODEL: list(range(len(self.design.coefficients)))}

    def tests(self) -> list[Test]:
        tests = []
        for name, positions in self.positions_of_terms().items():
            tests += self.drop_test("no effect", name, positions)
        for name, positions in self.nonlinear_terms().items():
            tests += self.drop_test("linearity", name, positions)
        return tests
