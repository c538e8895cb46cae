"""A query's rows as Arrow tables, with a second connection that can store them meanwhile."""

from collections.abc import Iterator
from typing import Any, Self

import duckdb
import pyarrow

from epimart.marts.engines.engine import CATALOGUE, Engine, hide_progress_bar

# DuckDB's row group. It writes whole ones straight to the file, one to a thread.
GROUP_ROWS, GROUPS = 122_880, 8
# Arrow passes on only the text of an error.
_ERRORS = {
    "Invalid Input Error": duckdb.InvalidInputException,
    "Conversion Error": duckdb.ConversionException,
    "Out of Range Error": duckdb.OutOfRangeException,
    "Out of Memory Error": duckdb.OutOfMemoryException,
    "IO Error": duckdb.IOException,
}


class Batches:
    """The engine can run nothing else until this is closed."""

    def __init__(self, engine: Engine, sql: str) -> None:
        self._engine, self._sql = engine, sql
        self._writer = engine.connection.cursor()

    @staticmethod
    def in_mart(relation: str) -> str:
        return f"{CATALOGUE}.{relation}"

    def __enter__(self) -> Self:
        hide_progress_bar(self._writer)
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def __iter__(self) -> Iterator[Any]:
        groups = []
        for group in self._groups():
            groups.append(group)
            if len(groups) == GROUPS:
                yield pyarrow.Table.from_batches(groups)
                groups = []
        if groups:
            yield pyarrow.Table.from_batches(groups)

    def _groups(self) -> Iterator[Any]:
        try:
            yield from self._engine.connection.sql(self._sql).to_arrow_reader(GROUP_ROWS)
        except (OSError, pyarrow.ArrowException) as error:
            kind = next(
                (kind for start, kind in _ERRORS.items() if start in str(error)), duckdb.Error
            )
            raise kind(str(error)) from None

    def append(self, table: str, rows: Any) -> None:
        self._writer.register("batch", pyarrow.Table.from_batches(rows.to_batches(GROUP_ROWS)))
        self._writer.execute(f"insert into {table} by name from batch")
        self._writer.unregister("batch")
