"""Checking users' expressions against the columns that they can see, so errors name their key."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import duckdb

from epimart.marts.day_counts import with_day_counts
from epimart.marts.engines.engine import Engine, expression_type
from epimart.marts.errors import DataError, StudyError, first_line, suggest
from epimart.marts.loaded import CoreTable
from epimart.marts.sqltext import columns_in, identifier, in_layers, literal, replace_columns

Value = TypeVar("Value")
NUMERIC_TYPES = (
    *("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT"),
    *("FLOAT", "DOUBLE", "DECIMAL"),
)


class AbsentInputError(Exception):
    """An optional table or column was not supplied, so what needs it is not run."""


def study_error(key: str, message: str) -> StudyError:
    return StudyError(f"study.toml: {key}: {message}")


@dataclass(frozen=True)
class Definition:
    key: str
    sql: str
    must_be: str | None = None


@dataclass(frozen=True)
class Layer:
    """New columns that need only earlier ones. `carried` is set when one replaces a column."""

    columns: dict[str, str]
    carried: list[str] | None
    # SQL that follows the previous layer's name, where the new columns come from another relation.
    join: str = ""


@dataclass
class Scope:
    engine: Engine
    types: dict[str, str]
    parameters: Mapping[str, object]
    # Each column that cannot be used, with the reason.
    absent: dict[str, str] = field(default_factory=dict)
    # Each name that it is a mistake to use here, with the remedy.
    refused: dict[str, str] = field(default_factory=dict)
    # Absent columns that the extract must have if anything reads them, with the remedy.
    needed: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, name: str, table: CoreTable, engine: Engine, parameters: Mapping[str, object]
    ) -> Self:
        absent = {column: f"{name} has no column {column}" for column in table.absent}
        return cls(engine, dict(table.types), parameters, absent)

    def copy(self, parameters: Mapping[str, object]) -> Self:
        merged = {**self.parameters, **parameters}
        types, absent, refused = dict(self.types), dict(self.absent), dict(self.refused)
        return replace(self, types=types, parameters=merged, absent=absent, refused=refused)

    def with_columns(self, types: Mapping[str, str]) -> Self:
        """A copy in which these names mean columns, whatever they meant before."""

        def others(names: Mapping[str, Value]) -> dict[str, Value]:
            return {name: value for name, value in names.items() if name not in types}

        return replace(
            self,
            types={**self.types, **types},
            parameters=others(self.parameters),
            absent=others(self.absent),
            refused=others(self.refused),
        )

    def has_date(self, name: str) -> bool:
        return self.types.get(name) == "DATE" and name not in self.absent

    def knows(self, name: str) -> bool:
        return name in self.types or name in self.parameters

    def type_of(self, name: str, key: str) -> str:
        if name in self.refused:
            raise study_error(key, self.refused[name])
        if name in self.needed and name in self.absent:
            raise DataError(self.needed[name])
        if name in self.absent:
            raise AbsentInputError(self.absent[name])
        if name not in self.types:
            known = [*self.types, *self.parameters]
            raise study_error(key, f'there is no column "{name}". {suggest(name, known)}')
        return self.types[name]

    def bind(self, definition: Definition) -> tuple[str, str]:
        """The expression with its parameters filled in, and its type."""
        key = definition.key
        names = columns_in(definition.sql)
        for name in names:
            if name in self.parameters and name in self.types:
                raise study_error(key, f"{name} is both a parameter and a column. Rename one.")
        types = {name: self.type_of(name, key) for name in names if name not in self.parameters}
        sql = replace_columns(
            definition.sql,
            lambda name: identifier(name) if name in types else literal(self.parameters[name]),
        )
        if "BIGINT" in types.values():
            sql = with_day_counts(sql, partial(expression_type, self.engine, types))
        columns = [f"cast(null as {kind}) as {identifier(name)}" for name, kind in types.items()]
        row = f"(select {', '.join(columns or ['1'])})"
        try:
            # In a where clause, an aggregate or a window is refused.
            probe = f"select {sql} as result from {row} where {sql} is null"
            kind = self.engine.types(probe)["result"]
        except duckdb.Error as error:
            listed = "".join(f" {name} is {kind}." for name, kind in types.items())
            raise study_error(
                key, f"{first_line(error)}\nCorrect it, or declare a column's type.{listed}"
            ) from None
        wanted = definition.must_be
        if wanted == "DATE" and kind.startswith("TIMESTAMP"):
            return f"cast({sql} as date)", wanted
        if wanted and sql == "(null)":
            return f"cast(null as {wanted})", wanted
        if wanted and kind != wanted:
            raise study_error(key, f"this must give a {wanted}, and gives a {kind}.")
        return sql, kind

    def condition(self, sql: str, key: str) -> str:
        return self.bind(Definition(key, sql, "BOOLEAN"))[0]

    def date(self, sql: str, key: str) -> str:
        return self.bind(Definition(key, sql, "DATE"))[0]

    def number(self, sql: str, key: str) -> str:
        bound, kind = self.bind(Definition(key, sql))
        if not kind.startswith((*NUMERIC_TYPES, "BOOLEAN")):
            raise study_error(key, f"this must give a number, and gives a {kind}.")
        return f"cast({bound} as double)"

    def derive(self, definitions: Mapping[str, Definition]) -> list[Layer]:
        """Add columns, in whatever order they need. One may replace the column that it reads."""
        needs = {
            name: [column for column in columns_in(definition.sql) if column != name]
            for name, definition in definitions.items()
        }
        layers = []
        for names in in_layers(needs, "study.toml: these definitions"):
            before = list(self.types)
            columns = {}
            for name in names:
                try:
                    columns[name], self.types[name] = self.bind(definitions[name])
                    self.absent.pop(name, None)
                except AbsentInputError as reason:
                    self.absent[name] = str(reason)
            carried = [name for name in before if name not in columns]
            if columns:
                layers.append(Layer(columns, carried if carried != before else None))
        return layers
