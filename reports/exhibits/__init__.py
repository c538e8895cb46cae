"""The study's reports, each as an exhibit."""

from collections.abc import Callable
from functools import partial

from epimart.marts.analyses import counts, multimorbidity
from epimart.marts.analyses import curve as curves
from epimart.marts.analyses import rate as rates
from epimart.marts.analyses.common import regression_tables as models
from epimart.marts.analyses.exposure import figures as exposure_figures
from epimart.marts.analyses.exposure import tables as exposure_tables
from epimart.marts.analyses.risk_model import places as risk_places
from epimart.marts.analyses.risk_model import tables as risk
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scope import study_error
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Exhibit, Table, side_by_side
from epimart.marts.release import Release
from epimart.marts.study import Study
from epimart.marts.study.reports import (
    AnalysisReport,
    AnyReport,
    AttritionReport,
    DefinitionReport,
    ExposureReport,
    RiskReport,
    SqlReport,
)
from epimart.reports.exhibits import definitions, quality
from epimart.reports.exhibits.own import own_table
from epimart.reports.figures.flow import draw_flow

_BY_ANALYSIS: dict[str, Callable[[Reader, str], Table]] = {
    "counts": counts.count_table,
    "rate": rates.rate_table,
    "standardised_rate": rates.standardised_table,
    "smr": rates.smr_table,
    "curve": curves.curve_table,
    "bias": models.bias_table,
    "multimorbidity": multimorbidity.multimorbidity_table,
}
_BY_RISK_VIEW: dict[str, Callable[[Reader, str], Table]] = {
    "high_risk_scenarios": risk.scenario_table,
    "increased_risk": risk.increased_risk_table,
    "conditions_left_out": risk.left_out_table,
    "risk_by_location": risk_places.location_table,
}
_BY_EXPOSURE_VIEW: dict[str, Callable[[Reader], Table | None]] = {
    "period_rates": exposure_tables.period_rate_table,
    "period_effects": exposure_figures.effect_table,
    "subgroup_effects": exposure_figures.subgroup_table,
    "excess_risk": exposure_figures.excess_risk_table,
    "spline_fit": exposure_figures.spline_table,
    "outcomes": exposure_tables.outcome_definition_table,
    "covariates": exposure_tables.covariate_table,
    "outcome_sources": exposure_tables.source_table,
    "omissions": exposure_tables.omission_table,
}


def all_reports(study: Study) -> dict[str, AnyReport]:
    """The declared reports, between each cohort's attrition and any analysis that none shows."""
    declared = study.reports.values()
    attrition: dict[str, AnyReport] = {
        f"attrition_{name}": AttritionReport(
            show="attrition", cohort=name, title=f"Selection: {cohort.label or sentence(name)}"
        )
        for name, cohort in study.cohorts.items()
        if cohort.criteria and all(getattr(each, "cohort", None) != name for each in declared)
    }
    shown = {name for each in declared if type(each) is AnalysisReport for name in each.analyses}
    others: dict[str, AnyReport] = {
        name: AnalysisReport(show="analysis", analyses=[name], title=each.title or sentence(name))
        for name, each in study.analyses.items()
        if name not in shown
    }
    tested = {
        n for each in declared if each.show == "model_tests" for n in getattr(each, "analyses", ())
    }
    for name, analysis in study.analyses.items():
        if getattr(analysis, "tests", False) and name not in tested:
            title = f"Tests: {analysis.title or sentence(name)}"
            others[f"{name}_tests"] = AnalysisReport(
                show="model_tests", analyses=[name], title=title
            )
    if study.risk_model and not any(isinstance(each, RiskReport) for each in declared):
        others["increased_risk"] = RiskReport(
            show="increased_risk", title="People at increased risk"
        )
        others["high_risk"] = RiskReport(show="high_risk_scenarios", title="People at high risk")
    if study.exposure and not any(isinstance(each, ExposureReport) for each in declared):
        for show in _BY_EXPOSURE_VIEW:
            others[show] = ExposureReport.model_validate({"show": show, "title": sentence(show)})
    if study.codelists and all(each.show != "codelists" for each in declared):
        others["codelists"] = DefinitionReport(
            show="codelists", title="Codelists and their matches"
        )
    reports = {name: each for name, each in attrition.items() if name not in study.reports}
    reports |= study.reports
    for name, each in others.items():
        reports[name if name not in reports else f"{name}_analysis"] = each
    for name in quality.TABLES.keys() & reports:
        raise study_error(name, "the data-quality page has a table of this name. Use another.")
    return reports


def build_exhibits(release: Release, not_run: dict[str, str]) -> list[Exhibit]:
    exhibits = []
    for name, report in all_reports(release.plan.study).items():
        reader = Reader(release)
        if table := _build(name, report, reader, not_run):
            table.notes += report.notes
            exhibits.append(Exhibit(name, report.title, table, reader.queries))
    return exhibits


def build_quality_exhibits(release: Release) -> list[Exhibit]:
    exhibits = []
    for name, (title, builder) in quality.TABLES.items():
        reader = Reader(release)
        if table := builder(reader):
            exhibits.append(Exhibit(name, title, table, reader.queries))
    return exhibits


def _build(name: str, report: AnyReport, reader: Reader, not_run: dict[str, str]) -> Table | None:
    plan = reader.plan
    if isinstance(report, SqlReport):
        return own_table(reader, name, report)
    if isinstance(report, DefinitionReport):
        return definitions.TABLES[report.show](reader)
    if isinstance(report, AttritionReport):
        ran = plan.people and report.cohort in plan.people.cohorts
        table = counts.attrition_table(reader, report.cohort) if ran else None
        if table and report.show == "flow":
            table.draw = partial(draw_flow, table.rows)
        return table
    if isinstance(report, ExposureReport):
        return _BY_EXPOSURE_VIEW[report.show](reader) if plan.exposure else None
    if isinstance(report, RiskReport):
        if not plan.risk or (report.show == "high_risk_scenarios" and "high risk" in not_run):
            return None
        return _BY_RISK_VIEW[report.show](reader, report.scenario)
    if report.show == "model_tests":
        return models.test_table(reader, report.analyses, report.models)
    if plan.study.analyses[report.analyses[0]].type in ("cox", "logistic"):
        return models.regression_table(
            reader, report.analyses, report.models, report.show == "forest"
        )
    tables = {}
    for name in report.analyses:
        analysis = plan.study.analyses[name]
        if name not in not_run:
            table = _BY_ANALYSIS[analysis.type](reader, name)
            table.notes += analysis.notes
            title = analysis.title or sentence(name)
            tables[title if title not in tables else f"{title} ({name})"] = table
    return side_by_side(tables) if tables else None
