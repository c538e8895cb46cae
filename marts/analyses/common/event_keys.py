"""The keys of analyses that set events against a denominator."""

from typing import Literal, Self

from pydantic import model_validator

from epimart.marts.analyses.common.splitting import SplitKeys
from epimart.marts.study import Study
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError, Positive


class EventKeys(SplitKeys, CohortKeys):
    """Events from a cohort or from `event_count`, over its own denominators or `population`."""

    events: Literal["cohort", "event_count"] = "cohort"
    denominator: Literal["people", "person_years", "population"] = "person_years"
    years: Positive | None = None

    @property
    def uses_population(self) -> bool:
        return self.events == "event_count" or self.denominator == "population"

    @model_validator(mode="after")
    def _consistent_inputs(self) -> Self:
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
        if self.events == "event_count":
            study.need_table(f"analyses.{name}", "event_count")
        else:
            super().check(name, study)
