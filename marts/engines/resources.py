"""What a fit has to work with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from epimart.marts.engines.engine import Engine
from epimart.marts.fitting.design import Columns
from epimart.marts.fitting.stores import (
    BLOCK_ROWS,
    DEFAULT_MEMORY_BYTES,
    B,
    Blocks,
    BlockStore,
    whole_clusters,
)


@dataclass(frozen=True)
class Resources:
    engine: Engine
    confidence: float = 0.95
    memory_bytes: int = DEFAULT_MEMORY_BYTES
    scratch: Path | None = None

    def read(
        self,
        sql: str,
        order: Sequence[str],
        convert: Callable[[Columns], B],
        rows: int = BLOCK_ROWS,
    ) -> Blocks[B]:
        """A query's rows, about `rows` to a block. Those with one value of `cluster` share a block."""
        threads = self.engine.value("select current_setting('threads')")
        chunks = self.engine.array_chunks(f"{sql} order by {', '.join(order)}", rows)
        return BlockStore(
            map(convert, whole_clusters(chunks)), self.memory_bytes, self.scratch, threads
        )

    def by_cluster(
        self,
        name: str,
        sql: str,
        order: Sequence[str],
        convert: Callable[[Columns], Columns],
        types: Mapping[str, str],
    ) -> str:
        """A query for what `convert` makes of a query's rows, in columns of these types.

        It is given the rows in order, and all those with one value of `cluster` together.
        """
        import pandas as pd

        rows = self.engine.arrays(f"{sql} order by {', '.join(order)}")
        self.engine.connection.register(name, pd.DataFrame(convert(rows), copy=False))
        return f"select {', '.join(f'cast({n} as {kind}) as {n}' for n, kind in types.items())} from {name}"

    def gather(self, table: str) -> None:
        """Offers a temporary table of collapsed rows, to be moved to where it is quickest to fit."""
