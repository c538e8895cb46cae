"""Logistic regression that is conditional on the number of cases in each stratum, by the exact likelihood.

A stratum's likelihood is the chance of its own cases, over that of any set of as many. Give each member
an independent chance p of being a case, and the second is a coefficient of the product of (1 - p + p z).
A discrete Fourier transform reads it off, and its derivatives too, at a cost that is linear in the rows.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from epimart.marts.fitting.blocks import design_matrix
from epimart.marts.fitting.design import Design, Floats, Integers
from epimart.marts.fitting.inference import FittedModel
from epimart.marts.fitting.linear import Trials
from epimart.marts.fitting.stores import Blocks, Sums, add_up

# A term of the transform whose logarithm is below minus this is lost in rounding.
NEGLIGIBLE = 40


@dataclass(frozen=True)
class MatchedSets:
    """Strata that have both cases and controls. Each one's rows are together."""

    indicators: NDArray[np.uint8]
    # Less their stratum's mean, which changes no estimate.
    numbers: Floats
    is_case: NDArray[np.bool_]
    frequency: Floats
    # Each row's stratum, and each stratum's first row, people and cases.
    stratum: Integers
    starts: Integers
    people: Floats
    cases: Floats

    @classmethod
    def of(cls, rows: Trials) -> Self:
        assert rows.cluster_starts is not None
        starts, frequency = rows.cluster_starts, np.asarray(rows.frequency)
        sizes = np.diff(starts, append=len(frequency))
        people, cases = (np.add.reduceat(frequency * each, starts) for each in (1, rows.outcome))
        means = np.repeat(np.add.reduceat(rows.numbers, starts) / sizes[:, None], sizes, axis=0)
        # Rounding error would pass for variation in a number that was matched on.
        gaps = np.where(
            np.abs(rows.numbers - means) > 1e-12 * np.abs(means), rows.numbers - means, 0
        )
        stratum = np.repeat(np.arange(len(sizes)), sizes)
        every = cls(rows.indicators, gaps, rows.outcome, frequency, stratum, starts, people, cases)
        return every.among((cases > 0) & (cases < people))

    def among(self, strata: NDArray[np.bool_]) -> Self:
        kept, sizes = strata[self.stratum], np.diff(self.starts, append=len(self.stratum))[strata]
        return type(self)(
            *(self.indicators[kept], self.numbers[kept], self.is_case[kept], self.frequency[kept]),
            *(np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes),
            *(self.people[strata], self.cases[strata]),
        )

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Over each stratum's people."""
        return np.add.reduceat((values.T * self.frequency).T, self.starts)


def _with_intercepts(predictor: Floats, block: MatchedSets) -> Floats:
    """Any intercepts give the same likelihood. Those that expect about the cases seen keep its digits."""
    level = logit(block.cases / block.people)
    low, high = (
        level - each.reduceat(predictor, block.starts) for each in (np.maximum, np.minimum)
    )
    for _ in range(60):
        middle = (low + high) / 2
        excess = block.sums(expit(predictor + middle[block.stratum])) - block.cases
        if np.abs(excess).max() < 0.25:
            break
        low, high = np.where(excess < 0, middle, low), np.where(excess > 0, middle, high)
    return np.asarray(predictor + middle[block.stratum])


def _angles(variance: Floats, block: MatchedSets) -> tuple[Floats, Floats]:
    """The transform's angles from 0 up that matter, and their weights. The rest mirror these.

    With more angles than people it is exact. With fewer, it mixes in the chance of as many more or
    fewer cases, which is negligible at this many. An odd number keeps z from -1, where a factor may be 0.
    """
    count = int(min(block.people.max() + 1, 12 * np.sqrt(variance.max()) + 30)) | 1
    angles = 2 * np.pi * np.arange(count // 2 + 1) / count
    angles = angles[variance.min() * (1 - np.cos(angles)) < NEGLIGIBLE]
    return angles, np.where(angles == 0, 1, 2) / count


def _derivatives(beta: Floats, block: MatchedSets) -> Sums:
    """The log likelihood, the score, the information, and the scale that rounding in that is judged by."""
    if not len(block.starts):
        return 0.0, np.zeros(len(beta)), *np.zeros((2, len(beta), len(beta)))
    # Strata share their angles, so one that is large would make work for many that are small.
    if (is_small := block.people < block.people.max() / 8).any():
        return add_up(_derivatives(beta, block.among(each)) for each in (is_small, ~is_small))
    matrix = design_matrix(block.indicators, block.numbers)
    predictor = _with_intercepts(matrix @ beta, block)
    chance, against = expit(predictor), expit(-predictor)
    # Taking each stratum's expected mean off keeps the information from being a small difference.
    spread = chance * against + 1e-300
    matrix = (
        matrix - (block.sums(matrix * spread[:, None]) / block.sums(spread)[:, None])[block.stratum]
    )
    observed = block.sums(matrix * block.is_case[:, None])
    terms = []
    for angle, weight in zip(*_angles(block.sums(spread), block), strict=True):
        turned = chance * np.exp(1j * angle)
        term = weight * np.exp(block.sums(np.log(against + turned)) - 1j * angle * block.cases)
        terms.append((angle, term))
    total = sum(term.real for _, term in terms)
    mean, squares, row_weight = (
        np.zeros_like(observed),
        np.zeros((len(beta),) * 2),
        np.zeros(len(chance)),
    )
    for angle, term in terms:
        turned, share = chance * np.exp(1j * angle), term / total
        tilted = turned / (against + turned)
        gap = block.sums(matrix * tilted[:, None]) - observed
        mean += (share[:, None] * gap).real
        squares += ((gap.T * share) @ gap).real
        row_weight += (share[block.stratum] * tilted * against / (against + turned)).real
    information = squares - mean.T @ mean + (matrix.T * block.frequency * row_weight) @ matrix
    own = np.where(block.is_case, np.logaddexp(0, -predictor), np.logaddexp(0, predictor))
    plain = design_matrix(block.indicators, block.numbers)
    scale = (plain.T * block.frequency * spread) @ plain
    return -(block.frequency @ own) - np.log(total).sum(), -mean.sum(axis=0), information, scale


class ConditionalPoint:
    """The likelihood at one value of the coefficients."""

    def __init__(self, blocks: Blocks[MatchedSets], beta: Floats) -> None:
        log_likelihood, score, self._information, self._scale = blocks.total(
            partial(_derivatives, beta)
        )
        self.log_likelihood, self.score = float(log_likelihood), np.asarray(score)

    def moments(self) -> tuple[Floats, Floats]:
        return self._information, self._scale


def _case_sums(block: MatchedSets) -> Sums:
    return ((block.frequency * block.is_case) @ design_matrix(block.indicators, block.numbers),)


class ConditionalModel(FittedModel[ConditionalPoint]):
    def __init__(self, design: Design, blocks: Blocks[MatchedSets]) -> None:
        (cases,) = blocks.total(_case_sums)
        super().__init__(design, partial(ConditionalPoint, blocks), np.zeros(len(cases)), cases)
