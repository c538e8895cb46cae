"""Running each query on the engine that holds its rows.

A query runs on Spark if it reads a relation that is there, and otherwise on DuckDB. In DuckDB each
has a stand-in: a view with its columns, which fails if it is read. So DuckDB checks every query and
settles its types, and its messages serve both engines.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count
from typing import Any

import duckdb
import sqlglot

from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.engines.spark import tasks
from epimart.marts.engines.spark.cluster import Cluster
from epimart.marts.engines.spark.dialect import UntranslatableError, spark_name, spark_type
from epimart.marts.engines.spark.failures import explained
from epimart.marts.engines.spark.translation import Macro, relation_name, relations_in, translate
from epimart.marts.sqltext import identifier, literal, selects_identifiers

_ARRIVED = "from_spark"
_NUMBERS = ("tinyint", "smallint", "int", "bigint", "decimal", "float", "double")

Types = Mapping[str, str]


@dataclass(frozen=True)
class Held:
    """A relation in Spark: rows, and any steps that executors are still to take on them."""

    rows: Any
    types: Types
    steps: tuple[tasks.Step, ...] = ()
    location: str | None = None


@lru_cache(maxsize=8)
def _names_read(sql: str) -> frozenset[str]:
    return frozenset(map(relation_name, relations_in(sqlglot.parse_one(sql, read="duckdb"))))


def held_name(name: str) -> str:
    return name.removeprefix("memory.main.")


def spark_schema(types: Types) -> str:
    return ", ".join(f"{spark_name(name)} {spark_type(kind)}" for name, kind in types.items())


def _family(kind: str) -> str:
    word = re.sub(r"\W.*", "", kind.lower())
    return "number" if word in _NUMBERS else "date" if word.startswith("timestamp") else word


class RoutingEngine(Engine):
    def __init__(self, connection: duckdb.DuckDBPyConnection, cluster: Cluster) -> None:
        super().__init__(connection)
        self.cluster = cluster
        self.held: dict[str, Held] = {}
        self._macros: dict[str, Macro] = {}
        self._macro_statements: list[str] = []
        self._numbers = count(1)

    def create_macro(self, name: str, parameters: str, body: str) -> str:
        self._macros[name] = Macro(re.findall(r"(?:^|,)\s*(\w+)", parameters.lower()), body)
        self._macro_statements.append(super().create_macro(name, parameters, body))
        return self._macro_statements[-1]

    def _held_by(self, sql: str) -> list[str]:
        if not any(name.rpartition(".")[2] in sql.lower() for name in self.held):
            return []
        try:
            return [name for name in self.held if name in _names_read(sql)]
        except sqlglot.errors.SqlglotError:
            # DuckDB will say what is wrong, or will stop at a stand-in.
            return []

    def is_in_spark(self, sql: str) -> bool:
        return bool(self._held_by(sql))

    def _rows_of(self, held: Held) -> Any:
        if not held.steps:
            return held.rows
        return held.rows.mapInArrow(partial(tasks.in_turn, held.steps), spark_schema(held.types))

    def _view_of(self, name: str) -> tuple[str, Types]:
        """Views are never replaced, since Spark Connect looks a name up only when it is used."""
        if held := self.held.get(name):
            rows, types = self._rows_of(held), held.types
        else:
            relation = ".".join(map(identifier, name.split(".")))
            types = self.types(relation)
            rows = self._sent(self.connection.sql(f"from {relation}").to_arrow_table(), types)
        session, view = self.cluster.session, f"epimart_{id(self):x}_{next(self._numbers)}"
        rows.createOrReplaceTempView(view)
        self.cluster.stack.callback(_forget, session, view)
        return view, types

    def _sent(self, table: Any, types: Types) -> Any:
        import pyarrow

        # Spark has no unsigned numbers, and takes a time with no zone to be in the session's.
        plain = {"smallint": pyarrow.int16(), "int": pyarrow.int32(), "bigint": pyarrow.int64()}
        columns = [
            column.cast(plain.get(spark_type(kind).lower(), column.type))
            for column, kind in zip(table.columns, types.values(), strict=True)
        ]
        rows = pyarrow.table(columns, list(types))
        return self.cluster.session.createDataFrame(rows, spark_schema(types))

    def select(self, sql: str) -> Held:
        """A query as a Spark DataFrame, with the names and types that DuckDB gives its columns."""
        columns = self.columns(sql)
        return Held(self._frame(sql, columns), dict(columns))

    def _frame(self, sql: str, columns: list[tuple[str, str]], *, by_position: bool = False) -> Any:
        with explained():
            if (whole := re.fullmatch(r"select \* from (\w+)", sql)) and whole[1] in self.held:
                rows = self._rows_of(self.held[whole[1]])
            else:
                views = lru_cache(self._view_of)
                rows = self.cluster.session.sql(translate(sql, self._macros, views))
            selected, names = [], {name.lower() for name, _ in columns}
            for number, (ours, theirs) in enumerate(zip(columns, rows.dtypes, strict=True)):
                (name, kind), (their_name, their_kind) = ours, theirs
                wanted = spark_type(kind)
                is_moved = name.isidentifier() and their_name.lower() in names - {name.lower()}
                if is_moved or _family(their_kind) not in ("void", _family(wanted)):
                    raise UntranslatableError(f"the column {name}")
                alias = f"c{number}" if by_position else spark_name(name)
                selected.append(f"cast(c{number} as {wanted}) as {alias}")
            return rows.toDF(*(f"c{n}" for n in range(len(columns)))).selectExpr(*selected)

    def local(self, sql: str) -> str:
        if not self.is_in_spark(sql):
            return sql
        columns = self.columns(sql)
        with explained():
            rows = self._frame(sql, columns, by_position=True)
            self.connection.register(_ARRIVED, rows.toArrow())
        casts = (
            f"cast(c{number} as {kind}) as {identifier(name)}"
            for number, (name, kind) in enumerate(columns)
        )
        return f"select {', '.join(casts)} from {_ARRIVED}"

    def aggregates(self, sql: str) -> str:
        if self.is_in_spark(sql) and (
            selects_identifiers(sql)
            or {"person_id", "person_number", "input_line"} & set(map(str.lower, self.types(sql)))
        ):
            raise duckdb.BinderException(
                "It lists people, and only aggregates may leave Spark. Count them, or make it a "
                "relation in the schema mart."
            )
        return self.local(sql)

    def may_repeat(self, relation: str, key: str) -> bool:
        return relation in self.held or super().may_repeat(relation, key)

    def _hold(self, name: str, held: Held) -> None:
        """`held` takes the place of any relation of that name, and keeps its comments."""
        comments = self._comments(name)
        self.drop(name)
        self.held[held_name(name)] = held
        columns = (f"cast(null as {kind}) as {identifier(n)}" for n, kind in held.types.items())
        self.execute(
            f"create {'' if '.' in name else 'temporary '}view {name} as select {', '.join(columns)} "
            f"where error({literal(f'{name} is in Spark, and DuckDB cannot read it here.')})"
        )
        if comments:
            kept = {column: text for column, text in comments.items() if column in held.types}
            super().comment(name, comments[""], kept)

    def _comments(self, name: str) -> dict[str, str]:
        here = f"database_name = '{CATALOGUE}' and comment is not null and schema_name || '.' ||"
        return dict(
            self.connection.execute(
                f"select column_name, comment from duckdb_columns() where {here} table_name = $name "
                f"union all select '', comment from duckdb_tables() where {here} table_name = $name "
                f"union all select '', comment from duckdb_views() where {here} view_name = $name",
                {"name": name},
            ).fetchall()
        )

    def types_of(self, rows: Any) -> dict[str, str]:
        """DuckDB's types for a DataFrame's columns."""
        self.connection.register(_ARRIVED, rows.limit(0).toArrow())
        return self.types(_ARRIVED)

    def lend(self, rows: Any, types: Types, *steps: tasks.Step) -> str:
        """SQL that selects a DataFrame's rows, after the executors have taken these steps on them."""
        name = f"in_spark_{next(self._numbers)}"
        self._hold(name, Held(rows, types, steps))
        return f"select * from {name}"

    def as_source(self, sql: str) -> str:
        if not self.is_in_spark(sql):
            return sql
        selected = self.select(sql)
        return self.lend(selected.rows, selected.types)

    def row_by_row(self, sql: str) -> str:
        if not (names := self._held_by(sql)):
            return sql
        (name,) = names
        step = tasks.RowQuery(sql, name, self._macro_statements)
        return self.lend(self.held[name].rows, self.types(sql), *self.held[name].steps, step)

    def drop(self, name: str) -> None:
        """Its files stay until the refresh ends, since Spark may yet need them to redo lost work."""
        self.held.pop(held_name(name), None)
        super().drop(name)


def _forget(session: Any, view: str) -> None:
    with suppress(Exception):
        session.catalog.dropTempView(view)
