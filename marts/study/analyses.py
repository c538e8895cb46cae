"""`[analyses.*]`: the statistics that a study asks for."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.section import (
    AgeCuts,
    BadKeyError,
    Expression,
    Names,
    OneOrMore,
    Positive,
    Rising,
    Section,
    Text,
)

StandardName = Literal["who_2000_2025", "european_2013", "us_2000"]
# Each item is a variable, or a list of variables to be crossed.
Stratifications = Annotated[list[Annotated[Names, Field(min_length=1)]], OneOrMore]


class Analysis(Section):
    title: str | None = None
    notes: Names = Field(default_factory=list)
    cohort: str | None = None
    where: Expression | None = None
    age_bands: AgeCuts | None = None


class Counts(Analysis):
    type: Literal["counts"]
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    group: Names = Field(default_factory=list)
    yes_only: bool = False
    risk_per: Positive | None = None
    leave_out: dict[str, Text] = Field(default_factory=dict)


class EventAnalysis(Analysis):
    """Events from a cohort or from `event_count`, over its own denominators or `population`."""

    events: Literal["cohort", "event_count"] = "cohort"
    denominator: Literal["people", "person_years", "population"] = "person_years"
    years: Positive | None = None
    split_by_age: bool = False
    calendar_periods: Annotated[list[datetime.date], Rising] = Field(default_factory=list)

    @property
    def is_split(self) -> bool:
        return self.split_by_age or bool(self.calendar_periods)

    @property
    def uses_population(self) -> bool:
        return self.events == "event_count" or self.denominator == "population"

    @model_validator(mode="after")
    def _consistent_inputs(self) -> Self:
        if self.events == "event_count" and self.cohort:
            raise BadKeyError("cohort", "events come from a cohort or from event_count, not both.")
        if self.is_split and (self.events == "event_count" or self.denominator == "people"):
            raise BadKeyError("denominator", "splitting needs a cohort's time: use person_years.")
        if self.years and not self.uses_population:
            raise BadKeyError("years", 'this applies only to denominator = "population".')
        return self


class Rate(EventAnalysis):
    type: Literal["rate"]
    denominator: Literal["person_years", "population"] = "person_years"
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    per: Positive = 1000


class StandardisedRate(EventAnalysis):
    type: Literal["standardised_rate"]
    denominator: Literal["person_years", "population"] = "person_years"
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    per: Positive = 1000
    standard: StandardName = "who_2000_2025"


class Smr(EventAnalysis):
    type: Literal["smr"]
    denominator: Literal["people", "person_years", "population"] = "people"
    exposure: str
    exposed: Text = "yes"
    unexposed: Text = "no"
    strata: Names = Field(default_factory=lambda: ["sex", "age_band"])
    expected_error: bool = False
    on_empty_stratum: Literal["fail", "report"] = "fail"

    @model_validator(mode="after")
    def _distinct_groups(self) -> Self:
        if self.exposed == self.unexposed:
            raise BadKeyError("unexposed", "this must be another level than exposed.")
        return self


class Multimorbidity(Analysis):
    type: Literal["multimorbidity"]
    conditions: Annotated[list[str], Field(min_length=1)] | None = None
