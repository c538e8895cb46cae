"""Variables that divide people into levels, alone or crossed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.bands import Band, band_sql
from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import identifier, literals

CALENDAR_PERIOD = "calendar_period"


def crossed_sql(levels: list[str]) -> str:
    """SQL for the level of a crossing, given SQL for that of each of its factors."""
    return " || ', ' || ".join(f"coalesce({level}, 'missing')" for level in levels)


@dataclass(frozen=True)
class Factor:
    """A variable that divides people. `levels` are those shown even when they are empty."""

    name: str
    label: str
    levels: list[str]
    is_boolean: bool
    bands: list[Band]
    # For one that is no column.
    expression: str | None = None

    def sql(self, age: str) -> str:
        if self.expression:
            return self.expression
        if self.name == CALENDAR_PERIOD:
            return self.name
        if self.name == "all":
            return "'all'"
        if self.name == "age_band":
            return band_sql(age, self.bands)
        column = identifier(self.name)
        return f"yes_no({column})" if self.is_boolean else f"cast({column} as varchar)"


@dataclass(frozen=True)
class Crossing:
    factors: list[Factor]
    # A level whose people count in neither the rows nor the denominators.
    left_out: str | None = None

    @property
    def name(self) -> str:
        return ", ".join(factor.name for factor in self.factors)

    @property
    def label(self) -> str:
        return ", ".join(factor.label for factor in self.factors)

    @property
    def levels(self) -> list[str]:
        crossed = map(", ".join, product(*(factor.levels for factor in self.factors)))
        return [level for level in crossed if level != self.left_out]

    @property
    def is_by_age(self) -> bool:
        return any(factor.name == "age_band" for factor in self.factors)

    def sql(self, age: str) -> str:
        return crossed_sql([factor.sql(age) for factor in self.factors])


def level_rows(by_analysis: Mapping[str, Sequence[Crossing]]) -> list[tuple[object, ...]]:
    """Each analysis, variable and level that is known in advance, with the level's place."""
    return [
        (analysis, crossing.name, level, order)
        for analysis, crossings in by_analysis.items()
        for crossing in crossings
        for order, level in enumerate(crossing.levels, 1)
    ]


def in_natural_order(engine: Engine, levels: Collection[str]) -> list[str]:
    """As tables have them."""
    if len(levels) < 2:
        return list(levels)
    order = call_macro("helpers.jinja", "natural_order", "level")
    listed = f"select unnest(cast([{literals(levels)}] as varchar[])) as level"
    return engine.column(f"select level from ({listed}) order by {order}")
