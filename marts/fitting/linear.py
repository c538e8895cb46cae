"""Generalised linear models as sums over blocks, so that no dense matrix of everyone is ever held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaln, xlogy

from epimart.marts.fitting.blocks import relative_risk
from epimart.marts.fitting.design import Design, Floats, Integers
from epimart.marts.fitting.estimates import Estimate, wald_estimate
from epimart.marts.fitting.inference import FittedModel
from epimart.marts.fitting.newton import Maximum, maximise
from epimart.marts.fitting.stores import Blocks, Sums

INTERCEPT = "the intercept"


@dataclass(frozen=True)
class Sampling:
    """Each row's stratum in a survey, and the number of clusters that were sampled in that."""

    stratum: Integers
    clusters: Integers


@dataclass(frozen=True)
class Trials:
    indicators: NDArray[np.uint8]
    numbers: Floats
    # Each row's events, and what they are out of: one trial, or some time at risk.
    outcome: NDArray[Any]
    size: Floats | float = 1.0
    frequency: Floats | float = 1.0
    weight: Floats | float = 1.0
    # The first row of each cluster. No cluster spans two blocks.
    cluster_starts: Integers | None = None
    survey: Sampling | None = None

    def matrix(self) -> Floats:
        """The intercept comes last."""
        ones = np.ones((len(self.outcome), 1))
        return np.concatenate([self.indicators, self.numbers, ones], axis=1, dtype=np.float64)

    def chances(self, beta: Floats) -> Floats:
        return np.asarray(expit(self.matrix() @ beta))


class Family(Protocol):
    """A distribution of the outcome, with its canonical link."""

    def why_not(self, rows: int, events: int) -> str | None:
        """Why no model can be fitted to so many events, of which there is at least one."""

    def first_intercept(self, mean: float) -> float:
        """Where the search starts, given the events for each unit of size."""

    def terms(self, predictor: Floats, block: Trials) -> tuple[Floats, Floats, Floats]:
        """Each row's log likelihood, and its outcome's mean and variance."""


class Binomial:
    def why_not(self, rows: int, events: int) -> str | None:
        return "everyone has the outcome" if events == rows else None

    def first_intercept(self, mean: float) -> float:
        return 0.0

    def terms(self, predictor: Floats, block: Trials) -> tuple[Floats, Floats, Floats]:
        chance = expit(predictor)
        log_likelihood = block.outcome * predictor - np.logaddexp(0, predictor)
        return log_likelihood, chance, chance * (1 - chance)


class Poisson:
    """Events have mean time x exp(predictor)."""

    def why_not(self, rows: int, events: int) -> None:
        return None

    def first_intercept(self, mean: float) -> float:
        return math.log(mean)

    def terms(self, predictor: Floats, block: Trials) -> tuple[Floats, Floats, Floats]:
        mean = block.size * relative_risk(predictor)
        return xlogy(block.outcome, mean) - mean - gammaln(block.outcome + 1.0), mean, mean


class LeastSquares:
    """The predictor is the mean itself. Only a robust variance is right for it."""

    def why_not(self, rows: int, events: int) -> None:
        return None

    def first_intercept(self, mean: float) -> float:
        return mean

    def terms(self, predictor: Floats, block: Trials) -> tuple[Floats, Floats, Floats]:
        return -np.square(block.outcome - predictor) / 2, predictor, np.ones(len(predictor))


def _derivatives(family: Family, beta: Floats, block: Trials) -> Sums:
    matrix, weight = block.matrix(), block.frequency * block.weight
    log_likelihood, mean, variance = family.terms(matrix @ beta, block)
    score = (weight * (block.outcome - mean)) @ matrix
    matrix *= np.sqrt(weight * variance)[:, None]
    return np.sum(weight * log_likelihood), score, matrix.T @ matrix


class LinearPoint:
    """The likelihood at one value of the coefficients."""

    def __init__(self, family: Family, blocks: Blocks[Trials], beta: Floats) -> None:
        log_likelihood, score, self.information = blocks.total(partial(_derivatives, family, beta))
        self.log_likelihood, self.score = float(log_likelihood), np.asarray(score)

    def moments(self) -> tuple[Floats, Floats]:
        return self.information, self.information


def fit_logistic(
    blocks: Blocks[Trials], design: Design, start: Floats, free: Sequence[int]
) -> Maximum[LinearPoint]:
    """The coefficients alone, for predictions."""
    likelihood = partial(LinearPoint, Binomial(), blocks)
    return maximise(likelihood, start, free, [*design.coefficients, INTERCEPT])


def _totals(block: Trials) -> Sums:
    """Events by column, the last being all of them, and what they are out of."""
    weight = block.frequency * block.weight * np.ones(len(block.outcome))
    return (weight * block.outcome) @ block.matrix(), np.sum(weight * block.size)


def _score_squares(family: Family, beta: Floats, strata: int, block: Trials) -> Sums:
    """And for a survey, each stratum's total, by which Taylor's linearisation centres its clusters."""
    matrix = block.matrix()
    _, mean, _ = family.terms(matrix @ beta, block)
    scores = matrix * (block.weight * np.sqrt(block.frequency) * (block.outcome - mean))[:, None]
    if block.cluster_starts is not None:
        scores = np.add.reduceat(scores, block.cluster_starts)
    totals = np.zeros((strata, len(beta)))
    if block.survey and block.cluster_starts is not None:
        clusters = block.survey.clusters[block.cluster_starts, None]
        np.add.at(
            totals, block.survey.stratum[block.cluster_starts], scores / np.sqrt(clusters - 1)
        )
        scores *= np.sqrt(clusters / (clusters - 1))
    return scores.T @ scores, totals


class LinearModel(FittedModel[LinearPoint]):
    def __init__(
        self,
        family: Family,
        design: Design,
        blocks: Blocks[Trials],
        *,
        robust: bool = False,
        survey_strata: int = 0,
    ) -> None:
        events, size = blocks.total(_totals)
        start = np.append(
            np.zeros(len(design.coefficients)), family.first_intercept(events[-1] / size)
        )
        if isinstance(family, LeastSquares):
            # A level with no events has a difference like any other.
            events = np.ones(len(events))
        super().__init__(design, partial(LinearPoint, family, blocks), start, events, [INTERCEPT])
        if robust:
            squares, totals = blocks.total(
                partial(_score_squares, family, self.best.beta, survey_strata)
            )
            self.make_robust(lambda: squares - totals.T @ totals)

    def _at_zero(self) -> Floats:
        design = self.design
        numbers = sum(not each.is_indicator for each in design.coefficients)
        indicators = np.zeros(len(design.coefficients) - numbers)
        return np.concatenate([indicators, design.rescaled(np.zeros(numbers)), [1]])

    def intercept(self, confidence: float) -> Estimate:
        """The linear predictor at each factor's reference level, and with each number at zero."""
        design = self.design
        if reason := self.reasons.get(len(design.coefficients)):
            return Estimate(INTERCEPT, None, reason=reason)
        row = self._at_zero()
        error = math.sqrt(max(float(row @ self.covariance @ row), 0))
        return wald_estimate(INTERCEPT, None, float(row @ self.best.beta), error, confidence)

    def coefficients(self) -> dict[tuple[str, str | None], float]:
        """In their covariates' own units, for predictions. One that is collinear with others is 0."""
        design, beta = self.design, self.best.beta
        names = [(each.variable, each.level) for each in design.coefficients]
        found = dict(zip(names, (beta[:-1] / design.scale).tolist(), strict=True))
        return found | {(INTERCEPT, None): float(self._at_zero() @ beta)}
