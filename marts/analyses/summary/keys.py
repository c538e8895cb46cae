"""The keys of a Table 1."""

from typing import Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.analyses import TableKey
from epimart.marts.study.section import BadKeyError, Names, must_exist
from epimart.marts.study.weighting import PropensityKey, SurveyKey


class SummaryKeys(TableKey, SurveyKey, PropensityKey):
    type: Literal["summary"]
    """Table 1: means, medians and counts, by group."""
    variables: Names = Field(min_length=1)
    """The rows. A number gets its mean, and anything else its counts."""
    group: str | None = None
    """The variable in the columns."""
    medians: Names = Field(default_factory=list)
    """The numbers that get their median and quartiles in place of their mean."""
    tests: bool = False
    """True adds a p value for each variable."""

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
