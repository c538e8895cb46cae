"""A read-only SQLAlchemy dialect for DuckDB. The published ones hold DuckDB below version 2."""

import re
from collections import deque
from collections.abc import Sequence
from typing import Any

import duckdb
import sqlalchemy
from sqlalchemy import URL, Connection, types
from sqlalchemy.dialects import registry
from sqlalchemy.dialects.postgresql.base import PGCompiler, PGIdentifierPreparer, PGTypeCompiler
from sqlalchemy.engine.default import DefaultDialect

DRIVER = "duckdb+epimart"
registry.register(DRIVER.replace("+", "."), __name__, "Dialect")

_TYPES: dict[str, Any] = {
    "BOOLEAN": types.BOOLEAN,
    "DATE": types.DATE,
    "DOUBLE": types.DOUBLE,
    "FLOAT": types.FLOAT,
    "TIME": types.TIME,
    "TIMESTAMP": types.TIMESTAMP,
    "TIMESTAMP WITH TIME ZONE": types.TIMESTAMP(timezone=True),
    "INTERVAL": types.Interval,
    "VARCHAR": types.VARCHAR,
    "BLOB": types.BLOB,
    "INTEGER": types.INTEGER,
    **dict.fromkeys(("TINYINT", "UTINYINT", "SMALLINT"), types.SMALLINT),
    **dict.fromkeys(("USMALLINT", "UINTEGER", "BIGINT", "UBIGINT", "HUGEINT"), types.BIGINT),
}
# A schema is named alone, for the current database's, or as `database.schema`.
_IN_SCHEMA = (
    "(database_name || '.' || schema_name = :schema or "
    "database_name = current_database() and schema_name = coalesce(:schema, current_schema()))"
)


def _type_of(name: str) -> Any:
    if decimal := re.fullmatch(r"DECIMAL\((\d+),\s*(\d+)\)", name):
        return types.NUMERIC(int(decimal[1]), int(decimal[2]))
    if name.endswith("[]"):
        return types.ARRAY(_type_of(name.rstrip("[]")))
    return types.to_instance(_TYPES.get(name, types.NullType))


class _Connection:
    """DuckDB's own cursors are new sessions, which would not see `use` or a temporary table."""

    def __init__(self, session: duckdb.DuckDBPyConnection) -> None:
        self.session = session
        self.reading: _Cursor | None = None

    def cursor(self) -> "_Cursor":
        return _Cursor(self)

    def commit(self) -> None:
        """Each statement commits itself."""

    rollback = commit

    def __getattr__(self, name: str) -> Any:
        return getattr(self.session, name)


class _Cursor:
    """A session has one result at a time, so the rest of it is set aside when another is asked for."""

    arraysize, rowcount = 1, -1

    def __init__(self, connection: _Connection) -> None:
        self.connection = connection
        self.description: Any = None
        self._set_aside: deque[Any] = deque()

    def execute(self, sql: str, parameters: Any = None) -> None:
        connection = self.connection
        if other := connection.reading:
            other._set_aside.extend(connection.session.fetchall())
            connection.reading = None
        self._set_aside.clear()
        if re.fullmatch(r"register\(.*\)", sql, re.IGNORECASE):
            # How programs written for the published dialects add a DataFrame.
            connection.session.register(*parameters)
            return
        columns = connection.session.execute(sql, parameters or None).description
        self.description = columns and [(name, str(kind), *rest) for name, kind, *rest in columns]
        connection.reading = self if columns else None

    def executemany(self, sql: str, parameter_sets: Sequence[Any]) -> None:
        for parameters in parameter_sets:
            self.execute(sql, parameters)

    def fetchmany(self, size: int = 1) -> list[Any]:
        if self.connection.reading is self:
            return self.connection.session.fetchmany(size)
        return [self._set_aside.popleft() for _ in range(min(size, len(self._set_aside)))]

    def fetchone(self) -> Any:
        return next(iter(self.fetchmany()), None)

    def fetchall(self) -> list[Any]:
        if self.connection.reading is self:
            return self.connection.session.fetchall()
        return self.fetchmany(len(self._set_aside))

    def close(self) -> None:
        if self.connection.reading is self:
            self.connection.reading = None
            # From version 2, an unfinished result holds up the session.
            if abort := getattr(self.connection.session, "abort", None):
                abort()


class _Preparer(PGIdentifierPreparer):
    def quote(self, ident: str, force: Any = None) -> str:
        """Always, since DuckDB reserves more words than PostgreSQL does."""
        return ident if getattr(ident, "quote", None) is False else self.quote_identifier(ident)

    def quote_schema(self, schema: str, force: Any = None) -> str:
        return ".".join(map(self.quote, schema.split(".")))


