"""Fitting Cox's and Fine and Gray's models, and testing them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from epimart.marts.fitting.blocks import Block, Timeline
from epimart.marts.fitting.design import Design, Floats
from epimart.marts.fitting.estimates import Estimate, Test, tabulate
from epimart.marts.fitting.likelihood import Censoring, PartialLikelihood
from epimart.marts.fitting.newton import INFINITE, maximise
from epimart.marts.fitting.sandwich import score_variance
from epimart.marts.fitting.stores import Blocks, Sums

# As good as minus infinity: rows at a level with no events leave the risk sets, which is the limit
# that the other estimates tend to.
NO_RISK = -60.0
NO_EVENTS = "no events at this level"
WHOLE_MODEL = "all"


def _risk_counts(times: Floats, block: Block) -> Sums:
    """Changes in the unweighted number at risk, over all strata."""
    entries, exits = (
        np.bincount(np.searchsorted(times, ends, side="right"), block.frequency, len(times) + 1)
        for ends in (block.start, block.stop)
    )
    return (entries - exits,)


class CoxModel:
    def __init__(
        self,
        design: Design,
        rows: Blocks[Block],
        timeline: Timeline,
        *,
        ties: str = "efron",
        robust: bool = False,
        censoring: Censoring | None = None,
        guess: Floats | None = None,
    ) -> None:
        self.design, self.is_robust = design, robust or censoring is not None
        self.likelihood = PartialLikelihood(rows, timeline, ties, censoring)
        columns = design.coefficients
        events = self.likelihood.observed.sum(axis=0)
        eventless = [n for n, each in enumerate(columns) if each.is_indicator and events[n] == 0]
        start = np.zeros(len(columns)) if guess is None else guess.copy()
        start[eventless] = NO_RISK
        order = [columns.index(each) for each in design.declared]
        candidates = [n for n in order if n not in eventless]
        self.best = maximise(self.likelihood, start, candidates, columns)
        self.reasons = self.best.reasons | dict.fromkeys(eventless, NO_EVENTS)
        self._explain_empty_references(events)
        free = np.ix_(self.best.free, self.best.free)
        self.covariance = np.zeros((len(columns), len(columns)))
        self.covariance[free] = inverse = self.best.covariance
        if self.is_robust and self.best.free:
            self.covariance[free] = inverse @ score_variance(self.best.point)[free] @ inverse

    def _explain_empty_references(self, events: Floats) -> None:
        for term in self.design.terms:
            positions = self.design.positions(term[0].name)
            is_factor = len(term) == 1 and term[0].levels is not None
            if is_factor and np.isclose(
                events[positions].sum(), self.likelihood.event_weight.sum(), 1e-12
            ):
                infinite = [n for n in positions if self.reasons.get(n) == INFINITE]
                self.reasons |= dict.fromkeys(
                    infinite, f"{INFINITE}: no events at the reference level"
                )

    def estimates(self, confidence: float) -> list[Estimate]:
        return tabulate(self.design, self.best.beta, self.covariance, self.reasons, confidence)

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
        start[
            [
                n
                for n in range(len(start))
                if n in positions or self.reasons.get(n, "").startswith(INFINITE)
            ]
        ] = 0
        others = [n for n in self.best.free if n not in positions]
        if others:
            reduced = maximise(self.likelihood, start, others, self.design.coefficients)
            if not reduced.free:
                return []
        point = reduced.point if others else self.likelihood(start)
        statistic = 2 * (self.best.point.log_likelihood - point.log_likelihood)
        return [Test(f"{test} (likelihood ratio)", variable, statistic, len(fitted))]

    def nonlinear_terms(self) -> dict[str, list[int]]:
        splines = [term[0].name for term in self.design.terms if len(term) == 1 and term[0].knots]
        return {name: self.design.positions(name)[1:] for name in splines}

    def tests(self) -> list[Test]:
        names = dict.fromkeys(each.variable for each in self.design.declared)
        groups = {name: self.design.positions(name) for name in names}
        groups[WHOLE_MODEL] = list(range(len(self.design.coefficients)))
        tests = [
            test
            for name, each in groups.items()
            for test in self.drop_test("no effect", name, each)
        ]
        for name, positions in self.nonlinear_terms().items():
            tests += self.drop_test("linearity", name, positions)
        return tests if self.likelihood.censoring else tests + self._schoenfeld_tests(groups)

    def _schoenfeld_tests(self, groups: dict[str, list[int]]) -> list[Test]:
        """Grambsch and Therneau's score test for a trend in each effect over Kaplan-Meier time."""
        likelihood, point, timeline = self.likelihood, self.best.point, self.likelihood.timeline
        if not (fitted := self._estimable(self.best.free)):
            return []
        (changes,) = likelihood.rows.total(partial(_risk_counts, timeline.times))
        rank = np.searchsorted(timeline.times, timeline.time)
        deaths = np.bincount(rank, likelihood.event_count, len(timeline.times))
        time = 1 - np.append(1, np.cumprod(1 - deaths / np.cumsum(changes)[:-1]))[rank]
        plain, mixed, squared = (point.moments(time**power)[0] for power in (0, 1, 2))
        trend = time @ (likelihood.observed - point.expected)
        tests = []
        for name, positions in groups.items():
            if tested := self._estimable(positions):
                shared, own = mixed[np.ix_(fitted, tested)], squared[np.ix_(tested, tested)]
                variance = own - shared.T @ np.linalg.solve(plain[np.ix_(fitted, fitted)], shared)
                if np.linalg.eigvalsh(variance)[0] > 1e-10 * own.max():
                    statistic = float(trend[tested] @ np.linalg.solve(variance, trend[tested]))
                    tests.append(Test("proportional hazards", name, statistic, len(tested)))
        return tests
