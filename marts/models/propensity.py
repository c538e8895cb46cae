"""The chance of exposure, by logistic regression over blocks of people.

It is refitted for each outcome and subgroup, so it shares the Cox fitter's blocks, starts from the
last fit, and never holds a dense matrix of everyone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from epimart.marts.models.blocks import BLOCK_ROWS, add_up, design_matrix
from epimart.marts.models.design import Columns, Design, Floats
from epimart.marts.models.newton import maximise

_Block = tuple[NDArray[np.uint8], Floats, NDArray[np.bool_]]


class _Point:
    def __init__(self, blocks: list[_Block], beta: Floats) -> None:
        self.chances: list[Floats] = []
        parts = []
        for indicators, numbers, exposed in blocks:
            matrix = design_matrix(indicators, numbers)
            odds = matrix @ beta
            self.chances.append(chance := expit(odds))
            score = (exposed - chance) @ matrix
            matrix *= np.sqrt(chance * (1 - chance))[:, None]
            parts.append(
                (odds[exposed].sum() - np.logaddexp(0, odds).sum(), score, matrix.T @ matrix)
            )
        log_likelihood, score, self.information = add_up(parts)
        self.log_likelihood, self.score = float(log_likelihood), np.asarray(score)

    def moments(self) -> tuple[Floats, Floats]:
        return self.information, self.information


def propensity_scores(
    design: Design, columns: Columns, exposed: NDArray[np.bool_], guess: dict[str, float]
) -> Floats | None:
    """None if the fit fails. `guess` gives starting values, and is updated with the estimates."""
    blocks = []
    for first in range(0, len(exposed), BLOCK_ROWS):
        rows = slice(first, first + BLOCK_ROWS)
        indicators, numbers = design.encode(
            {n: v[rows] for n, v in columns.items()}, len(exposed[rows])
        )
        blocks.append(
            (indicators, np.column_stack([numbers, np.ones(len(numbers))]), exposed[rows])
        )
    names = [*map(str, design.coefficients), "intercept"]
    scale = np.append(design.scale, 1)
    start = np.array([guess.get(name, 0) for name in names]) * scale
    best = maximise(lambda beta: _Point(blocks, beta), start, range(len(names))[::-1], names)
    if not best.free:
        return None
    if not best.reasons:
        guess.update(zip(names, best.beta / scale, strict=True))
    return np.concatenate(best.point.chances)