class Dialect(DefaultDialect):
    name, driver = DRIVER.split("+")
    statement_compiler, type_compiler_cls, preparer = PGCompiler, PGTypeCompiler, _Preparer
    supports_statement_cache = supports_comments = supports_multivalues_insert = True
    supports_native_boolean = supports_native_decimal = True
    div_is_floordiv = False
    # PostgreSQL's compiler asks for these.
    _backslash_escapes = _supports_jsonb_subscripting = False

    def __init__(self, paramstyle: Any = None, **options: Any) -> None:
        super().__init__(paramstyle=paramstyle or "numeric_dollar", **options)

    @classmethod
    def import_dbapi(cls) -> Any:
        return duckdb

    def create_connect_args(self, url: URL) -> Any:
        return [url.database or ":memory:"], dict(url.query)

    def connect(self, *arguments: Any, **settings: Any) -> Any:
        (database,) = arguments
        asked_to_read = settings.pop("read_only", None)
        is_file = not database.startswith((":memory:", "md:"))
        try:
            is_read_only = bool(asked_to_read) or (is_file and "access_mode" not in settings)
            return _Connection(duckdb.connect(database, is_read_only, settings))
        except duckdb.ConnectionException:
            # This process has the file open already, for writing.
            return _Connection(duckdb.connect(database, False, settings))

    def _get_default_schema_name(self, connection: Connection) -> str:
        return str(connection.exec_driver_sql("select current_schema()").scalar())

    def _listed(
        self, connection: Connection, query: str, schema: str | None, table: str | None = None
    ) -> Sequence[Any]:
        """`query` reads one of DuckDB's catalogues."""
        of_table = "coalesce(lower(table_name) = lower(:table), true)"
        text = sqlalchemy.text(f"{query} where {_IN_SCHEMA} and {of_table}")
        rows = connection.execute(text, {"schema": schema, "table": table}).all()
        if table and not rows:
            raise sqlalchemy.exc.NoSuchTableError(f"{schema}.{table}" if schema else table)
        return rows

    def _relations(
        self, connection: Connection, schema: str | None, table: str | None = None
    ) -> Sequence[Any]:
        either = (
            "select database_name, schema_name, table_name, comment, null as view_sql from duckdb_tables() "
            "union all select database_name, schema_name, view_name, comment, sql from duckdb_views() "
            "where not internal"
        )
        return self._listed(connection, f"from ({either})", schema, table)

    def get_schema_names(self, connection: Connection, **_: Any) -> list[str]:
        query = "select database_name || '.' || schema_name from duckdb_schemas() order by 1"
        return list(connection.exec_driver_sql(query).scalars())

    def get_table_names(self, connection: Connection, schema: str | None = None, **_: Any) -> Any:
        return [row.table_name for row in self._relations(connection, schema) if not row.view_sql]

    def get_view_names(self, connection: Connection, schema: str | None = None, **_: Any) -> Any:
        return [row.table_name for row in self._relations(connection, schema) if row.view_sql]

    def has_table(
        self, connection: Connection, table_name: str, schema: str | None = None, **_: Any
    ) -> bool:
        names = (row.table_name.lower() for row in self._relations(connection, schema))
        return table_name.lower() in names

    def get_table_comment(
        self, connection: Connection, table_name: str, schema: str | None = None, **_: Any
    ) -> Any:
        return {"text": self._relations(connection, schema, table_name)[0].comment}

    def get_view_definition(
        self, connection: Connection, view_name: str, schema: str | None = None, **_: Any
    ) -> Any:
        return self._relations(connection, schema, view_name)[0].view_sql

    def get_columns(
        self, connection: Connection, table_name: str, schema: str | None = None, **_: Any
    ) -> Any:
        rows = self._listed(connection, "from duckdb_columns()", schema, table_name)
        return [
            {
                "name": row.column_name,
                "type": _type_of(row.data_type),
                "nullable": row.is_nullable,
                "default": row.column_default,
                "autoincrement": False,
                "comment": row.comment,
            }
            for row in sorted(rows, key=lambda row: row.column_index)
        ]

    # A mart has no keys or indexes: its grains are audited instead.

    def get_pk_constraint(self, *_: Any, **__: Any) -> Any:
        return {"constrained_columns": [], "name": None}

    def get_indexes(self, *_: Any, **__: Any) -> Any:
        return []

    get_foreign_keys = get_unique_constraints = get_check_constraints = get_indexes
