"""The keys of analyses that set events against a denominator."""

from typing import Literal, Self

from pydantic import model_validator

from epimart.marts.analyses.common.splitting import SplitKeys
from epimart.marts.contracts import AGE_START, CONTRACTS, Column
from epimart.marts.study import Study
from epimart.marts.study.analyses import TableKey, typed_by_use
from epimart.marts.study.section import BadKeyError, Expression, Positive

_AGGREGATE_EVENTS = ("cohort", "event_count")


class EventKeys(SplitKeys, TableKey):
    """Events from a cohort, `event_count` or a table, over their own denominators or `population`."""

    events: Expression = "cohort"
    """Where events come from: `cohort` or `event_count`. With `table`, its column of events, or
    SQL."""
    time: Expression | None = None
    """With `table`: its column of person-years, or SQL."""
    denominator: Literal["people", "person_years", "population"] = "person_years"
    """What the events are set against."""
    years: Positive | None = None
    """The length of time that each population figure stands for. By default, one year."""

    @property
    def needs_follow_up(self) -> bool:
        """False where its outcome is a plain yes or no."""
        return True

    @property
    def has_counts(self) -> bool:
        """Whether it reads a table of events and time."""
        return bool(self.table) and self.needs_follow_up

    @property
    def uses_population(self) -> bool:
        return not self.table and (self.events == "event_count" or self.denominator == "population")

    @property
    def variables(self) -> list[str]:
        """Those that it divides rows by."""
        return []

    def implied_columns(self, table: str) -> list[Column]:
        columns = super().implied_columns(table)
        if self.has_counts and table == self.table and table not in CONTRACTS:
            columns += typed_by_use(self.events, "number", "Events")
            columns += typed_by_use(self.time, "number", "What they are out of")
            columns += [AGE_START] if "age_band" in self.variables else []
        return columns

    @model_validator(mode="after")
    def _consistent_inputs(self) -> Self:
        if self.has_counts:
            for key in sorted({"events", "time"} - self.model_fields_set):
                raise BadKeyError(key, "a table needs events and time: name the column of each.")
            for key in self.given(
                "cohort", "frequency", "denominator", "years", *SplitKeys.model_fields
            ):
                raise BadKeyError(key, "this cannot go with a table of events and time.")
            return self
        if self.time:
            raise BadKeyError("time", "this goes with table. A cohort has its own events and time.")
        if self.events not in _AGGREGATE_EVENTS:
            raise BadKeyError(
                "events", 'give "cohort" or "event_count", or a column of a table that table names.'
            )
        if self.events == "event_count" and self.cohort:
            raise BadKeyError("cohort", "events come from a cohort or from event_count, not both.")
        if self.events == "event_count" and self.frequency:
            raise BadKeyError("frequency", "this is for a cohort. event_count has counts already.")
        if self.is_split and (self.events == "event_count" or self.denominator == "people"):
            raise BadKeyError("denominator", "splitting needs a cohort's time: use person_years.")
        if self.years and not self.uses_population:
            raise BadKeyError("years", 'this applies only to denominator = "population".')
        return self

    def check(self, name: str, study: Study) -> None:
        if self.uses_population:
            study.need_table(f"analyses.{name}", "population")
        if self.events == "event_count" and not self.table:
            study.need_table(f"analyses.{name}", "event_count")
        else:
            super().check(name, study)
