"""`[risk_model]`: people at increased and high risk, modelled from prevalence."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from epimart.marts.analyses.multimorbidity import MultimorbidityKeys
from epimart.marts.standards import StandardName
from epimart.marts.study import Study
from epimart.marts.study.analyses import Keys
from epimart.marts.study.reports import Report
from epimart.marts.study.section import AgeCuts, BadKeyError, Name, Positive, Section, must_exist

SEXES = ("female", "male")


@dataclass(frozen=True)
class AgeProfile:
    """For each sex, the value that holds from each age up to the next one given."""

    steps: dict[str, dict[int, float]]


def _steps(given: Any) -> dict[int, float]:
    table = given if isinstance(given, dict) else {"0": given}
    for age, value in table.items():
        if not age.isdecimal() or isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(
                "give a number, values by first age such as { 0 = 0.1, 50 = 0.2 }, "
                "or one of those under each of female and male."
            )
        if not 0 <= value < float("inf"):
            raise ValueError(f"{value} must be zero or more.")
    if "0" not in table:
        raise ValueError("start at age 0.")
    return dict(sorted((int(age), float(value)) for age, value in table.items()))


def _profile(given: Any) -> AgeProfile:
    if isinstance(given, dict) and set(given) == set(SEXES):
        return AgeProfile({sex: _steps(given[sex]) for sex in SEXES})
    return AgeProfile(dict.fromkeys(SEXES, _steps(given)))


def _proportions(given: Any) -> AgeProfile:
    profile = _profile(given)
    largest = max(max(steps.values()) for steps in profile.steps.values())
    if largest > 1:
        raise ValueError(f"{largest:g} is above 1. Give proportions, not percentages.")
    return profile


_ByAge = float | dict[str, float | dict[str, float]]
Profile = Annotated[AgeProfile, PlainValidator(_profile, _ByAge)]
Proportions = Annotated[AgeProfile, PlainValidator(_proportions, _ByAge)]
# Text names a multimorbidity analysis, whose estimates are then used.
Ratio = Annotated[
    AgeProfile | str,
    PlainValidator(lambda given: given if type(given) is str else _profile(given), _ByAge | str),
]
Limit = Literal["central", "lower", "upper"]


class MultimorbidityFraction(Section):
    central: Proportions | None = None
    """The fraction, by age. By default, the midpoint of its limits."""
    lower: Proportions | None = None
    """Its lower limit, by age."""
    upper: Proportions | None = None
    """Its upper limit, by age."""
    analysis: str | None = None
    """A `multimorbidity` analysis that estimates it, in place of those three."""


class HospitalisationRatio(Section):
    central: Proportions
    """The share of infections that need hospital care, by age."""
    lower: Proportions | None = None
    """Its lower limit, by age."""
    upper: Proportions | None = None
    """Its upper limit, by age."""
    interpolate_decades: bool = False
    """True moves each half of a decade a third of the way to the neighbouring decade's value."""


class Scenario(Section):
    label: str | None = None
    """Its name in reports."""
    heading: str | None = None
    """The heading that it goes under in tables."""
    limits: Limit = "central"
    """Which values of the inputs to take."""
    ratio: Ratio | None = None
    """Another value of the model's `ratio`."""
    hospitalisation_ratio: Limit = "central"
    """Which of the hospitalisation ratio's values to take."""
    adjust_for_conditions: bool | None = None
    """Another value of the model's key."""
    adjust_for_frailty: bool | None = None
    """Another value of the model's key."""
    share_infected: Annotated[float, Field(ge=0, le=1)] | None = None
    """Another value of the model's key."""
    relative_risks: dict[str, Positive] = Field(default_factory=dict)
    """Other relative risks, by condition."""
    without: list[str] = Field(default_factory=list)
    """Conditions to leave out."""


