"""`[surveys.*]` and `[propensity.*]`, and the keys by which an analysis names one."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from epimart.marts.contracts import Column
from epimart.marts.study.analyses import CohortKeys, TermKeys, typed_by_use
from epimart.marts.study.reports import Report
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Names,
    Positive,
    Section,
    must_exist,
)

if TYPE_CHECKING:
    from epimart.marts.study.study import Study

# Before a score's name, where results name it among analyses.
PROPENSITY_PREFIX = "propensity."
PropensityView = Literal["balance", "overlap"]


class Survey(Section):
    weights: Expression
    """A column, or SQL, for the sampling weight."""
    strata: Expression | None = None
    """A column, or SQL, for the stratum. Without it there is one."""
    clusters: Expression | None = None
    """A column, or SQL, for the primary sampling unit. Without it, each person is one."""


class PropensityKey(CohortKeys):
    """For an analysis that can be weighted or matched by a propensity score."""

    propensity: str | None = None
    """The propensity score to weight or match by."""

    @property
    def propensity_name(self) -> str | None:
        return self.propensity


class SurveyKey(CohortKeys):
    """For an analysis that can allow for a survey's design."""

    survey: str | None = None
    """The survey design to allow for."""

    @property
    def survey_name(self) -> str | None:
        return self.survey


class PropensityKeys(TermKeys):
    treatment: Expression
    """SQL that is true for the treated, and false for the untreated."""
    method: Literal["ate", "att", "overlap", "match"] = "ate"
    """Weights for the effect in everyone (`ate`), in the treated (`att`) or where the groups
    `overlap`; or pairs (`match`)."""
    trim: Annotated[float, Field(ge=0, lt=0.5)] = 0
    """Leaves out scores below this, or above 1 minus this."""
    caliper: Positive = 0.2
    """For matching: the furthest that a pair may be apart, in standard deviations of the score's
    logit."""
    exact: Names = Field(default_factory=list)
    """For matching: variables in which a pair must agree."""
    labels: list[str] = Field(
        default_factory=lambda: ["Treated", "Untreated"], min_length=2, max_length=2
    )
    """What reports call the treated, and then the untreated."""

    def implied_columns(self, table: str) -> list[Column]:
        return (
            typed_by_use(self.treatment, "boolean", "Whether treated") if self.reads(table) else []
        )

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        name = name.removeprefix(PROPENSITY_PREFIX)
        shown = [
            r.show for r in declared if isinstance(r, PropensityReport) and r.propensity == name
        ]
        titles = {"balance": "Balance of covariates", "overlap": "Overlap of propensity scores"}
        return {
            f"{name}_{view}": PropensityReport(
                show=view,
                propensity=name,
                title=f"{titles[view]}: {self.title or name.replace('_', ' ')}",
            )
            for view in get_args(PropensityView)
            if view not in shown
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.covariates:
            raise BadKeyError("covariates", "name at least one.")
        if self.frequency:
            raise BadKeyError("frequency", "a propensity score needs a row for each person.")
        if self.method != "match" and (stray := self.given("caliper", "exact")):
            raise BadKeyError(stray[0], 'this goes with method = "match".')
        used = [name for term in self.covariates for name in term]
        for key in ("reference", "splines"):
            for name in getattr(self, key) if "conditions" not in used else ():
                must_exist(key, name, used, "covariate")
        return self


class PropensityReport(Report):
    show: PropensityView
    propensity: str
    """The score to show."""

    def check(self, key: str, study: "Study") -> None:
        must_exist(f"{key}.propensity", self.propensity, study.propensity, "propensity score")
