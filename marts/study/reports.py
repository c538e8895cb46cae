"""`[reports.*]`: the tables and figures to publish, in order."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.study.section import Expression, Names, Section


class Report(Section):
    title: str
    notes: Names = Field(default_factory=list)


class AnalysisReport(Report):
    show: Literal["analysis", "forest", "model_tests"]
    models: Names = Field(default_factory=list)
    analyses: Annotated[Names, Field(min_length=1)]


class AttritionReport(Report):
    show: Literal["attrition", "flow"]
    cohort: str


class DefinitionReport(Report):
    show: Literal["conditions", "codelists", "measures"]


class RiskReport(Report):
    show: Literal[
        "high_risk_scenarios", "increased_risk", "conditions_left_out", "risk_by_location"
    ]
    scenario: str = "base"


class ExposureReport(Report):
    show: Literal[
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


class SqlReport(Report):
    show: Literal["sql"]
    sql: str
    counts: Names = Field(default_factory=list)
    labels: Names = Field(default_factory=list)
    estimates: Names = Field(default_factory=list)
    derived: dict[str, Expression] = Field(default_factory=dict)
    decimals: Annotated[int, Field(ge=0, le=10)] = 1


AnyReport = Annotated[
    AnalysisReport | AttritionReport | DefinitionReport | RiskReport | ExposureReport | SqlReport,
    Field(discriminator="show"),
]
