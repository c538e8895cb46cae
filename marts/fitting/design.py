"""Covariates as the columns of a design matrix."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Columns = Mapping[str, NDArray[Any]]

# Harrell, Regression Modeling Strategies, table 2.3.
KNOT_PERCENTILES = {
    3: (10, 50, 90),
    4: (5, 35, 65, 95),
    5: (5, 27.5, 50, 72.5, 95),
    6: (5, 23, 41, 59, 77, 95),
    7: (2.5, 18.33, 34.17, 50, 65.83, 81.67, 97.5),
}


@dataclass(frozen=True)
class Covariate:
    """With levels, its values are their positions. Otherwise it is a number, or a spline of one."""

    name: str
    levels: Sequence[str] | None = None
    reference: int = 0
    knots: Sequence[float] = ()
    # Positions of levels that nobody has, which get no column.
    absent: Collection[int] = ()
    # A number that is only ever 0 or 1.
    is_binary: bool = False

    @property
    def _compared(self) -> list[int]:
        codes = range(len(self.levels or ()))
        return [code for code in codes if code != self.reference and code not in self.absent]

    @property
    def labels(self) -> list[str | None]:
        if self.levels is not None:
            return [self.levels[code] for code in self._compared]
        if not self.knots:
            return [None]
        return ["linear", *(f"spline {number}" for number in range(1, len(self.knots) - 1))]

    def basis(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        if self.levels is not None:
            return [values == code for code in self._compared]
        return [values, *_spline_terms(values, self.knots)]


def _spline_terms(values: Floats, knots: Sequence[float]) -> list[Floats]:
    """Harrell's restricted cubic basis, which is linear beyond the outer knots."""
    if not knots:
        return []
    excess = [np.maximum(values - knot, 0) for knot in knots]
    *inner, penultimate, last = (each * each * each for each in excess)
    gap, span = knots[-1] - knots[-2], knots[-1] - knots[0]
    return [
        (cube - penultimate * (knots[-1] - knot) / gap + last * (knots[-2] - knot) / gap) / span**2
        for cube, knot in zip(inner, knots, strict=False)
    ]


@dataclass(frozen=True)
class Coefficient:
    variable: str
    level: str | None
    is_indicator: bool

    def __str__(self) -> str:
        return f"{self.variable} ({self.level})" if self.level else self.variable


@dataclass
class Design:
    """Each term is a covariate, or several whose product is an interaction.

    Indicators come first in the matrix, so that they can be stored in a byte each.
    """

    terms: Sequence[Sequence[Covariate]]
    declared: list[Coefficient] = field(init=False)
    coefficients: list[Coefficient] = field(init=False)
    # Numbers are centred and scaled for conditioning: see summaries.standardised.
    centre: Floats | None = None
    spread: Floats | None = None

    def __post_init__(self) -> None:
        self.declared = [
            Coefficient(
                ":".join(covariate.name for covariate in term),
                ":".join(filter(None, labels)) or None,
                all(covariate.levels is not None or covariate.is_binary for covariate in term),
            )
            for term in self.terms
            for labels in product(*(covariate.labels for covariate in term))
        ]
        self.coefficients = sorted(self.declared, key=lambda each: not each.is_indicator)

    @property
    def scale(self) -> Floats:
        """What each fitted coefficient is divided by, to be in its covariate's units."""
        scale = np.ones(len(self.coefficients))
        if self.spread is not None and len(self.spread):
            scale[-len(self.spread) :] = self.spread
        return scale

    def positions(self, variable: str) -> list[int]:
        return [n for n, each in enumerate(self.coefficients) if each.variable == variable]

    def encode(self, columns: Columns, rows: int) -> tuple[NDArray[np.uint8], Floats]:
        values = [
            reduce(np.multiply, parts)
            for term in self.terms
            for parts in product(*(each.basis(columns[each.name]) for each in term))
        ]
        kinds = [each.is_indicator for each in self.declared]
        indicators = np.array([v for v, kind in zip(values, kinds, strict=True) if kind], np.uint8)
        numbers = np.array(
            [v for v, kind in zip(values, kinds, strict=True) if not kind], np.float64
        )
        numbers = numbers.reshape(kinds.count(False), rows)
        return indicators.reshape(kinds.count(True), rows).T.copy(), numbers.T.copy()

    def rescaled(self, numbers: Floats) -> Floats:
        if self.centre is None or self.spread is None:
            return numbers
        return (numbers - self.centre) / self.spread
