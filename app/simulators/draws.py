"""Random people and conditions, shared by the simulators."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def by_age(prevalence_at_50: float, slope: float, age: ArrayLike) -> Floats:
    """A prevalence whose log odds rise by `slope` in ten years."""
    odds = prevalence_at_50 / (1 - prevalence_at_50) * np.exp(slope * (np.asarray(age) - 50) / 10)
    return np.asarray(odds / (1 + odds))


def clustered_conditions(
    random: np.random.Generator, age: Integers, curves: dict[str, tuple[float, float]]
) -> dict[str, Flags]:
    """Conditions that share a frailty, so that they cluster as real ones do."""
    frailty = random.gamma(2.5, 1 / 2.5, len(age))
    return {
        name: random.random(len(age)) < frailty * by_age(*curve, age)
        for name, curve in curves.items()
    }
