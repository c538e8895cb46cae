"""`[conditions.*]`, `[variables.*]` and `[time_varying.*]`: the traits of those who are studied."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from epimart.marts.study.rules import Count, Days, Rule, Selection
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Moment,
    Positive,
    Rising,
    Section,
    Text,
)


class Condition(Section):
    label: str | None = None
    """Its name in reports."""
    sql: Expression | None = None
    """SQL that is true for those who have it. Without this or `rules`, it is the line list's column
    of its name."""
    rules: list[Rule] = Field(default_factory=list)
    """Rules over events. Any one of them is enough."""
    since: Expression | None = None
    """SQL for the first day on which events count, for all its rules."""
    until: Expression | None = None
    """SQL for the last day on which events count, for all its rules."""
    optional: bool = False
    """True leaves the condition out if the extract lacks it."""
    aliases: list[str] = Field(default_factory=list)
    """Other spellings of its name in the data."""
    causes: list[str] = Field(default_factory=list)
    """For the risk model: the causes in a table of prevalence that are added to make it."""
    relative_risk: Positive | None = None
    """For the risk model: the risk of severe disease with it, over the risk without."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.rules and self.sql:
            raise BadKeyError("sql", "a condition has rules or sql, not both.")
        if not self.rules and (window := self.given("since", "until")):
            raise BadKeyError(window[0], "this applies only to rules.")
        return self

    @property
    def windowed_rules(self) -> list[Rule]:
        return [rule.within(self.since, self.until) for rule in self.rules]


class Case(Section):
    level: str
    """The level's name."""
    when: Expression
    """SQL that is true for those at this level."""


class Variable(Section):
    label: str | None = None
    """Its name in reports."""
    sql: Expression | None = None
    """SQL for its value."""
    cuts: Annotated[list[float], Field(min_length=1), Rising] | None = None
    """Cuts that value into bands, each including its lower cut."""
    cases: Annotated[list[Case], Field(min_length=1)] | None = None
    """Levels with their tests. The first that holds is taken."""
    otherwise: str | None = None
    """The level where no case holds. By default, it is missing."""
    levels: list[Text] | None = None
    """The levels in order, or the names of the bands."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cases and self.given("sql", "cuts"):
            raise BadKeyError("cases", "cases cannot be combined with sql or cuts.")
        if self.otherwise is not None and not self.cases:
            raise BadKeyError("otherwise", "this is the level where no case holds: add cases.")
        if self.cuts and not self.sql:
            raise BadKeyError("cuts", "add sql, the number to be cut into bands.")
        if self.cuts and self.levels and len(self.levels) != len(self.cuts) + 1:
            raise BadKeyError("levels", f"these cuts make {len(self.cuts) + 1} bands: name each.")
        if self.levels and len(set(self.levels)) < len(self.levels):
            raise BadKeyError("levels", "list each level once.")
        return self


class TimeVarying(Selection):
    """A yes/no covariate: on from a date, or while a supply of the chosen events covers the day."""

    on_from: Moment | None = None
    """SQL for a date. The covariate is yes from that day on. Give this or `codes`."""
    default_supply_days: Count = 30
    """The length of a supply that has no `days_supply`."""
    grace_days: Days = 0
    """The days after each supply for which the covariate stays yes."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.on_from) == bool(self.codes):
            raise ValueError("give one of on_from, a date, and codes, a drug's codelist.")
        if self.on_from and (stray := sorted(self.model_fields_set - {"on_from", "label"})):
            raise BadKeyError(stray[0], "this goes with codes, not with on_from.")
        return self
