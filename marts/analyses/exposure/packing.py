"""Factors' codes packed into a few whole numbers, since each column adds to the time of a sort."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimart.marts.fitting.design import Columns, Covariate

_BITS_IN_A_COLUMN = 62


@dataclass(frozen=True)
class _Place:
    column: str
    shift: int
    bits: int


class Packing:
    """A number keeps a column of its own."""

    def __init__(self, covariates: Mapping[str, Covariate]) -> None:
        self._own = {name: f"c{number}" for number, name in enumerate(covariates)}
        self._places: dict[str, _Place] = {}
        column = used = 0
        for name, covariate in covariates.items():
            if covariate.levels is None:
                continue
            bits = max(len(covariate.levels) - 1, 1).bit_length()
            if used + bits > _BITS_IN_A_COLUMN:
                column, used = column + 1, 0
            self._places[name] = _Place(f"packed_{column}", used, bits)
            used += bits

    @property
    def columns(self) -> dict[str, str]:
        """SQL for each, over the columns of `Frame.coded_columns`."""
        terms: dict[str, list[str]] = {}
        for name, own in self._own.items():
            if place := self._places.get(name):
                term = f"cast({own} as bigint) * {1 << place.shift}"
                terms.setdefault(place.column, []).append(term)
            else:
                terms[own] = [own]
        return {column: " + ".join(each) for column, each in terms.items()}

    def unpacked(self, rows: Columns, chosen: NDArray[np.intp]) -> dict[str, NDArray[Any]]:
        """Each covariate's values in the chosen rows."""
        held = {column: rows[column].take(chosen) for column in self.columns}
        values = {}
        for name, own in self._own.items():
            if place := self._places.get(name):
                mask = (1 << place.bits) - 1
                codes = held[place.column] >> place.shift
                values[name] = codes.astype(np.min_scalar_type(mask)) & mask
            else:
                values[name] = held[own]
        return values
