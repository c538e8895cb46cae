"""`[exposure]` and `[outcomes.*]`: many outcomes, by time since a dated exposure."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.analyses.common.regression_keys import Knots
from epimart.marts.study.rules import Count, Measure, Selection
from epimart.marts.study.section import Expression, Name, Names, Rising, Section, Text

DayCuts = Annotated[list[Count], Field(min_length=1), Rising]
BEFORE_INDEX = "index_date - 1"


class Outcome(Selection):
    codes: Annotated[Names, Field(min_length=1)]
    heading: str | None = None
    date: Expression | None = None
    # An earlier record excludes: any, none, or one on or after `exclude_since`.
    exclude_prior: Literal["ever", "never"] = "ever"
    exclude_since: Expression | None = None
    exclude: Expression | None = None
    related: Names = Field(default_factory=list)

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
    label: str | None = None
    levels: list[Text] | None = None
    # Known only once exposed, as severity is: everyone else is censored the day before exposure.
    after_exposure: bool = False


class Exposure(Section):
    label: str = "exposure"
    cohort: str | None = None
    date: Expression
    periods: DayCuts
    collapsed_periods: DayCuts | None = None
    strata: Names = Field(default_factory=list)
    minimal: Names = Field(default_factory=list)
    confounders: Names = Field(default_factory=list)
    reference: dict[str, Text] = Field(default_factory=dict)
    splines: dict[str, Knots] = Field(default_factory=dict)
    propensity_knots: Literal[0, 3, 4, 5, 6, 7] = 3
    ties: Literal["efron", "breslow"] = "efron"
    minimum_events: Count = 400
    minimum_events_at_level: Annotated[int, Field(ge=0)] = 3
    controls_per_case: Count | None = None
    seed: int = 1
    subgroups: dict[Name, Subgroup] = Field(default_factory=dict)
    history_subgroup: bool = False
    excess_risk_by: Names = Field(default_factory=list)
