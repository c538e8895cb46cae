"""Logistic regression as sums over blocks, so that no dense matrix of everyone is ever held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from epimart.marts.fitting.design import Design, Floats
from epimart.marts.fitting.newton import Maximum, maximise
from epimart.marts.fitting.stores import Blocks, Sums

INTERCEPT = "the intercept"


@dataclass(frozen=True)
class Trials:
    indicators: NDArray[np.uint8]
    numbers: Floats
    outcome: NDArray[np.bool_]
    frequency: Floats | float = 1.0
    weight: Floats | float = 1.0

    def matrix(self) -> Floats:
        """The intercept comes last."""
        ones = np.ones((len(self.outcome), 1))
        return np.concatenate([self.indicators, self.numbers, ones], axis=1, dtype=np.float64)

    def chances(self, beta: Floats) -> Floats:
        return np.asarray(expit(self.matrix() @ beta))


def _derivatives(beta: Floats, block: Trials) -> Sums:
    matrix, weight = block.matrix(), block.frequency * block.weight
    odds = matrix @ beta
    chance = expit(odds)
    log_likelihood = np.sum(weight * (block.outcome * odds - np.logaddexp(0, odds)))
    score = (weight * (block.outcome - chance)) @ matrix
    matrix *= np.sqrt(weight * chance * (1 - chance))[:, None]
    return log_likelihood, score, matrix.T @ matrix


class LogisticPoint:
    def __init__(self, blocks: Blocks[Trials], beta: Floats) -> None:
        log_likelihood, score, self.information = blocks.total(partial(_derivatives, beta))
        self.log_likelihood, self.score = float(log_likelihood), np.asarray(score)

    def moments(self) -> tuple[Floats, Floats]:
        return self.information, self.information


def fit_logistic(
    blocks: Blocks[Trials], design: Design, start: Floats, free: Sequence[int]
) -> Maximum[LogisticPoint]:
    return maximise(partial(LogisticPoint, blocks), start, free, [*design.coefficients, INTERCEPT])


def events_by_column(block: Trials) -> Sums:
    return (block.outcome @ block.matrix(),)


def residual_squares(beta: Floats, block: Trials) -> Sums:
    """The middle of the sandwich variance."""
    size = block.weight * np.sqrt(block.frequency) * (block.outcome - block.chances(beta))
    residuals = block.matrix() * size[:, None]
    return (residuals.T @ residuals,)
