"""Cox's partial likelihood and its derivatives, as sums over blocks.

One pass gives each risk set's totals, as running sums over time. A second gives the information
matrix as one weighted X'X, each row's weight being its expected number of events.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from epimart.marts.fitting.blocks import COMPETING, EVENT, Block, Timeline, sums_by
from epimart.marts.fitting.design import Floats, Integers
from epimart.marts.fitting.stores import Blocks, Sums

TURNS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Censoring:
    """The chance of being still uncensored just before a time, for Fine and Gray's weights."""

    times: Floats
    uncensored: Floats
    at_risk: Floats
    censored: Floats

    def before(self, times: Floats) -> Floats:
        return np.asarray(np.append(1.0, self.uncensored)[np.searchsorted(self.times, times)])


def _event_sums(size: int, block: Block) -> Sums:
    died = np.flatnonzero(block.status == EVENT)
    slots, count = block.last[died], block.frequency[died]
    matrix = block.matrix(died)
    return np.bincount(slots, count, size), sums_by(slots, count * block.weight[died], matrix, size)


def _risk_sums(beta: Floats, size: int, censoring: Censoring | None, block: Block) -> Sums:
    product = block.product(beta)
    risk = block.frequency * block.weight * product.risks
    died = np.flatnonzero(block.status == EVENT)
    sums = [
        product.changes(risk, size),
        sums_by(block.last[died], risk[died], block.matrix(died), size),
    ]
    if censoring:
        rival = np.flatnonzero(block.status == COMPETING)
        weights = risk[rival] / censoring.before(block.stop[rival])
        sums.append(sums_by(block.last[rival], weights, block.matrix(rival), size))
    return tuple(sums)


@dataclass(frozen=True)
class Exposure:
    """Turns an amount for each slot into each row's share of it over its time at risk."""

    running: Floats
    # What a row forgoes, under Efron's method, in the slot of its own event.
    forgone: Floats
    # Under Fine and Gray's, what is still to come for a row that had a competing event.
    remaining: Floats | None
    censoring: Censoring | None

    def of(self, block: Block) -> Floats:
        share = self.running.take(block.last, 0) - self.running.take(block.first, 0)
        died = np.flatnonzero(block.status == EVENT)
        share[died] -= self.forgone[block.last[died]]
        if self.censoring and self.remaining is not None:
            rival = np.flatnonzero(block.status == COMPETING)
            share[rival] += (
                self.remaining[block.last[rival]].T / self.censoring.before(block.stop[rival])
            ).T
        return share


def _second_moments(beta: Floats, exposure: Exposure, block: Block) -> Sums:
    product = block.product(beta)
    risk = block.frequency * block.weight * product.risks
    return (product.squares(np.maximum(risk * exposure.of(block), 0)),)


class PartialLikelihood:
    def __init__(
        self, rows: Blocks[Block], timeline: Timeline, ties: str, censoring: Censoring | None = None
    ) -> None:
        self.rows, self.timeline, self.censoring = rows, timeline, censoring
        self.event_count, events = rows.total(partial(_event_sums, timeline.size))
        self.event_weight, self.observed = events[:, 0], events[:, 1:]
        self._turns = np.asarray(
            np.round(self.event_count if ties == "efron" else self.event_count > 0), np.intp
        )

    def turns(self) -> Iterator[tuple[Integers, Floats, Floats]]:
        """Efron's method takes tied events in turn, each with less of the others left at risk.

        Gives each turn's slot, the share of the tied that has gone, and its weight.
        """
        ends = np.cumsum(self._turns)
        for first in range(0, ends[-1], TURNS_AT_ONCE):
            last = min(first + TURNS_AT_ONCE, ends[-1])
            slot = np.repeat(np.arange(len(ends)), np.diff(ends.clip(first, last), prepend=first))
            tied = self._turns[slot]
            gone = (np.arange(first, last) - ends[slot] + tied) / tied
            yield slot, gone, self.event_weight[slot] / tied

    def __call__(self, beta: Floats) -> "Evaluation":
        return Evaluation(self, beta)


class Evaluation:
    """The likelihood at one value of the coefficients."""

    def __init__(self, likelihood: PartialLikelihood, beta: Floats) -> None:
        self.likelihood, self.beta = likelihood, beta
        timeline, censoring = likelihood.timeline, likelihood.censoring
        changes, dying, *rivals = likelihood.rows.total(
            partial(_risk_sums, beta, timeline.size, censoring)
        )
        at_risk = timeline.from_on(changes)
        if censoring:
            at_risk += censoring.before(timeline.time)[:, None] * (
                timeline.up_to(rivals[0]) - rivals[0]
            )
        self._risk, self._dying = at_risk[:, 1:], dying[:, 1:]
        self.log_likelihood = float(likelihood.observed.sum(axis=0) @ beta)
        sums = np.zeros((5, timeline.size))
        self.hazard, self.forgone_hazard, *self._squares = sums
        with np.errstate(all="ignore"):
            for slot, gone, weight in likelihood.turns():
                total = at_risk[slot, 0] - gone * dying[slot, 0]
                self.log_likelihood -= float(weight @ np.log(total))
                sums += [
                    np.bincount(slot, weight * gone**power / total**order, timeline.size)
                    for order, power in ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2))
                ]
            self.expected = (
                self._risk * self.hazard[:, None] - self._dying * self.forgone_hazard[:, None]
            )
        self.score = np.asarray((likelihood.observed - self.expected).sum(axis=0))

    def exposure(self, amount: Floats, forgone: Floats) -> Exposure:
        timeline, censoring = self.likelihood.timeline, self.likelihood.censoring
        remaining = None
        if censoring:
            weighted = (amount.T * censoring.before(timeline.time)).T
            remaining = timeline.from_on(weighted) - weighted
        return Exposure(timeline.up_to(amount), forgone, remaining, censoring)

    def weighted_means(self) -> tuple[Floats, Floats]:
        """Each slot's hazard times its risk set's mean covariates, and the part that is forgone."""
        plain, mixed, squared = (each[:, None] for each in self._squares)
        return self._risk * plain - self._dying * mixed, self._risk * mixed - self._dying * squared

    def moments(self, slot_weight: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The information matrix, and the uncentred moments that it is the difference from."""
        exposure = self.exposure(self.hazard * slot_weight, self.forgone_hazard * slot_weight)
        (raw,) = self.likelihood.rows.total(partial(_second_moments, self.beta, exposure))
        means, forgone = self.weighted_means()
        centring = (self._risk.T * slot_weight) @ means - (self._dying.T * slot_weight) @ forgone
        return raw - centring, raw
