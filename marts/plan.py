"""The study, resolved against the data that was loaded: the context of the SQL templates."""

from dataclasses import dataclass
from typing import Any

from epimart.marts.analyses import analysis_types
from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.cohorts.bands import OPEN_END
from epimart.marts.cohorts.context import cohort_context
from epimart.marts.cohorts.people import People, plan_people
from epimart.marts.cohorts.scope import AbsentInputError, study_error
from epimart.marts.confidence import Confidence
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.standards import STANDARDS
from epimart.marts.study import Study
from epimart.marts.study.analyses import NamedKeys
from epimart.marts.study.reports import AnalysisReport, Report
from epimart.marts.study.section import BadKeyError


def fixed_context(study: Study) -> dict[str, object]:
    """What templates can use before any data is loaded."""
    return {
        "study": study,
        "parameters": study.parameters,
        "confidence": Confidence(
            study.settings.confidence_level, study.settings.poisson_limits == "exact"
        ),
        "standards": STANDARDS,
        "open_end": OPEN_END,
    }


@dataclass(frozen=True)
class Plan:
    study: Study
    loaded: Loaded
    people: People | None
    # Those that run.
    analyses: list[Analysis[Any]]
    planning: Planning

    @property
    def has_codes(self) -> bool:
        return bool(self.study.codelists) and "event" in self.loaded.tables

    def context(self) -> dict[str, object]:
        context = {
            **fixed_context(self.study),
            "tables": self.loaded.tables,
            "has_numbered_events": self.loaded.has_numbered_events,
            "inputs": self.loaded.inputs,
            "frequencies": self.planning.frequencies,
            "survey_designs": list(self.planning.surveys.values()),
            "standards": STANDARDS | self.planning.standards,
            "people": None,
            "cohorts": [],
            "e_value_sources": sorted(filter(None, {a.e_value_source() for a in self.analyses})),
        }
        if self.people:
            context |= cohort_context(self.study, self.people, self.loaded)
        for kind in analysis_types().values():
            context |= kind.sql_context(self.analyses)
        return context

    def column_comments(self) -> dict[str, str]:
        comments = dict(self.people.comments if self.people else {})
        for analysis in self.analyses:
            comments |= analysis.column_comments()
        return comments

    def shown_by(self, report: Report) -> list[Analysis[Any]]:
        """Those of the report's analyses that run, in its order."""
        if isinstance(report, AnalysisReport):
            named = {each.name: each for each in self.analyses if isinstance(each.spec, NamedKeys)}
            return [named[name] for name in report.analyses if name in named]
        return [each for each in self.analyses if each.report and isinstance(report, each.report)]


def make_plan(study: Study, loaded: Loaded, engine: Engine, progress: Progress) -> Plan:
    people = plan_people(study, loaded, engine, progress)
    planning = Planning(study, loaded, people, engine, progress)
    return Plan(study, loaded, people, _plan_analyses(planning), planning)


def _plan_analyses(planning: Planning) -> list[Analysis[Any]]:
    kinds = {kind.keys: kind for kind in analysis_types().values()}
    declared = planning.study.declared_analyses()
    analyses = []
    for name, spec in sorted(declared, key=lambda each: each[1].builds_on_others):
        try:
            analyses.append(kinds[type(spec)](name, spec, planning))
        except AbsentInputError as reason:
            planning.progress.not_run[name] = str(reason)
        except BadKeyError as fault:
            raise study_error(fault.key, str(fault)) from None
        else:
            if isinstance(spec, NamedKeys):
                planning.planned[name] = analyses[-1]
    return analyses
