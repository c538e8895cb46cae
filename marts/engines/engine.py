"""Running queries on a mart: the interface, as DuckDB implements it.

Another engine is a subclass, which keeps patient-level relations outside the mart.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import duckdb

from epimart.marts.engines.interrupts import OPEN_ENGINES
from epimart.marts.errors import EpimartError, StudyError, first_line

if TYPE_CHECKING:
    from epimart.marts.study.refresh import RefreshSettings

# R sessions and SQL clients lag behind DuckDB's newest format.
STORAGE_VERSION = "v1.2.0"
# Opened under its file's name, the catalogue `mart` would clash with the schema `mart`.
CATALOGUE = "epimart"
MANAGED_SCHEMAS = ("core", "epimart_store", "reference", "mart", "results", "meta")
# For users' own tables.
WORKSPACE = "workspace"

# Trying these takes a quarter of the time spent writing, and saves a quarter of the space.
SLOW_COMPRESSION = "fsst,alprd"

# How far other threads may read ahead while some of a query's rows are being worked on.
READ_AHEAD = "192MB"
VECTOR_ROWS = 2048
# Held at once, outside the memory limit.
MOST_HASHES = 40_000_000

Record = dict[str, Any]


def _text(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"


def _name(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def hide_progress_bar(connection: duckdb.DuckDBPyConnection) -> None:
    # In a notebook without ipywidgets there is no bar, and DuckDB refuses even to turn it off.
    with suppress(duckdb.InvalidInputException):
        connection.execute("set enable_progress_bar = false")


def open_duckdb() -> duckdb.DuckDBPyConnection:
    """A private instance: a shared one would keep serving a mart that has been replaced."""
    connection = duckdb.connect(":memory:", config={"autoinstall_known_extensions": False})
    hide_progress_bar(connection)
    return connection


def attach_read_only(connection: duckdb.DuckDBPyConnection, mart: Path) -> None:
    try:
        connection.execute(f"attach {_text(mart)} as {CATALOGUE} (read_only); use {CATALOGUE}")
    except duckdb.Error as error:
        raise EpimartError(
            f"{mart} cannot be opened: {first_line(error)}\n"
            "Close any program that has it open for writing. If it is damaged, move it away "
            "and refresh."
        ) from None


def _configure(
    connection: duckdb.DuckDBPyConnection, scratch: Path, settings: "RefreshSettings | None"
) -> None:
    spill = scratch / "spill"
    try:
        if settings and settings.spill_folder:
            # A private folder, which whoever clears the scratch folder finds by this note.
            spill = Path(
                tempfile.mkdtemp(prefix="epimart-spill-", dir=settings.spill_folder)
            ).absolute()
            (scratch / "spill-folder").write_text(str(spill), "utf-8")
        connection.execute(f"set temp_directory = {_text(spill)}")
        connection.execute(f"set disabled_compression_methods = '{SLOW_COMPRESSION}'")
        # Each checkpoint would otherwise compress millions of rows again, only to fill their row groups.
        connection.execute("set max_vacuum_tasks = 0")
        connection.execute(f"set streaming_buffer_size = '{READ_AHEAD}'")
        for name in ("threads", "memory_limit"):
            if value := getattr(settings, name, None):
                connection.execute(f"set {name} = {_text(value)}")
    except (duckdb.Error, OSError) as error:
        raise StudyError(
            f"threads, memory_limit or spill_folder cannot be used: {first_line(error)}\n"
            'Give a whole number, a size such as "4GB", and a folder that exists.'
        ) from None


class Engine:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        OPEN_ENGINES.add(self)

    @classmethod
    def create(
        cls,
        mart: Path,
        scratch: Path,
        settings: "RefreshSettings | None" = None,
        origin: Path | None = None,
        **more: Any,
    ) -> Self:
        """Open a mart for building: a new one, or the copy of `origin`. Changes last once checkpointed."""
        connection = open_duckdb()
        _configure(connection, scratch, settings)
        # A build that is killed is thrown away, so its statements need not wait for a log to be written.
        options = f"storage_version '{STORAGE_VERSION}', recovery_mode 'no_wal_writes'"
        try:
            connection.execute(f"attach {_text(mart)} as {CATALOGUE} ({options}); use {CATALOGUE}")
        except duckdb.Error as error:
            if not origin:
                raise
            raise EpimartError(
                f"{origin} cannot be opened: {first_line(error)}\nMove it away, and refresh again."
            ) from None
        for schema in (*MANAGED_SCHEMAS, WORKSPACE):
            connection.execute(f"create schema if not exists {schema}")
        return cls(connection, **more)

    @classmethod
    def read(cls, mart: Path) -> Self:
        connection = open_duckdb()
        attach_read_only(connection, mart)
        return cls(connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, sql: str) -> None:
        self.connection.execute(sql)

    # From here to `finish` are the methods that matter where relations are outside the mart.

    def keeps_outside(self, core_table: str) -> bool:
        """Whether a core table's rows, and those of its extracts, are to be outside the mart."""
        return False

    def local(self, sql: str) -> str:
        """The query as DuckDB can run it, until the next is asked for."""
        return sql

    def aggregates(self, sql: str) -> str:
        """As `local`, for rows that will be kept in the mart or shown."""
        return sql

    def row_by_row(self, sql: str) -> str:
        """For a query that takes each row of one relation by itself, in any of DuckDB's SQL."""
        return sql

    def as_source(self, sql: str) -> str:
        """The query as one relation, for `row_by_row` to read."""
        return sql

    def take_up_earlier(self) -> bool:
        """Find again the relations that the previous run left elsewhere. False unless all are whole."""
        return True

    def finish(self) -> None:
        """Record the relations that are elsewhere. They cannot be read after this."""

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(self.local(sql)).fetchall()

    def records(self, sql: str) -> list[Record]:
        cursor = self.connection.execute(self.local(sql))
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def value(self, sql: str) -> Any:
        return self.rows(sql)[0][0]

    def column(self, sql: str) -> list[Any]:
        return [row[0] for row in self.rows(sql)]

    def arrays(self, sql: str) -> dict[str, Any]:
        return dict(self.connection.execute(self.local(sql)).fetchnumpy())

    def array_chunks(self, sql: str, rows: int) -> Iterator[dict[str, Any]]:
        """About `rows` rows at a time. No other query may run until the last is taken."""
        cursor = self.connection.execute(self.local(sql))
        while len(chunk := cursor.fetch_df_chunk(-(-rows // VECTOR_ROWS))):
            yield {str(name): values.to_numpy() for name, values in chunk.items()}

    def keeps_order(self, sql: str) -> bool:
        """Whether a query of one CSV file is sure to give its rows in the file's order.

        Its plan decides, since DuckDB may turn even a long IN list into a join, which does not.
        """
        steps = json.loads(self.rows(f"explain (format json) {sql}")[0][1])
        while len(steps) == 1 and steps[0]["name"].strip().upper() == "PROJECTION":
            steps = steps[0]["children"]
        return len(steps) == 1 and steps[0]["name"].strip().upper() == "READ_CSV"

    def may_repeat(self, relation: str, key: str) -> bool:
        """False proves that no two rows share a key. Grouping would take ten times the memory."""
        self.execute(
            f"create temporary table key_hash as select hash({key}) as hash from {relation}"
        )
        passes = 1 + self.value("select count(*) from key_hash") // MOST_HASHES

        def repeats(turn: int) -> bool:
            hashes = self.arrays(f"from key_hash where hash % {passes} = {turn}")["hash"]
            hashes.sort()
            return bool((hashes[1:] == hashes[:-1]).any())

        found = any(map(repeats, range(passes)))
        self.execute("drop table key_hash")
        return found

    def columns(self, relation_or_query: str) -> list[tuple[str, str]]:
        """Each one's name and type. A query's names may repeat."""
        described = self.connection.execute(f"describe {relation_or_query}").fetchall()
        return [column[:2] for column in described]

    def types(self, relation_or_query: str) -> dict[str, str]:
        return dict(self.columns(relation_or_query))

    def relations(self) -> dict[str, str]:
        """Each relation's name, with `table` or `view`."""
        here = f"where database_name = '{CATALOGUE}'"
        return dict(
            self.rows(
                f"select schema_name || '.' || table_name, 'table' from duckdb_tables() {here} "
                f"union all select schema_name || '.' || view_name, 'view' from duckdb_views() "
                f"{here} order by 1"
            )
        )

    def create_table(self, name: str, comment: str, columns: Mapping[str, tuple[str, str]]) -> None:
        """`columns` gives each one's type and comment."""
        definition = ", ".join(f"{_name(column)} {kind}" for column, (kind, _) in columns.items())
        self.execute(f"create table {name} ({definition})")
        self.comment(name, comment, {column: text for column, (_, text) in columns.items()})

    def create_macro(self, name: str, parameters: str, body: str) -> str:
        self.execute(statement := f"create macro {name}({parameters}) as {body}\n")
        return statement

    def store(
        self, name: str, sql: str, view_sql: str | None = None, *, is_built_in: bool = False
    ) -> None:
        self.execute(f"create {'view' if view_sql else 'table'} {name} as {view_sql or sql}")

    def append(self, table: str, sql: str) -> None:
        self.execute(f"insert into {table} by name {sql}")

    def remove(self, table: str, where: str) -> None:
        self.execute(f"delete from {table} where {where}")

    def update(self, table: str, column: str, sql: str) -> None:
        self.execute(f"update {table} set {column} = {sql}")

    def drop_column(self, table: str, column: str) -> None:
        self.execute(f"alter table {table} drop column {column}")

    def store_temporary(self, name: str, sql: str, *, is_cheap: bool = False) -> None:
        """Outside the mart, until it is dropped. A cheap query may be run again instead of kept."""
        self.drop(name)
        self.execute(f"create temporary {'view' if is_cheap else 'table'} {name} as {sql}")

    def drop(self, name: str) -> None:
        try:
            self.execute(f"drop table if exists {name}")
        except duckdb.CatalogException:
            self.execute(f"drop view {name}")

    def insert(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        # Bound parameters would import pandas, and a long VALUES list is slow to parse.
        columns = [
            json.dumps([None if value is None else str(value) for value in column])
            for column in zip(*rows, strict=True)
        ]
        if columns:
            cells = (f"unnest(from_json({_text(each)}, '[\"varchar\"]'))" for each in columns)
            self.execute(f"insert into {table} select {', '.join(cells)}")

    def comment(self, relation: str, text: str, columns: Mapping[str, str]) -> None:
        try:
            self.execute(f"comment on table {relation} is {_text(text)}")
        except duckdb.CatalogException:
            self.execute(f"comment on view {relation} is {_text(text)}")
        statements = [
            f"comment on column {relation}.{_name(name)} is {_text(comment)}"
            for name, comment in columns.items()
        ]
        self.execute(";".join(["begin", *statements, "commit"]))


def expression_type(engine: Engine, types: Mapping[str, str], sql: str) -> str:
    """Its type over columns of these types, or nothing if it cannot run."""
    columns = [f"cast(null as {kind}) as {_name(name)}" for name, kind in types.items()]
    try:
        return engine.columns(f"select {sql} from (select {', '.join(columns or ['1'])})")[0][1]
    except duckdb.Error:
        return ""
