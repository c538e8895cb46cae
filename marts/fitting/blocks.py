"""A survival model's rows, as the blocks that its likelihood is summed over."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from epimart.marts.fitting.design import Columns, Floats, Integers
from epimart.marts.fitting.stores import cluster_starts

CENSORED, EVENT, COMPETING = 0, 1, 2
LARGEST_EXPONENT = 300


def relative_risk(log_risk: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(log_risk, LARGEST_EXPONENT)))


def _count_up_to(ordered: NDArray[Any], values: NDArray[Any]) -> Integers:
    """Many whole numbers in a short range are quicker to look up than to search for."""
    if values.dtype.kind == "i" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < len(values):
            counts = np.searchsorted(ordered, np.arange(low, high + 1), "right")
            return np.asarray(counts[values - low])
    return np.searchsorted(ordered, values, "right")


class Timeline:
    """Slots for the times at which each stratum has events.

    A stratum's slots follow an empty one of its own. A row is at risk in the slots after `first`,
    up to and including `last`.
    """

    def __init__(self, strata: Integers, times: Floats, stratum_count: int) -> None:
        self.times = np.unique(times)
        self._stride = len(self.times) + 1
        events = strata.astype(np.int64) * self._stride + np.searchsorted(self.times, times) + 1
        self._keys = np.union1d(events, np.arange(stratum_count, dtype=np.int64) * self._stride)
        self.size = len(self._keys)
        self.stratum = self._keys // self._stride
        self.time = np.concatenate([[-np.inf], self.times])[self._keys % self._stride]
        starts = np.flatnonzero(self._keys % self._stride == 0)
        self._start, self._end = (
            starts[self.stratum],
            np.append(starts[1:], self.size)[self.stratum],
        )

    def slot_at(self, strata: NDArray[Any], times: NDArray[Any]) -> Integers:
        keys = strata.astype(np.int64) * self._stride + _count_up_to(self.times, times)
        return _count_up_to(self._keys, keys) - 1

    def up_to(self, values: Floats) -> Floats:
        """Running totals within each stratum."""
        # The extra digits keep a small stratum exact after a large one.
        totals = np.cumsum(values, axis=0, dtype=np.longdouble)
        return np.asarray(totals - totals[self._start] + values[self._start], np.float64)

    def from_on(self, values: Floats) -> Floats:
        """Totals from each slot to its stratum's last."""
        totals = np.zeros((self.size + 1, *values.shape[1:]), np.longdouble)
        np.cumsum(values[::-1], axis=0, dtype=np.longdouble, out=totals[-2::-1])
        return np.asarray(totals[:-1] - totals[self._end], np.float64)


def sums_by(slots: Integers, weights: Floats, matrix: Floats, size: int) -> Floats:
    """Each slot's total weight, then its weighted total of each column. A row may have several."""
    rows, each = len(matrix), slots.size // max(len(matrix), 1)
    pointers = np.arange(rows + 1) * each
    spread = csc_array((weights.ravel(), slots.ravel(), pointers), shape=(size, rows))
    totals = np.empty((size, 1 + matrix.shape[1]))
    totals[:, 0], totals[:, 1:] = np.bincount(slots.ravel(), weights.ravel(), size), spread @ matrix
    return totals


class Product(Protocol):
    """What a fit asks of a block's design matrix, X, at one value of the coefficients."""

    @property
    def risks(self) -> Floats:
        """Each row's relative risk."""

    def changes(self, weights: Floats, size: int) -> Floats:
        """As `sums_by`, with each row added at its `last` slot and taken away at its `first`."""

    def squares(self, weights: Floats) -> Floats:
        """X'WX. This comes last, since it overwrites the matrix."""


def weighted_squares(matrix: Floats, weights: Floats) -> Floats:
    matrix *= np.sqrt(weights)[:, None]
    return matrix.T @ matrix


@dataclass(frozen=True)
class DenseProduct:
    block: "Block"
    matrix: Floats
    risks: Floats

    def changes(self, weights: Floats, size: int) -> Floats:
        ends = np.column_stack([self.block.last, self.block.first])
        return sums_by(ends, np.column_stack([weights, -weights]), self.matrix, size)

    def squares(self, weights: Floats) -> Floats:
        return weighted_squares(self.matrix, weights)


@dataclass(frozen=True)
class Block:
    indicators: NDArray[np.uint8]
    numbers: Floats
    start: NDArray[Any]
    stop: NDArray[Any]
    first: Integers
    last: Integers
    status: NDArray[Any]
    # How many identical rows this one stands for. Under Efron's method that is not a weight.
    frequency: Floats
    weight: Floats
    # The first row of each cluster. No cluster spans two blocks.
    cluster_starts: Integers | None = None

    def matrix(self, rows: Integers | slice = slice(None)) -> Floats:
        return design_matrix(self.indicators[rows], self.numbers[rows])

    def product(self, beta: Floats) -> Product:
        matrix = self.matrix()
        return DenseProduct(self, matrix, relative_risk(matrix @ beta))


def design_matrix(indicators: NDArray[np.uint8], numbers: Floats) -> Floats:
    return np.concatenate([indicators, numbers], axis=1, dtype=np.float64)


def make_block(
    indicators: NDArray[np.uint8], numbers: NDArray[np.float64], rows: Columns, timeline: Timeline
) -> Block:
    start, stop, status, frequency, weight = (
        np.array(rows[name]) for name in ("start", "stop", "status", "frequency", "weight")
    )
    first, last = (timeline.slot_at(rows["stratum"], times) for times in (start, stop))
    clusters = cluster_starts(rows["cluster"]) if "cluster" in rows else None
    return Block(indicators, numbers, start, stop, first, last, status, frequency, weight, clusters)
