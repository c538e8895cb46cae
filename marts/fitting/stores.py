"""Blocks of rows that a fit passes over: in memory while they fit, and on disk after that."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from epimart.marts.fitting.design import Columns

# Small enough for a block's matrix to stay in the processor's cache.
BLOCK_ROWS = 16_384
DEFAULT_MEMORY_BYTES = 1 << 30

Sums = tuple[Any, ...]
B = TypeVar("B")
Held = TypeVar("Held", covariant=True)


class Blocks(Protocol[Held]):
    """The blocks may be on other machines, so a function must pickle and must change nothing."""

    def total(self, sums_of: Callable[[Held], Sums]) -> Sums:
        """Add up, part by part, what a function gives for each block."""

    def map(self, convert: Callable[[Held], B]) -> "Blocks[B]":
        """New blocks, which outlast these."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...


def add_up(parts: Iterable[Sums]) -> Sums:
    total: Sums = ()
    for part in filter(None, parts):
        total = tuple(a + b for a, b in zip(total, part, strict=True)) if total else part
    return total


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_algebra_thread() -> AbstractContextManager[object]:
    """A thread for each block gains more than the linear algebra library's own threads do.

    Those also spin for a while after each product, and would take a core from the next pass.
    """
    limit: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limit


def _bytes_in(held: object) -> int:
    if isinstance(held, np.ndarray):
        return held.nbytes
    parts = held if isinstance(held, dict) else getattr(held, "__dict__", {})
    return sum(map(_bytes_in, parts.values()))


class BlockStore(Generic[B]):
    def __init__(
        self,
        blocks: Iterable[B],
        memory_bytes: int = DEFAULT_MEMORY_BYTES,
        scratch: Path | None = None,
        threads: int = 1,
    ) -> None:
        self._memory_bytes, self._scratch, self._threads = memory_bytes, scratch, threads
        self._held: list[B] = []
        self._file: IO[bytes] | None = None
        self.spilled = 0
        for block in blocks:
            memory_bytes -= _bytes_in(block)
            if memory_bytes >= 0:
                self._held.append(block)
                continue
            self._file = self._file or tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
            pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
            self.spilled += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held = []
        if self._file:
            self._file.close()

    def __iter__(self) -> Iterator[B]:
        yield from self._held
        if self._file:
            self._file.seek(0)
            yield from (pickle.load(self._file) for _ in range(self.spilled))

    def _each(self, function: Callable[[B], Any]) -> Iterator[Any]:
        if len(self._held) + self.spilled == 1:
            yield from map(function, self)
            return
        with ThreadPoolExecutor(self._threads) as pool, one_algebra_thread():
            blocks = iter(self)
            while batch := list(islice(blocks, 8 * self._threads)):
                yield from pool.map(function, batch)

    def total(self, sums_of: Callable[[B], Sums]) -> Sums:
        return add_up(self._each(sums_of))

    def map(self, convert: Callable[[B], Any]) -> "BlockStore[Any]":
        return BlockStore(self._each(convert), self._memory_bytes, self._scratch, self._threads)


def cluster_starts(clusters: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero(np.append(True, clusters[1:] != clusters[:-1]))


def whole_clusters(chunks: Iterable[Columns]) -> Iterator[Columns]:
    """Hold each chunk's last cluster back, since the next chunk may continue it."""
    held: Columns = {}
    for chunk in chunks:
        if "cluster" not in chunk:
            yield chunk
            continue
        joined = {name: np.concatenate([held[name], chunk[name]]) for name in held} or chunk
        cut = cluster_starts(joined["cluster"])[-1]
        held = {name: values[cut:] for name, values in joined.items()}
        if cut:
            yield {name: values[:cut] for name, values in joined.items()}
    if held:
        yield held
