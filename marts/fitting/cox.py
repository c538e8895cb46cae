"""Fitting Cox's and Fine and Gray's models, and testing them."""

from functools import partial

import numpy as np

from epimart.marts.fitting.blocks import Block, Timeline
from epimart.marts.fitting.design import Design, Floats
from epimart.marts.fitting.estimates import Test
from epimart.marts.fitting.inference import FittedModel
from epimart.marts.fitting.likelihood import Censoring, Evaluation, PartialLikelihood
from epimart.marts.fitting.newton import INFINITE
from epimart.marts.fitting.sandwich import score_variance
from epimart.marts.fitting.stores import Blocks, Sums


def _risk_counts(times: Floats, block: Block) -> Sums:
    """Changes in the unweighted number at risk, over all strata."""
    entries, exits = (
        np.bincount(np.searchsorted(times, ends, side="right"), block.frequency, len(times) + 1)
        for ends in (block.start, block.stop)
    )
    return (entries - exits,)


class CoxModel(FittedModel[Evaluation]):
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
        self.likelihood = PartialLikelihood(rows, timeline, ties, censoring)
        events = self.likelihood.observed.sum(axis=0)
        start = np.zeros(len(design.coefficients)) if guess is None else guess
        super().__init__(design, self.likelihood, start, events)
        self._explain_empty_references(events)
        if robust or censoring:
            self.make_robust(partial(score_variance, self.best.point))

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

    def tests(self) -> list[Test]:
        if self.likelihood.censoring:
            return super().tests()
        return super().tests() + self._schoenfeld_tests(self.positions_of_terms())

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
