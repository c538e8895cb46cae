"""`[conditions.*]`, `[variables.*]` and `[cohorts.*]`: who is studied, and their traits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.rules import Rule
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Positive,
    Rising,
    Scalar,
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


class Criterion(Section):
    description: str
    where: Expression


class Cohort(Section):
    label: str | None = None
    based_on: str | None = None
    criteria: list[Criterion] = Field(default_factory=list)
    entry: Expression | None = None
    end: Expression | None = None
    event_date: Expression | None = None
    certainty: Literal["any", "high"] = "any"
    parameters: dict[Name, Scalar] = Field(default_factory=dict)

    def on_top_of(self, base: "Cohort") -> "Cohort":
        """This cohort with its base's keys filled in. Criteria and parameters add up."""
        own = {key: getattr(self, key) for key in self.model_fields_set}
        own["label"] = self.label
        own["criteria"] = [*base.criteria, *self.criteria]
        own["parameters"] = base.parameters | self.parameters
        return base.model_copy(update=own)
