"""The study's reports, each as an exhibit. An analysis describes its own, and the rest are here."""

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scope import study_error
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Exhibit, Table
from epimart.marts.release import Results
from epimart.marts.study import Study
from epimart.marts.study.reports import (
    AnalysisReport,
    AttritionReport,
    DefinitionReport,
    DiagramReport,
    Report,
    SqlReport,
    VariableReport,
)
from epimart.reports.exhibits import definitions, diagram, overview, quality, review
from epimart.reports.exhibits.attrition import attrition_table
from epimart.reports.exhibits.own import own_table
from epimart.reports.exhibits.withheld import explain_withheld


def _attrition_reports(study: Study) -> dict[str, Report]:
    shown = {each.cohort for each in study.reports.values() if isinstance(each, AttritionReport)}
    return {
        f"attrition_{name}": AttritionReport(
            show="attrition", cohort=name, title=f"Selection: {cohort.label or sentence(name)}"
        )
        for name, cohort in study.cohorts.items()
        if cohort.selects and name not in shown and f"attrition_{name}" not in study.reports
    }


def _further_reports(study: Study) -> dict[str, Report]:
    declared = study.reports.values()
    shown = {
        name for each in declared if isinstance(each, AnalysisReport) for name in each.analyses
    }
    reports: dict[str, Report] = {
        name: AnalysisReport(show="analysis", analyses=[name], title=each.title or sentence(name))
        for name, each in study.analyses.items()
        if name not in shown
    }
    for name, keys in study.declared_analyses():
        reports |= keys.further_reports(name, declared)
    if study.codelists and all(each.show != "codelists" for each in declared):
        title = "Codelists and their matches"
        reports["codelists"] = DefinitionReport(show="codelists", title=title)
    return reports


def all_reports(study: Study) -> dict[str, Report]:
    """The declared reports, between each cohort's attrition and whatever else none of them shows."""
    reports = _attrition_reports(study) | study.reports
    for name, each in _further_reports(study).items():
        reports[name if name not in reports else f"{name}_analysis"] = each
    for name in quality.TABLES.keys() & reports:
        raise study_error(name, "the data-quality page has a table of this name. Use another.")
    return reports


def _exhibit(name: str, title: str, table: Table, reader: Reader, results: Results) -> Exhibit:
    if results.is_protected:
        explain_withheld(table, results)
    return Exhibit(name, title, table, reader.queries, reader.rows_read)


def build_exhibits(results: Results) -> list[Exhibit]:
    exhibits = []
    for name, report in all_reports(results.plan.study).items():
        reader = results.reader()
        if table := _build(name, report, results, reader):
            table.notes += report.notes
            exhibits.append(_exhibit(name, report.title, table, reader, results))
    return exhibits


def build_overview(results: Results) -> list[Exhibit]:
    """One exhibit, or none in a study of aggregate tables."""
    reader = results.reader()
    table = overview.overview_table(results.plan, reader)
    return [_exhibit(overview.NAME, overview.TITLE, table, reader, results)] if table else []


def build_quality_exhibits(results: Results) -> list[Exhibit]:
    exhibits = []
    for name, (title, builder) in quality.TABLES.items():
        reader = results.reader()
        if table := builder(reader):
            exhibits.append(_exhibit(name, title, table, reader, results))
    return exhibits


def build_review_exhibits(results: Results) -> list[Exhibit]:
    exhibits = []
    for name, (title, builder) in review.TABLES.items() if results.plan.has_codes else ():
        reader = results.reader()
        exhibits.append(_exhibit(name, title, builder(results.plan.study, reader), reader, results))
    return exhibits


def _build(name: str, report: Report, results: Results, reader: Reader) -> Table | None:
    """None where what the report shows was not run."""
    plan = results.plan
    if isinstance(report, SqlReport):
        is_preview = results.policy.is_active and not results.is_protected
        return own_table(reader, results.own_tables[name], is_limited=not is_preview)
    if isinstance(report, DefinitionReport):
        return definitions.TABLES[report.show](plan, reader)
    if isinstance(report, VariableReport):
        return definitions.variable_table(plan.study, report.variables)
    if isinstance(report, DiagramReport):
        return diagram.diagram_table(report)
    if isinstance(report, AttritionReport):
        cohort = plan.people.cohorts.get(report.cohort) if plan.people else None
        return attrition_table(reader, report, cohort) if cohort else None
    analyses = plan.shown_by(report)
    return analyses[0].exhibit(analyses, report, reader) if analyses else None
