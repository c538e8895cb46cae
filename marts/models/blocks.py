"""A model's rows, in blocks that stay in memory while they fit and go to disk after that."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from epimart.marts.models.design import Columns, Floats, Integers

# Small enough for a block's matrix to stay in the processor's cache.
BLOCK_ROWS = 16_384
DEFAULT_MEMORY_BYTES = 1 << 30
CENSORED, EVENT, COMPETING = 0, 1, 2

Sums = tuple[Any, ...]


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
        ranks = np.searchsorted(self.times, times, side="right")
        return (
            np.searchsorted(self._keys, strata.astype(np.int64) * self._stride + ranks, "right") - 1
        )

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

    def matrix(self) -> Floats:
        return design_matrix(self.indicators, self.numbers)

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in vars(self).values() if each is not None)


def design_matrix(indicators: NDArray[np.uint8], numbers: Floats) -> Floats:
    return np.concatenate([indicators, numbers], axis=1, dtype=np.float64)


class Rows(Protocol):
    def total(self, sums_of: Callable[[Block], Sums]) -> Sums:
        """Add up, part by part, what a function gives for each block."""


def add_up(parts: Iterable[Sums]) -> Sums:
    total: Sums = ()
    for part in parts:
        total = tuple(a + b for a, b in zip(total, part, strict=True)) if total else part
    return total


class BlockStore:
    def __init__(
        self, memory_bytes: int = DEFAULT_MEMORY_BYTES, scratch: Path | None = None
    ) -> None:
        self._room, self._scratch = memory_bytes, scratch
        self._held: list[Block] = []
        self._file: IO[bytes] | None = None
        self.spilled = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def add(self, block: Block) -> None:
        self._room -= block.nbytes
        if self._room >= 0:
            self._held.append(block)
            return
        self._file = self._file or tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
        self.spilled += 1

    def __iter__(self) -> Iterator[Block]:
        yield from self._held
        if self._file:
            self._file.seek(0)
            yield from (pickle.load(self._file) for _ in range(self.spilled))

    def total(self, sums_of: Callable[[Block], Sums]) -> Sums:
        return add_up(map(sums_of, self))


def _cluster_starts(clusters: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero(np.append(True, clusters[1:] != clusters[:-1]))


def whole_clusters(chunks: Iterator[Columns]) -> Iterator[Columns]:
    """Hold each chunk's last cluster back, since the next chunk may continue it."""
    held: Columns = {}
    for chunk in chunks:
        if "cluster" not in chunk:
            yield chunk
            continue
        joined = {name: np.concatenate([held[name], chunk[name]]) for name in held} or chunk
        cut = _cluster_starts(joined["cluster"])[-1]
        held = {name: values[cut:] for name, values in joined.items()}
        if cut:
            yield {name: values[:cut] for name, values in joined.items()}
    if held:
        yield held


def make_block(
    indicators: NDArray[np.uint8], numbers: NDArray[np.float64], rows: Columns, timeline: Timeline
) -> Block:
    start, stop, status, frequency, weight = (
        np.array(rows[name]) for name in ("start", "stop", "status", "frequency", "weight")
    )
    first, last = (timeline.slot_at(rows["stratum"], times) for times in (start, stop))
    clusters = _cluster_starts(rows["cluster"]) if "cluster" in rows else None
    return Block(indicators, numbers, start, stop, first, last, status, frequency, weight, clusters)
