"""The keys of curves."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.reports import Report
from epimart.marts.study.section import BadKeyError, Expression, Names, Positive, Rising
from epimart.marts.study.weighting import PropensityKey


class CurveKeys(PropensityKey):
    views = ("analysis", "curve_summary")

    type: Literal["curve"]
    """Survival and cumulative incidence."""
    by: Names = Field(default_factory=lambda: ["all"], min_length=1)
    """A panel for each of these variables, with a curve for each level. `all` is everyone."""
    competing: Expression | None = None
    """SQL that is true where follow-up ended in a competing event."""
    days: Annotated[list[Annotated[int, Field(ge=0)]], Rising] = Field(default_factory=list)
    """The days to tabulate. By default, quarters of the follow-up."""
    times: Annotated[list[Annotated[float, Field(ge=0)]], Rising] = Field(default_factory=list)
    """In place of `days`, where follow-up is given as times: in the study's `time_unit`."""
    survival: bool = False
    """True shows survival, in place of cumulative incidence."""
    restricted_to: Positive | None = None
    """The time up to which the mean is taken."""

    @property
    def outcome_expressions(self) -> list[str]:
        return [self.competing] if self.competing else []

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        summary = self.view_unless_declared(
            name, declared, "curve_summary", "Summary of the curves"
        )
        return {f"{name}_summary": each for each in summary}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.survival and self.competing:
            raise BadKeyError(
                "survival",
                "with competing events, a curve shows cumulative incidence. Leave one out.",
            )
        return self
