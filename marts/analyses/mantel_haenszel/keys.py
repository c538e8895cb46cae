"""The keys of stratified tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.contracts import Column
from epimart.marts.study.analyses import typed_by_use
from epimart.marts.study.section import BadKeyError, Expression, Names, Text


class MantelHaenszelKeys(EventKeys):
    type: Literal["mantel_haenszel"]
    """A ratio in each stratum, pooled by Mantel and Haenszel's method."""
    measure: Literal["odds", "risk", "rate"]
    """What the ratio is of."""
    exposure: str
    """The variable that divides the exposed from the unexposed."""
    exposed: Text = "yes"
    """Its level for the exposed."""
    unexposed: Text = "no"
    """Its level for the unexposed."""
    strata: Names = Field(min_length=1)
    """The variables to stratify by. They are crossed."""
    outcome: Expression = "event"
    """For odds and risks: SQL that is true for a case."""
    denominator: Literal["person_years", "population"] = "person_years"

    @property
    def needs_follow_up(self) -> bool:
        return self.measure == "rate"

    @property
    def variables(self) -> list[str]:
        return self.strata

    @property
    def outcome_expressions(self) -> list[str]:
        return [] if self.table or self.needs_follow_up else [self.outcome]

    def implied_columns(self, table: str) -> list[Column]:
        columns = super().implied_columns(table)
        is_read = (
            table in ("population", "event_count") if self.uses_population else table == self.table
        )
        if is_read and not self.given("exposed", "unexposed"):
            columns += typed_by_use(self.exposure, "boolean", "Whether exposed")
        if table == self.table and not self.needs_follow_up:
            columns += typed_by_use(self.outcome, "boolean", "The outcome")
        return columns

    @model_validator(mode="after")
    def _fits_its_measure(self) -> Self:
        if self.exposed == self.unexposed:
            raise BadKeyError("unexposed", "this must be another level than exposed.")
        if self.needs_follow_up and self.given("outcome"):
            raise BadKeyError(
                "outcome", "a rate is of the cohort's own event, or of a table's events."
            )
        for key in self.given("events", "denominator", "split_by_age", "calendar_periods"):
            if not self.needs_follow_up:
                raise BadKeyError(
                    key, 'this goes with measure = "rate". For counts of people, use frequency.'
                )
        return self
