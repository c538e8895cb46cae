"""The one way in for every kind of file."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import duckdb

from epimart.loaders.readers.delimited import DelimitedFile
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.packing import PARQUET, starts_with
from epimart.loaders.readers.parquet import read_parquet
from epimart.loaders.readers.rows import RowTable
from epimart.loaders.readers.statistical import STATISTICAL_READERS, read_statistical
from epimart.loaders.readers.workbooks import is_workbook, read_workbook
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, first_line
from epimart.marts.progress import Progress
from epimart.marts.sqltext import snake_case
from epimart.marts.study.sources import Source

DATA_FAULTS = (duckdb.InvalidInputException, duckdb.ConversionException, duckdb.OutOfRangeException)


@dataclass(frozen=True)
class Workspace:
    engine: Engine
    progress: Progress
    scratch: Path
    # Files that several sources join to are read once.
    joined: dict[tuple[str, bool], Extract] = field(default_factory=dict)
    numbers: Iterator[int] = field(default_factory=count)

    def new_table(self) -> str:
        """A name outside the mart, for a table that lasts only as long as the load."""
        return f"memory.main.loading_{next(self.numbers)}"

    def row_table(self, path: Path, wanted: Collection[str]) -> RowTable:
        """`wanted` are the headers by which the file's header line is recognised."""
        return RowTable(path, {*map(snake_case, wanted)}, self.scratch, self.progress)


def read_extract(
    path: Path, source: Source, section: str, wanted: Collection[str], workspace: Workspace
) -> Extract:
    if path.is_dir() or starts_with(path, PARQUET):
        return read_parquet(path, workspace.engine)
    table = workspace.row_table(path, wanted)
    if is_workbook(path):
        return read_workbook(path, source, section, table)
    if path.suffix.lower() in STATISTICAL_READERS:
        return read_statistical(path, source, table)
    return DelimitedFile(path, source, section, table).read()


def settled(extract: Extract, workspace: Workspace) -> Extract:
    """The extract in a table, where it cannot turn out to be malformed."""
    engine, table = workspace.engine, workspace.new_table()
    while True:
        try:
            engine.drop(table)
            engine.store(table, extract.sql)
            rows = engine.value(f"select count(*) from {table}")
            if not extract.careful or extract.expected_rows in (rows, None):
                stored = replace(extract, sql=f"select * from {table}", unnumbered_sql=None)
                return replace(stored, careful=None, expected_rows=rows)
        except DATA_FAULTS as error:
            if not extract.careful:
                raise DataError(f"{extract.path} cannot be read: {first_line(error)}") from None
        extract = extract.careful()


def read_whole(
    path: Path, source: Source, section: str, wanted: Collection[str], workspace: Workspace
) -> Extract:
    return settled(read_extract(path, source, section, wanted, workspace), workspace)
