"""`[exposure]` and `[outcomes.*]`: many outcomes, by time since a dated exposure."""

from collections.abc import Collection
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.study import Study
from epimart.marts.study.analyses import Keys, Knots
from epimart.marts.study.reports import Report
from epimart.marts.study.rules import Count, Measure, Selection
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Names,
    Rising,
    Section,
    Text,
    must_exist,
)

DayCuts = Annotated[list[Count], Field(min_length=1), Rising]
View = Literal[
    "period_rates",
    "period_effects",
    "subgroup_effects",
    "excess_risk",
    "spline_fit",
    "outcomes",
    "covariates",
    "outcome_sources",
    "omissions",
]
BEFORE_INDEX = "index_date - 1"


class Outcome(Selection):
    codes: Annotated[Names, Field(min_length=1)]
    heading: str | None = None
    """The heading that it goes under in tables."""
    date: Expression | None = None
    """SQL for its onset, in place of its first record from the index date on."""
    exclude_prior: Literal["ever", "never"] = "ever"
    """Whether a record before the index date leaves a person out."""
    exclude_since: Expression | None = None
    """SQL for a date. Only earlier records from then on leave a person out."""
    exclude: Expression | None = None
    """SQL for further people to leave out."""
    related: Names = Field(default_factory=list)
    """Confounders to drop for this outcome."""

    @property
    def keeps_history(self) -> bool:
        return self.exclude_prior == "never" or self.exclude_since is not None

    def measures(self, name: str) -> dict[str, Measure]:
        """The outcome's first record from the index date on, and its last one before."""
        label = self.label or name
        own = {
            key: getattr(self, key) for key in self.model_fields_set & set(Selection.model_fields)
        }
        first = {"since": "index_date", "until": "null", **own, "label": f"{label}: first record"}
        # A history counts in any position, since it is seldom the reason for an admission.
        earlier = {
            key: value for key, value in own.items() if key not in ("position", "unranked", "since")
        }
        earlier |= {"until": BEFORE_INDEX, "label": f"{label}: last record before the index date"}
        return {
            f"{name}_first": Measure.model_validate({**first, "take": "first_date"}),
            f"{name}_prior": Measure.model_validate({**earlier, "take": "last_date"}),
        }


class Subgroup(Section):
    variable: str
    """The variable whose levels are the subgroups."""
    label: str | None = None
    """Its name in reports."""
    levels: list[Text] | None = None
    """The levels to analyse, in order."""
    after_exposure: bool = False
    """True where the level is known only once a person is exposed, as severity is."""


class ExposureKeys(Keys):
    label: str = "exposure"
    """The exposure's name in reports."""
    cohort: str | None = None
    """The cohort to follow. It is needed if the study has several."""
    date: Expression
    """SQL for the day of exposure."""
    periods: DayCuts
    """The days since exposure at which time is cut."""
    collapsed_periods: DayCuts | None = None
    """The cuts to use instead when a closed period has no events."""
    strata: Names = Field(default_factory=list)
    """Variables whose levels each have a baseline hazard of their own."""
    minimal: Names = Field(default_factory=list)
    """The covariates of the minimally adjusted model."""
    confounders: Names = Field(default_factory=list)
    """The further covariates of the maximally adjusted model."""
    reference: dict[str, Text] = Field(default_factory=dict)
    """The reference level of each factor."""
    splines: dict[str, Knots] = Field(default_factory=dict)
    """For each number that gets a restricted cubic spline: how many knots, or a list of them."""
    propensity_knots: Literal[0, 3, 4, 5, 6, 7] = 3
    """The knots of the propensity score's spline. 0 leaves the score out."""
    ties: Literal["efron", "breslow"] = "efron"
    """The method for tied times."""
    minimum_events: Count = 400
    """An outcome or subgroup with fewer events after exposure is not analysed."""
    minimum_events_if_simulated: Count | None = None
    """Takes the place of `minimum_events` for simulated data of under 250,000 people."""
    minimum_events_at_level: Annotated[int, Field(ge=0)] = 3
    """A confounder with fewer events at any level is dropped."""
    controls_per_case: Count | None = None
    """Samples this many of the people who are neither cases nor exposed, for each case. By default,
    all are used."""
    seed: int = 1
    """The seed of that sample."""
    subgroups: dict[Name, Subgroup] = Field(default_factory=dict)
    """Variables within whose levels the maximal model is fitted again."""
    history_subgroup: bool = False
    """True also divides by whether there is an earlier record of the outcome."""
    excess_risk_by: Names = Field(default_factory=list)
    """The strata of the life table."""

    @property
    def covariates(self) -> list[str]:
        return [*self.minimal, *self.confounders]

    def check(self, study: Study) -> None:
        if len(study.cohorts) > 1 or self.cohort:
            must_exist("exposure.cohort", self.cohort or "", study.cohorts, "cohort")
        if not study.cohort(self.cohort or study.cohort_names[0]).index:
            must_exist("exposure", "index_date", study.parameters, "parameter")
        for name in [*self.reference, *self.splines]:
            must_exist("exposure", name, self.covariates, "covariate")
        for name in {"period", "propensity_score"}.intersection(self.covariates):
            raise BadKeyError(
                "exposure", f"the models make a term {name} themselves. Rename yours."
            )

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        if any(isinstance(each, ExposureReport) for each in declared):
            return {}
        return {view: ExposureReport(show=view, title=sentence(view)) for view in get_args(View)}


class WithExposure(Study):
    exposure: ExposureKeys | None = None
    """A dated exposure, after which the hazards of many outcomes are compared."""
    outcomes: dict[Name, Outcome] = Field(default_factory=dict)
    """The outcomes that follow the exposure."""

    def declared_analyses(self) -> list[tuple[str, Keys]]:
        declared = super().declared_analyses()
        return [*declared, ("exposure", self.exposure)] if self.exposure else declared

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if bool(self.exposure) != bool(self.outcomes):
            raise BadKeyError("exposure", "[exposure] and [outcomes] go together: add the other.")
        if self.exposure:
            self.exposure.check(self)
            for name, outcome in self.outcomes.items():
                self._add_outcome(name, outcome, self.exposure.covariates)
        return self

    def _add_outcome(self, name: str, outcome: Outcome, covariates: list[str]) -> None:
        """Its first and prior records become measures of the study."""
        key, measures = f"outcomes.{name}", outcome.measures(name)
        for codelist in outcome.codes:
            must_exist(f"{key}.codes", codelist, self.codelists, "codelist")
        for confounder in outcome.related:
            must_exist(f"{key}.related", confounder, covariates, "confounder")
        if name in self.analyses or measures.keys() & self.measures:
            raise BadKeyError(
                key, f"an analysis, or a measure {name}_first or _prior, has this name."
            )
        self.measures.update(measures)


class ExposureReport(Report):
    show: View

    def check(self, key: str, study: Study) -> None:
        if not (isinstance(study, WithExposure) and study.exposure):
            raise BadKeyError(key, "this needs an [exposure].")
