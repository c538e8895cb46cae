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
    sql: Expression | None = None
    rules: list[Rule] = Field(default_factory=list)
    since: Expression | None = None
    until: Expression | None = None
    optional: bool = False
    aliases: list[str] = Field(default_factory=list)
    causes: list[str] = Field(default_factory=list)
    relative_risk: Positive | None = None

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
    when: Expression


class Variable(Section):
    label: str | None = None
    sql: Expression | None = None
    cuts: Annotated[list[float], Field(min_length=1), Rising] | None = None
    cases: Annotated[list[Case], Field(min_length=1)] | None = None
    otherwise: str | None = None
    levels: list[Text] | None = None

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
    default_supply_days: Count = 30
    grace_days: Days = 0

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.on_from) == bool(self.codes):
            raise ValueError("give one of on_from, a date, and codes, a drug's codelist.")
        if self.on_from and (stray := sorted(self.model_fields_set - {"on_from", "label"})):
            raise BadKeyError(stray[0], "this goes with codes, not with on_from.")
        return self
