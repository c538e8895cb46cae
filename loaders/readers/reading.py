"""The one way in for every kind of file."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import duckdb

from epimart.loaders.readers.arrow import read_arrow
from epimart.loaders.readers.dbase import read_dbase
from epimart.loaders.readers.delimited import DelimitedFile
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.kinds import is_zipped_workbook, kind_of
from epimart.loaders.readers.packing import inner_name, open_bytes
from epimart.loaders.readers.parquet import read_parquet
from epimart.loaders.readers.r_data import read_r_data
from epimart.loaders.readers.rows import RowTable
from epimart.loaders.readers.statistical import read_statistical
from epimart.loaders.readers.tidying import tidied
from epimart.loaders.readers.workbooks import read_workbook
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
    joined: dict[str, Extract] = field(default_factory=dict)
    # The queries of joined rows whose keys have been seen not to repeat.
    checked: set[str] = field(default_factory=set)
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
    kind, table = kind_of(path), workspace.row_table(path, wanted)
    if kind == "text":
        return DelimitedFile(path, source, section, table).read()
    content, engine = _unpacked(path, workspace.scratch), workspace.engine
    readers: dict[str, Callable[[], Extract]] = {
        "parquet": lambda: read_parquet(content, source, engine),
        "arrow": lambda: read_arrow(content, source, table, engine),
        "workbook": lambda: read_workbook(content, source, section, table),
        "statistical": lambda: read_statistical(content, source, section, table),
        "r": lambda: read_r_data(content, source, section, table),
        "dbase": lambda: read_dbase(content, source, section, table),
    }
    return replace(readers[kind](), path=path)


def _unpacked(path: Path, scratch: Path) -> Path:
    """Only text can be read as a stream."""
    if path.is_dir() or is_zipped_workbook(path) or not (name := inner_name(path)):
        return path
    copy = Path(tempfile.mkdtemp(dir=scratch)) / f"unpacked{Path(name).suffix}"
    with open_bytes(path) as packed, copy.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return copy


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
    extract = read_extract(path, source, section, wanted, workspace)
    return settled(tidied(extract, source, workspace.engine), workspace)
