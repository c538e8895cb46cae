"""Reading an extract into the engine where its table belongs."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import duckdb

from epimart.loaders.discovery.found import Located
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.reading import Workspace, read_extract, settled
from epimart.loaders.readers.rows import RowTable
from epimart.marts.errors import DataError, EpimartError, first_line
from epimart.marts.sqltext import snake_case
from epimart.marts.study.sources import Source

if TYPE_CHECKING:
    from epimart.marts.engines.spark.engine import SparkEngine


def read_located(
    file: Located,
    source: Source,
    section: str,
    wanted: Collection[str],
    workspace: Workspace,
    *,
    into_spark: bool,
) -> Extract:
    def here() -> Extract:
        return file.fetched or read_extract(file.path, source, section, wanted, workspace)

    if not into_spark and not file.is_remote:
        return here()
    from epimart.loaders.spark.finding import size_in_spark
    from epimart.loaders.spark.reading import read_in_spark

    engine = cast("SparkEngine", workspace.engine)
    table = RowTable(file.path, {*map(snake_case, wanted)}, workspace.scratch, workspace.progress)

    def sent() -> Extract:
        with workspace.progress.step(f"Sending {file.name} to Spark"):
            extract = settled(here(), workspace)
            return replace(extract, sql=engine.send(extract.sql))

    if not file.is_remote:
        # What Spark cannot read, or cannot see, may still be read on this machine.
        with suppress(EpimartError, duckdb.Error):
            if file.layout and file.size == size_in_spark(file, engine.cluster):
                return replace(read_in_spark(file, source, table, engine), careful=sent)
        return sent()
    try:
        extract = read_in_spark(file, source, table, engine)
        if into_spark:
            return extract
        engine.store(copy := workspace.new_table(), engine.local(extract.sql))
    except duckdb.Error as error:
        raise DataError(f"{file.path} cannot be read: {first_line(error)}") from None
    return replace(extract, sql=f"select * from {copy}")
