"""`[risk_model]`: people at increased and high risk, modelled from prevalence."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.releasing import AS_IT_IS, NOT_RELEASED, Listed
from epimart.marts.analyses.risk_model import places, tables
from epimart.marts.analyses.risk_model.keys import RiskKeys, RiskReport, WithRiskModel
from epimart.marts.analyses.risk_model.plan import plan_risk
from epimart.marts.cohorts.conditions import condition_label
from epimart.marts.cohorts.wording import describe_source
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, number
from epimart.marts.study import Study

# They are modelled from tables of places, and count no patient.
_ESTIMATES = (
    *("results.at_risk", "results.at_risk_by_age", "results.at_risk_by_location"),
    *("results.at_risk_by_region", "results.condition_influence", "results.unmatched_location"),
)
_STEPS = (
    *("results.age_parameter", "results.condition_prevalence"),
    *("results.risk_population", "results.risk_score"),
)

_RULES = dict.fromkeys(_ESTIMATES, AS_IT_IS) | dict.fromkeys(_STEPS, NOT_RELEASED)


class RiskModel(Analysis[RiskKeys]):
    keys = RiskKeys
    sections = WithRiskModel
    report = RiskReport
    releases = _RULES
    has_intervals = False

    def __init__(self, name: str, spec: RiskKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.plan = plan_risk(spec, planning)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"risk": next((each.plan for each in cls.among(planned)), None)}

    def listed_variables(self) -> list[Listed]:
        return []

    @classmethod
    def exhibit(cls, analyses: Sequence[Self], report: RiskReport, reader: Reader) -> Table | None:
        plan = analyses[0].plan
        match report.show:
            case "high_risk_scenarios":
                return tables.scenario_table(reader) if plan.has_high_risk else None
            case "increased_risk":
                return tables.increased_risk_table(reader, plan, report.scenario)
            case "conditions_left_out":
                return tables.left_out_table(reader)
            case "risk_by_location":
                return places.location_table(reader, plan, report.scenario)

    @classmethod
    def condition_table(cls, study: Study) -> Table | None:
        if not (isinstance(study, WithRiskModel) and study.risk_model):
            return None
        rows = []
        for name, condition in study.conditions.items():
            risk = condition.relative_risk or study.risk_model.relative_risk
            cells = [Cell(describe_source(study, condition)), number("relative_risk", risk, 1)]
            rows.append(Row(condition_label(study, name), cells))
        columns = [Column("Causes", is_text=True), Column("Relative risk of admission")]
        note = "Where an extract gives causes, their prevalences are added and capped at 1."
        return Table("Condition", columns, rows, [note])

    def methods(self) -> list[str]:
        model = self.plan.model
        text = (
            "People at increased risk were estimated from prevalence as the share expected to have "
            "a condition if conditions were independent, times a ratio r, and no less than the "
            "commonest condition (Clark et al., Lancet Glob Health 2020)."
        )
        if model.hospitalisation_ratio:
            text += " People at high risk were estimated from infection hospitalisation ratios"
            if model.reference_location:
                text += f" in {model.reference_location}"
            if model.adjust_for_conditions:
                text += ", adjusted for each place's mix of conditions"
            if model.adjust_for_frailty:
                text += ", scaled by life expectancy"
            text += ". Some details of this step are inferred from that paper's tables."
        return [text]


ANALYSIS = RiskModel
