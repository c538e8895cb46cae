"""Reaching extracts through Spark, and reading each into the engine where its table belongs."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import duckdb

from epimart.loaders.discovery.access import Access
from epimart.loaders.discovery.found import Found
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.reading import Workspace, settled
from epimart.loaders.spark.finding import find_remote, find_table, list_files, size_in_spark
from epimart.loaders.spark.reading import read_in_spark
from epimart.marts.engines.spark.cluster import Cluster
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.errors import DataError, EpimartError, first_line
from epimart.marts.study.sources import Source


@dataclass(frozen=True)
class SparkAccess(Access):
    cluster: Cluster

    def find_at_url(self, pattern: str, source: str) -> list[Found]:
        return find_remote(pattern, source, self.cluster)

    def find_table(self, table: str, source: str) -> list[Found]:
        return find_table(table, self.cluster)

    def has_file(self, url: str) -> bool:
        return bool(list_files(url, self.cluster))

    def read(
        self,
        file: Found,
        source: Source,
        section: str,
        wanted: Collection[str],
        workspace: Workspace,
        core_table: str,
    ) -> Extract:
        engine = cast(SparkEngine, workspace.engine)
        table = workspace.row_table(file.path, wanted)

        def here() -> Extract:
            return Access.read(self, file, source, section, wanted, workspace, core_table)

        def sent() -> Extract:
            with workspace.progress.step(f"Sending {file.name} to Spark"):
                extract = settled(here(), workspace)
                return replace(extract, sql=engine.send(extract.sql))

        if file.is_remote:
            try:
                extract = read_in_spark(file, source, table, engine)
                return extract if engine.keeps_outside(core_table) else _fetched(extract, workspace)
            except duckdb.Error as error:
                raise DataError(f"{file.path} cannot be read: {first_line(error)}") from None
        if not engine.keeps_outside(core_table):
            return here()
        # What Spark cannot read, or cannot see, may still be read on this machine.
        with suppress(EpimartError, duckdb.Error):
            if file.layout and file.size == size_in_spark(file, self.cluster):
                return replace(read_in_spark(file, source, table, engine), careful=sent)
        return sent()


def _fetched(extract: Extract, workspace: Workspace) -> Extract:
    """The extract with its rows in DuckDB."""
    engine, copy = workspace.engine, workspace.new_table()
    engine.store(copy, engine.local(extract.sql))
    return replace(extract, sql=f"select * from {copy}")
