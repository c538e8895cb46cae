"""What runs on Spark's executors, a batch of Arrow rows at a time."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from epimart.marts.engines.engine import open_duckdb
from epimart.marts.fitting.design import Columns
from epimart.marts.fitting.stores import Sums, add_up, whole_clusters

Batches = Iterator[Any]
Step = Callable[[Batches], Batches]
PICKLES = "part int, pickled binary"


def in_turn(steps: Sequence[Step], batches: Batches) -> Batches:
    for step in steps:
        batches = step(batches)
    return batches


@dataclass(frozen=True)
class RowQuery:
    """A query that takes each row of `relation` by itself, run by DuckDB just as it was written."""

    sql: str
    relation: str
    macros: Sequence[str]

    def __call__(self, batches: Batches) -> Batches:
        import pyarrow

        with open_duckdb() as connection:
            connection.execute(";".join(["set threads = 1", "set timezone = 'UTC'", *self.macros]))
            for batch in batches:
                connection.register("batch", pyarrow.Table.from_batches([batch]))
                connection.execute(f"create or replace view {self.relation} as from batch")
                yield from connection.sql(self.sql).to_arrow_table().to_batches()


def _pickled(values: Iterable[object]) -> Batches:
    import pyarrow
    from pyspark import TaskContext

    part = pyarrow.array([TaskContext.get().partitionId()], pyarrow.int32())
    for value in values:
        pickled = pyarrow.array([pickle.dumps(value, pickle.HIGHEST_PROTOCOL)], pyarrow.binary())
        yield pyarrow.record_batch([part, pickled], ["part", "pickled"])


def _unpickled(batches: Batches) -> Iterator[Any]:
    return (pickle.loads(each.as_buffer()) for batch in batches for each in batch["pickled"])


def _chunks(batches: Batches, rows: int) -> Iterator[Columns]:
    for batch in batches:
        for first in range(0, len(batch), rows):
            part = batch.slice(first, rows)
            yield {name: part[name].to_numpy(zero_copy_only=False) for name in part.column_names}


def make_blocks(convert: Callable[[Columns], object], rows: int, batches: Batches) -> Batches:
    return _pickled(map(convert, whole_clusters(_chunks(batches, rows))))


def convert_partition(convert: Callable[[Columns], Columns], batches: Batches) -> Batches:
    import pyarrow

    if found := list(batches):
        whole = pyarrow.Table.from_batches(found)
        made = pyarrow.table(
            dict(convert({name: whole[name].to_numpy() for name in whole.column_names}))
        )
        yield from made.to_batches() if len(made) else ()


def map_blocks(convert: Callable[[Any], object], batches: Batches) -> Batches:
    return _pickled(map(convert, _unpickled(batches)))


def sum_blocks(sums_of: Callable[[Any], Sums], batches: Batches) -> Batches:
    return _pickled([add_up(map(sums_of, _unpickled(batches)))])


def report(ask: Callable[[], object], batches: Batches) -> Batches:
    """What a function gives on an executor."""
    list(batches)
    return _pickled([ask()])
