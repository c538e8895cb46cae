"""One cohort: its members' columns, and the steps that choose them."""

from dataclasses import dataclass, replace

from epimart.marts.cohorts.bands import band_sql, bands_from
from epimart.marts.cohorts.clock import Clock
from epimart.marts.cohorts.conditions import TALLY_LABELS, sentence, tally_definitions
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.entries import NO_ENTRY, EntryPlan, prior_enrolment_step
from epimart.marts.cohorts.follow_up import FollowUpPlanner, as_planned
from epimart.marts.cohorts.line_lists import line_list_follow_up
from epimart.marts.cohorts.profiles import Profile
from epimart.marts.cohorts.records import high_certainty_definitions
from epimart.marts.cohorts.scope import Definition, Layer, Scope, study_error
from epimart.marts.cohorts.steps import Step
from epimart.marts.cohorts.variables import variable_definition
from epimart.marts.cohorts.varying import VaryingPlan, plan_varying
from epimart.marts.cohorts.wording import in_words
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort

_ENTRY_COLUMNS = {"entry_number": "BIGINT", "next_index_date": "DATE"}


@dataclass(frozen=True)
class CohortPlan:
    name: str
    label: str
    profile: Profile
    # None where everyone has one entry, at the study's index date.
    entry: EntryPlan | None
    scope: Scope
    layers: list[Layer]
    # Those that apply to entries.
    steps: list[Step]
    clock: Clock
    # The covariates that change with time.
    varying: dict[str, VaryingPlan]

    @property
    def is_followed(self) -> bool:
        return "event" not in self.scope.absent

    @property
    def repeats(self) -> bool:
        """Whether a person may have several entries."""
        return bool(self.entry and self.entry.repeats)

    @property
    def has_several_rows(self) -> bool:
        """Whether a person may have several rows: entries, or stretches of one entry."""
        return self.repeats or self.profile.has_several_rows

    @property
    def is_uneven(self) -> bool:
        """Whether anyone may have other than one row in mart.cohort_candidate."""
        return self.has_several_rows or bool(self.entry_steps)

    @property
    def entry_steps(self) -> list[tuple[int, Step]]:
        """The steps that find entries, with their numbers."""
        return list(enumerate(self.entry.steps if self.entry else [], 1))

    @property
    def member_steps(self) -> list[tuple[int, Step]]:
        return list(enumerate(self.steps, len(self.entry_steps) + 1))


def plan_cohort(
    study: Study,
    name: str,
    profile: Profile,
    entry: EntryPlan | None,
    loaded: Loaded,
    progress: Progress,
) -> CohortPlan:
    cohort, key = study.cohort(name), f"cohorts.{name}"
    variables = _variable_definitions(study, list(profile.conditions))
    planned = [each.where for each in cohort.criteria]
    scope, layers = _entered(study, cohort, key, profile, entry)
    if profile.records:
        follow_up = FollowUpPlanner(study, name, entry, scope, loaded).plan(variables)
        planned = [*map(as_planned, planned)]
    else:
        follow_up = line_list_follow_up(study, cohort, key, scope)
    if not profile.records and "age" in scope.absent:
        del variables["age_band"]
        scope.absent["age_band"] = scope.absent["age"]
    if not profile.conditions:
        scope.absent |= dict.fromkeys(TALLY_LABELS, "no condition is recorded")
    layers += follow_up.layers + scope.derive(follow_up.definitions | variables)
    steps = _index_steps(study, cohort, key, scope)
    for number, (each, sql) in enumerate(zip(cohort.criteria, planned, strict=True), 1):
        test = scope.condition(sql, f"{key}.criteria[{number}].where")
        steps.append(Step(each.description, test, as_written=each.where))
    clock = _with_starts(follow_up.clock, cohort, key, scope)
    label = cohort.label or sentence(name)
    steps += follow_up.steps
    varying = plan_varying(study, profile, scope, loaded, progress)
    return CohortPlan(name, label, profile, entry, scope, layers, steps, clock, varying)


def _variable_definitions(study: Study, conditions: list[str]) -> dict[str, Definition]:
    bands = bands_from(study.settings.age_bands)
    definitions = {"age_band": Definition("settings", band_sql("age", bands))}
    if conditions:
        definitions |= tally_definitions(conditions)
    for name, variable in study.variables.items():
        if definition := variable_definition(name, variable):
            definitions[name] = definition
    return definitions


def _entered(
    study: Study, cohort: Cohort, key: str, profile: Profile, entry: EntryPlan | None
) -> tuple[Scope, list[Layer]]:
    """The columns that an entry has before its follow-up is worked out."""
    scope = profile.scope.copy(cohort.parameters)
    definitions = high_certainty_definitions(study, cohort, scope)
    if entry:
        for name in _ENTRY_COLUMNS.keys() & {*scope.types, *scope.parameters, *study.variables}:
            raise study_error(f"{key}.index", f"entries have a column {name}. Rename the study's.")
        scope.types |= _ENTRY_COLUMNS
        if entry.is_implied:
            definitions[INDEX_DATE] = Definition(key, f"nullif({INDEX_DATE}, {NO_ENTRY})")
    return scope, scope.derive(definitions)


def _index_steps(study: Study, cohort: Cohort, key: str, scope: Scope) -> list[Step]:
    """Events and enrolments have been tested for these already, as they were chosen."""
    if cohort.index and not cohort.index.sql:
        return []
    steps = []
    if cohort.index and cohort.start:
        words = in_words(study, cohort.start, scope.parameters)
        test = scope.condition(f"{INDEX_DATE} >= ({cohort.start}\n)", f"{key}.start")
        steps.append(Step(f"on or after {words}", test))
    if cohort.prior_enrolment_days is not None:
        step = prior_enrolment_step(cohort.prior_enrolment_days)
        steps.append(
            replace(step, where=scope.condition(step.where, f"{key}.prior_enrolment_days"))
        )
    return steps


def _with_starts(clock: Clock, cohort: Cohort, key: str, scope: Scope) -> Clock:
    starts = {}
    for name in ("start_age", "start_year"):
        if sql := getattr(cohort, name):
            if not clock.is_timed:
                raise study_error(f"{key}.{name}", "this is for follow-up that is given as times.")
            starts[name] = scope.number(sql, f"{key}.{name}")
    return replace(clock, start_age=starts.get("start_age"), start_year=starts.get("start_year"))
