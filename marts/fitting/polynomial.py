"""A polynomial through points, by least squares."""

from collections.abc import Sequence

import numpy as np
from scipy import special


def fit_polynomial(
    x: Sequence[float], y: Sequence[float], degree: int, level: float
) -> list[tuple[float, float, float]] | None:
    """The fitted mean at each x, with its limits. None unless there are more points than terms."""
    if (freedom := len(x) - degree - 1) < 1:
        return None
    centred = (np.asarray(x) - np.mean(x)) / np.std(x)
    basis, _ = np.linalg.qr(np.vander(centred, degree + 1))
    fitted = basis @ (basis.T @ y)
    variance = np.sum((np.asarray(y) - fitted) ** 2) / freedom
    margin = special.stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance * (basis**2).sum(axis=1))
    return [
        *zip(*(each.tolist() for each in (fitted, fitted - margin, fitted + margin)), strict=True)
    ]
