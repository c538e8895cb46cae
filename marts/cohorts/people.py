"""The study's people and cohorts, resolved against the data."""

from dataclasses import dataclass, field
from datetime import date

from epimart.marts.cohorts.baseline import warn_of_baseline
from epimart.marts.cohorts.conditions import TALLY_LABELS, sentence
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.entries import EntryPlanner
from epimart.marts.cohorts.follow_up import PLANNED_ENTRY
from epimart.marts.cohorts.line_lists import CENSORED, is_timed
from epimart.marts.cohorts.members import CohortPlan, plan_cohort
from epimart.marts.cohorts.profiles import Profile, plan_profiles
from epimart.marts.cohorts.records import refuse_fixed_parameters
from epimart.marts.cohorts.scope import AbsentInputError, study_error
from epimart.marts.cohorts.steps import Step
from epimart.marts.cohorts.variables import variable_definition
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study import Study

RESERVED = (
    *("cohort", "person_id", "sex", "age", "entry_date", "exit_date", "event", "days_at_risk"),
    *("excluded_at_step", "all", "conditions", "age_band", *TALLY_LABELS),
)
_NO_DATE = "cast(null as date)"
_EVERYONE = Step("all records", "true")


@dataclass
class People:
    profile: Profile
    entry_profile: Profile | None
    comments: dict[str, str]
    # SQL for the index date of a cohort with no index, over mart.person_profile.
    study_date: str
    cohorts: dict[str, CohortPlan] = field(default_factory=dict)

    @property
    def conditions(self) -> dict[str, str]:
        """Those that the data records, with their labels."""
        return (self.entry_profile or self.profile).conditions

    @property
    def has_shared_baseline(self) -> bool:
        """Whether what is found outside any cohort's entries is of use."""
        return self.study_date != _NO_DATE or any(not each.entry for each in self.cohorts.values())

    @property
    def columns(self) -> list[str]:
        """Those of mart.cohort_member, after `cohort`."""
        last = ["entry_number", INDEX_DATE, CENSORED]
        found = {name: None for cohort in self.cohorts.values() for name in cohort.scope.types}
        found |= {INDEX_DATE: None, "entry_number": None}
        own = [name for name in found if name in self.profile.table.types or name not in last]
        names = dict.fromkeys([*own, *(name for name in last if name in found)])
        return [name for name in names if name not in ("cohort", "excluded_at_step", PLANNED_ENTRY)]

    def selected(self, cohort: CohortPlan, column: str) -> str:
        """SQL for one of `columns` in one cohort."""
        if column in cohort.scope.types:
            return identifier(column)
        shared = {INDEX_DATE: self.study_date, "entry_number": "cast(1 as bigint)"}
        return f"{shared.get(column, 'null')} as {identifier(column)}"

    @property
    def grain(self) -> str:
        if self.profile.has_several_rows:
            return "cohort, person_id, start_time"
        repeats = any(each.repeats for each in self.cohorts.values())
        return "cohort, person_id, entry_number" if repeats else "cohort, person_id"

    def _steps(self) -> list[tuple[CohortPlan, int, Step]]:
        return [
            (cohort, number, step)
            for cohort in self.cohorts.values()
            for number, step in [(0, _EVERYONE), *cohort.entry_steps, *cohort.member_steps]
        ]

    @property
    def step_rows(self) -> list[tuple[object, ...]]:
        return [
            (cohort.name, number, step.description, step.is_automatic, cohort.repeats)
            for cohort, number, step in self._steps()
        ]

    @property
    def step_columns(self) -> list[tuple[object, ...]]:
        return [
            (cohort.name, number, step.description, ",".join(step.reads), step.is_automatic)
            for cohort, number, step in self._steps()
        ]


def label_of(study: Study, people: People | None, name: str) -> str:
    declared = study.variables.get(name) or study.measures.get(name) or study.time_varying.get(name)
    built_in = {"all": "All", "age_band": "Age (years)", **TALLY_LABELS}
    known = built_in | (people.conditions if people else {})
    return (declared and declared.label) or known.get(name) or sentence(name)


def plan_people(study: Study, loaded: Loaded, engine: Engine, progress: Progress) -> People | None:
    if not (table := loaded.tables.get(study.people_table)):
        return None
    _refuse_reserved_names(study)
    profile, entry_profile = plan_profiles(study, loaded, engine, progress)
    records = (entry_profile or profile).records
    comments = table.comments | (records.comments if records else {})
    people = People(profile, entry_profile, comments, _study_date(study, profile))
    for name in (*study.variables, *study.time_varying, *people.conditions, *TALLY_LABELS):
        people.comments[name] = label_of(study, people, name)
    if not records and is_timed(profile.scope) and not study.settings.given("time_unit"):
        progress.warn(
            'Times are taken to be in days. Say so with time_unit = "days" under [settings].'
        )
    for name in study.cohort_names:
        try:
            people.cohorts[name] = _plan_cohort(study, name, people, loaded, progress)
        except AbsentInputError as reason:
            progress.not_run[f"cohort {name}"] = str(reason)
    return people


def _study_date(study: Study, profile: Profile) -> str:
    if isinstance(given := study.parameters.get(INDEX_DATE), date):
        return f"cast({literal(given)} as date)"
    if profile.scope.has_date(INDEX_DATE):
        return INDEX_DATE
    return _NO_DATE if profile.records or is_timed(profile.scope) else "entry_date"


def _refuse_reserved_names(study: Study) -> None:
    defined = [("conditions", name) for name in study.conditions]
    defined += [("measures", name) for name in study.measures]
    defined += [("variables", n) for n, v in study.variables.items() if variable_definition(n, v)]
    defined += [("time_varying", name) for name in study.time_varying]
    for section, name in defined:
        if name in RESERVED or [n for _, n in defined].count(name) > 1:
            raise study_error(f"{section}.{name}", "this name is taken. Use another.")


def _plan_cohort(
    study: Study, name: str, people: People, loaded: Loaded, progress: Progress
) -> CohortPlan:
    if not people.profile.records:
        return plan_cohort(study, name, people.profile, None, loaded, progress)
    refuse_fixed_parameters(study, study.cohort(name), f"cohorts.{name}")
    entry = EntryPlanner(study, name, people.profile, loaded, progress).plan()
    profile = people.entry_profile if entry and people.entry_profile else people.profile
    plan = plan_cohort(study, name, profile, entry, loaded, progress)
    if name in study.cohorts:
        warn_of_baseline(study, name, progress)
    return plan