class RiskKeys(Keys):
    ratio: Ratio
    """The share with any condition, over the share expected if conditions were independent: by age,
    or the name of a `multimorbidity` analysis."""
    multimorbidity_fraction: MultimorbidityFraction | None = None
    """The share with two or more conditions, among people with at least one."""
    hospitalisation_ratio: HospitalisationRatio | None = None
    """The infection hospitalisation ratio."""
    reference_location: str | None = None
    """Where the hospitalisation ratios were measured."""
    relative_risk: Positive = 1
    """The relative risk of a condition that has none of its own."""
    adjust_for_conditions: bool = True
    """Whether to scale the hospitalisation ratio by each place's conditions."""
    adjust_for_frailty: bool = True
    """Whether to scale it by each place's life expectancy."""
    share_infected: Annotated[float, Field(ge=0, le=1)] = 1
    """The share of people who are infected."""
    male_to_female_risk: Positive | None = None
    """Men's risk over women's."""
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    """Further runs of the model, each with some changes."""
    vary_relative_risks: list[Positive] = Field(default_factory=list)
    """Adds a scenario for each condition at each of these values."""
    cause_scaling: dict[str, Proportions] = Field(default_factory=dict)
    """For a cause, factors by age to multiply its prevalence by."""
    needs_scaling: list[str] = Field(default_factory=list)
    """Causes that get a warning if they have no such factors."""
    other_conditions: Literal["fail", "ignore"] = "fail"
    """What to do with a condition in the extract that the study does not define."""
    absent_prevalence: Literal["fail", "zero"] = "fail"
    """What to do where a row of prevalence is absent."""
    age_groups: AgeCuts = Field(default_factory=lambda: [0])
    """The first age of each group in the tables."""
    age_thresholds: list[int] = Field(default_factory=list)
    """Ages from which the tables also add people up."""
    standard: StandardName = "who_2000_2025"
    """The standard population for standardised shares."""
    total_label: str = "Global"
    """What the tables call all places together."""

    @property
    def needs_regions(self) -> bool:
        return True

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        if any(isinstance(each, RiskReport) for each in declared):
            return {}
        return {
            "increased_risk": RiskReport(show="increased_risk", title="People at increased risk"),
            "high_risk": RiskReport(show="high_risk_scenarios", title="People at high risk"),
        }


class WithRiskModel(Study):
    risk_model: RiskKeys | None = None
    """People at increased and at high risk, estimated from population and prevalence."""

    def declared_analyses(self) -> list[tuple[str, Keys]]:
        declared = super().declared_analyses()
        return [*declared, ("risk_model", self.risk_model)] if self.risk_model else declared

    @model_validator(mode="after")
    def _check_risk_model(self) -> Self:
        if not (model := self.risk_model):
            return self
        self.need_table("risk_model", "population")
        self.need_table("risk_model", "prevalence")
        if not self.conditions:
            raise BadKeyError("risk_model", "define its conditions under [conditions].")
        estimates = {"risk_model.ratio": model.ratio}
        if model.multimorbidity_fraction and model.multimorbidity_fraction.analysis:
            estimates["risk_model.multimorbidity_fraction"] = model.multimorbidity_fraction.analysis
        for name, scenario in model.scenarios.items():
            key = f"risk_model.scenarios.{name}"
            if name == "base":
                raise BadKeyError(key, "base is the model as [risk_model] gives it: rename this.")
            for condition in [*scenario.relative_risks, *scenario.without]:
                must_exist(key, condition, self.conditions, "condition")
            if scenario.ratio:
                estimates[f"{key}.ratio"] = scenario.ratio
        analyses = [n for n, each in self.analyses.items() if isinstance(each, MultimorbidityKeys)]
        for key, estimate in estimates.items():
            if isinstance(estimate, str):
                must_exist(key, estimate, analyses, "multimorbidity analysis")
        return self


class RiskReport(Report):
    show: Literal[
        "high_risk_scenarios", "increased_risk", "conditions_left_out", "risk_by_location"
    ]
    scenario: str = "base"
    """The scenario to show."""

    def check(self, key: str, study: Study) -> None:
        if not (isinstance(study, WithRiskModel) and study.risk_model):
            raise BadKeyError(key, "this needs a [risk_model].")
        scenarios = ["base", *study.risk_model.scenarios]
        must_exist(f"{key}.scenario", self.scenario, scenarios, "scenario")
