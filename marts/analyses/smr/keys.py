"""The keys of an SMR, against the unexposed or against outside rates."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts import contracts
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.study import Study
from epimart.marts.study.analyses import Stratifications, typed_by_use
from epimart.marts.study.section import BadKeyError, Names, Positive, Text

_INTERNAL_KEYS = ("exposure", "exposed", "unexposed", "strata", "expected_error")


class SmrKeys(EventKeys):
    type: Literal["smr"]
    """Events over those expected, with the attributable fraction."""
    denominator: Literal["people", "person_years", "population"] = "people"
    on_empty_stratum: Literal["fail", "report"] = "fail"
    """What to do where a stratum has no rate to expect events by. `report` gives no estimate, and
    says why."""
    exposure: str = ""
    """The variable that divides the exposed from the unexposed."""
    exposed: Text = "yes"
    """Its level for the exposed."""
    unexposed: Text = "no"
    """Its level for the unexposed."""
    strata: Names = Field(default_factory=lambda: ["sex", "age_band"])
    """The variables to standardise for."""
    expected_error: bool = False
    """True allows for error in the expected count."""
    reference: Literal["reference_rate"] | None = None
    """Takes the expected events from outside rates, in place of the unexposed."""
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """With `reference`: the variables in the rows. `all` is everyone."""
    cause: Text | None = None
    """With `reference`: which rates to take, if the table has several causes."""
    per: Positive = 100_000
    """With `reference`: the person-years to which the indirectly standardised rate refers."""

    @property
    def variables(self) -> list[str]:
        return ["age_band"] if self.reference else self.strata

    def implied_columns(self, table: str) -> list[contracts.Column]:
        columns = super().implied_columns(table)
        if self.reference and table == self.table and table not in contracts.CONTRACTS:
            columns += [*typed_by_use("sex", "sex", "female or male"), contracts.YEAR]
        is_read = self.uses_population and table in ("population", "event_count")
        if not (is_read and self.exposure) or self.given("exposed", "unexposed"):
            return columns
        return [contracts.presence_column(self.exposure)]

    def check(self, name: str, study: Study) -> None:
        if self.reference:
            study.need_table(f"analyses.{name}.reference", self.reference)
        super().check(name, study)

    @model_validator(mode="before")
    @classmethod
    def _outside_rates_are_of_time(cls, given: Any) -> Any:
        is_outside = isinstance(given, dict) and "reference" in given and "table" not in given
        return {"denominator": "person_years", **given} if is_outside else given

    @model_validator(mode="after")
    def _one_comparison(self) -> Self:
        if self.reference:
            for key in self.given(*_INTERNAL_KEYS):
                raise BadKeyError(key, "this cannot go with reference. To divide people, use by.")
            if not self.table and self.events == "cohort" and self.denominator != "person_years":
                raise BadKeyError("denominator", "outside rates apply to a cohort's person_years.")
            return self
        if not self.exposure:
            raise BadKeyError(
                "exposure",
                'this key is required. For outside rates, set reference = "reference_rate" instead.',
            )
        for key in self.given("by", "cause", "per"):
            raise BadKeyError(key, 'this goes with reference = "reference_rate".')
        if self.exposed == self.unexposed:
            raise BadKeyError("unexposed", "this must be another level than exposed.")
        return self
