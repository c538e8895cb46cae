"""A model's blocks, held by Spark's executors. Only their sums reach the driver."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self

from epimart.marts.engines.resources import Resources
from epimart.marts.engines.spark import tasks
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.engines.spark.failures import explained
from epimart.marts.fitting.design import Columns
from epimart.marts.fitting.stores import BLOCK_ROWS, B, Blocks, Sums, add_up

# Set by the rows and not by the cluster, so that sums are added in one order on any cluster.
PARTITION_ROWS = 250_000
# More partitions than this are first added up in groups, on the executors.
MOST_SUMS = 16
MOST_COLLAPSED_ROWS = 200_000


class ExecutorBlocks(Generic[B]):
    def __init__(self, rows: Any, step: tasks.Step, partitions: int) -> None:
        self._partitions = partitions
        with explained():
            self._pickles = rows.mapInArrow(step, tasks.PICKLES).persist()
            self._pickles.count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            self._pickles.unpersist()

    def total(self, sums_of: Callable[[B], Sums]) -> Sums:
        with explained():
            sums = self._pickles.mapInArrow(partial(tasks.sum_blocks, sums_of), tasks.PICKLES)
            if self._partitions > MOST_SUMS:
                groups = sums.repartition(MOST_SUMS, "part").sortWithinPartitions("part")
                sums = groups.mapInArrow(partial(tasks.sum_blocks, tuple), tasks.PICKLES)
            return add_up(pickle.loads(pickled) for _, pickled in sorted(sums.collect()))

    def map(self, convert: Callable[[B], Any]) -> "ExecutorBlocks[Any]":
        return ExecutorBlocks(self._pickles, partial(tasks.map_blocks, convert), self._partitions)


@dataclass(frozen=True)
class ClusterResources(Resources):
    engine: SparkEngine

    def read(
        self,
        sql: str,
        order: Sequence[str],
        convert: Callable[[Columns], B],
        rows: int = BLOCK_ROWS,
    ) -> Blocks[B]:
        if not self.engine.is_in_spark(sql):
            return super().read(sql, order, convert, rows)
        with explained():
            found = self.engine.select(sql).rows.persist()
            try:
                partitions = 1 + found.count() // PARTITION_ROWS
                keys = ["cluster"] if "cluster" in found.columns else order
                arranged = found.repartition(partitions, *keys).sortWithinPartitions(*order)
                step = partial(tasks.make_blocks, convert, rows)
                return ExecutorBlocks(arranged, step, partitions)
            finally:
                found.unpersist()

    def by_cluster(
        self,
        name: str,
        sql: str,
        order: Sequence[str],
        convert: Callable[[Columns], Columns],
        types: Mapping[str, str],
    ) -> str:
        with explained():
            rows = self.engine.select(sql).rows.repartition("cluster").sortWithinPartitions(*order)
        return self.engine.lend(rows, types, partial(tasks.convert_partition, convert))

    def gather(self, table: str) -> None:
        """Rows that hardly collapse are still people's own, and stay in Spark however few they are."""
        rows, people = self.engine.rows(f"select count(*), sum(frequency) from {table}")[0]
        if rows <= min(MOST_COLLAPSED_ROWS, (people or 0) / 2):
            self.engine.store_temporary(table, self.engine.local(f"select * from {table}"))
