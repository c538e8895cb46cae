"""The keys of a Table 1."""

from typing import Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.analyses import TableKey
from epimart.marts.study.section import BadKeyError, Names, must_exist
from epimart.marts.study.weighting import PropensityKey, SurveyKey


class SummaryKeys(TableKey, SurveyKey, PropensityKey):
    type: Literal["summary"]
    variables: Names = Field(min_length=1)
    group: str | None = None
    medians: Names = Field(default_factory=list)
    tests: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.medians:
            must_exist("medians", name, self.variables, "variable")
        if self.tests and not self.group:
            raise BadKeyError("tests", "these compare groups: add group.")
        if self.tests and (self.survey or self.propensity):
            raise BadKeyError(
                "tests",
                "these take no account of weights or matching. Compare the standardised differences.",
            )
        return self
