"""The study's reports, each as an exhibit. An analysis describes its own, and the rest are here."""

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scope import study_error
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Exhibit, Table
from epimart.marts.release import Release
from epimart.marts.study import Study
from epimart.marts.study.reports import (
    AnalysisReport,
    AttritionReport,
    DefinitionReport,
    Report,
    SqlReport,
)
from epimart.reports.exhibits import definitions, quality
from epimart.reports.exhibits.attrition import attrition_table
from epimart.reports.exhibits.own import own_table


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


def build_exhibits(release: Release) -> list[Exhibit]:
    exhibits = []
    for name, report in all_reports(release.plan.study).items():
        reader = release.reader()
        if table := _build(name, report, release, reader):
            table.notes += report.notes
            exhibits.append(Exhibit(name, report.title, table, reader.queries))
    return exhibits


def build_quality_exhibits(release: Release) -> list[Exhibit]:
    exhibits = []
    for name, (title, builder) in quality.TABLES.items():
        reader = release.reader()
        if table := builder(reader):
            exhibits.append(Exhibit(name, title, table, reader.queries))
    return exhibits


def _build(name: str, report: Report, release: Release, reader: Reader) -> Table | None:
    """None where what the report shows was not run."""
    plan = release.plan
    if isinstance(report, SqlReport):
        return own_table(reader, release.own_tables[name], report)
    if isinstance(report, DefinitionReport):
        return definitions.TABLES[report.show](plan, reader)
    if isinstance(report, AttritionReport):
        cohort = plan.people.cohorts.get(report.cohort) if plan.people else None
        return attrition_table(reader, report, cohort) if cohort else None
    analyses = plan.shown_by(report)
    return analyses[0].exhibit(analyses, report, reader) if analyses else None
