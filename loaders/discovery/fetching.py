"""Fetching what a study reads from databases, which has to be done to tell whether it has changed."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from epimart.loaders.discovery.found import Found
from epimart.loaders.discovery.hashes import sha256
from epimart.loaders.readers.databases import connected, copy_result, fetch_query
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable
from epimart.marts.contracts import CONTRACTS, OWN_TABLE
from epimart.marts.errors import DataError
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.sources import Join, Source


def _database_of(source: Source) -> object:
    return source.url, source.url_env, source.password_env


def _found(extract: Extract, copy: Path) -> Found:
    name, size = str(extract.path), copy.stat().st_size
    return Found(name, sha256(copy), copy, size, time.time(), extract, address=str(copy))


@dataclass(frozen=True)
class Fetcher:
    study: Study
    # The study's own.
    folder: Path
    scratch: Path
    progress: Progress
    # Each database's tables, or why they could not be fetched.
    _fetched: dict[object, dict[str, Found] | DataError] = field(default_factory=dict)

    def extracts_of(self, name: str, origin: Source | Join) -> list[Found]:
        """`origin` is the source of that name, or one of its joins."""
        source, section = self.study.sources[name], f"[sources.{name}]"
        if not origin.database_table:
            with self.progress.step(f"Querying {name}"):
                table = self._row_table(f"the query of {section}")
                return [_found(*fetch_query(source, section, self.folder, table))]
        if found := self._tables(source, section).get(origin.database_table):
            return [found]
        if not origin.optional:
            raise DataError(
                f"The database of {section} has no table {origin.database_table}. Correct its url "
                "or its schema."
            )
        return []

    def _row_table(self, label: str) -> RowTable:
        return RowTable(Path(label), (), self.scratch, self.progress)

    def _tables(self, source: Source, section: str) -> dict[str, Found]:
        if (database := _database_of(source)) not in self._fetched:
            try:
                self._fetched[database] = self._fetch_tables(source, section)
            except DataError as error:
                self._fetched[database] = error
        if isinstance(tables := self._fetched[database], DataError):
            raise tables
        return tables

    def _fetch_tables(self, source: Source, section: str) -> dict[str, Found]:
        # Imported late, since SQLAlchemy is slow to import.
        from epimart.loaders.readers.database_tables import select_tables

        tables = {}
        with connected(source, section, self.folder) as connection:
            for name, query in select_tables(connection, self._wanted(source)).items():
                with self.progress.step(f"Querying {name}"):
                    result = connection.execute(query.execution_options(stream_results=True))
                    tables[name] = _found(
                        *copy_result(result, self._row_table(f"the table {name}"))
                    )
        return tables

    def _wanted(self, first: Source) -> dict[str, set[str] | None]:
        """The headers that any source reads from each of a database's tables. None means all."""
        wanted: dict[str, set[str] | None] = {}

        def want(table: str | None, headers: set[str] | None) -> None:
            if table:
                known = wanted.get(table, set())
                wanted[table] = None if known is None or headers is None else known | headers

        for name, source in self.study.sources.items():
            if _database_of(source) == _database_of(first):
                contract = CONTRACTS.get(self.study.table_of(name), OWN_TABLE)
                headers = source.headers_read | {column.name for column in contract.columns}
                want(source.database_table, None if source.keep_other_columns else headers)
                for join in source.join:
                    want(join.database_table, join.headers_read if join.columns else None)
        return wanted
