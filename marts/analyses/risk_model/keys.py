"""`[risk_model]`: people at increased and high risk, modelled from prevalence."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from epimart.marts.study.analyses import StandardName
from epimart.marts.study.section import AgeCuts, Name, Positive, Section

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


Profile = Annotated[AgeProfile, PlainValidator(_profile)]
Proportions = Annotated[AgeProfile, PlainValidator(_proportions)]
# Text names a multimorbidity analysis, whose estimates are then used.
Ratio = Annotated[
    AgeProfile | str, PlainValidator(lambda given: given if type(given) is str else _profile(given))
]
Limit = Literal["central", "lower", "upper"]


class MultimorbidityFraction(Section):
    central: Proportions | None = None
    lower: Proportions | None = None
    upper: Proportions | None = None
    analysis: str | None = None


class HospitalisationRatio(Section):
    central: Proportions
    lower: Proportions | None = None
    upper: Proportions | None = None
    interpolate_decades: bool = False


class Scenario(Section):
    label: str | None = None
    heading: str | None = None
    limits: Limit = "central"
    ratio: Ratio | None = None
    hospitalisation_ratio: Limit = "central"
    adjust_for_conditions: bool | None = None
    adjust_for_frailty: bool | None = None
    share_infected: Annotated[float, Field(ge=0, le=1)] | None = None
    relative_risks: dict[str, Positive] = Field(default_factory=dict)
    without: list[str] = Field(default_factory=list)


class RiskModel(Section):
    ratio: Ratio
    multimorbidity_fraction: MultimorbidityFraction | None = None
    hospitalisation_ratio: HospitalisationRatio | None = None
    reference_location: str | None = None
    relative_risk: Positive = 1
    adjust_for_conditions: bool = True
    adjust_for_frailty: bool = True
    share_infected: Annotated[float, Field(ge=0, le=1)] = 1
    male_to_female_risk: Positive | None = None
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    vary_relative_risks: list[Positive] = Field(default_factory=list)
    cause_scaling: dict[str, Proportions] = Field(default_factory=dict)
    needs_scaling: list[str] = Field(default_factory=list)
    other_conditions: Literal["fail", "ignore"] = "fail"
    absent_prevalence: Literal["fail", "zero"] = "fail"
    age_groups: AgeCuts = Field(default_factory=lambda: [0])
    age_thresholds: list[int] = Field(default_factory=list)
    standard: StandardName = "who_2000_2025"
    total_label: str = "Global"
