"""The columns of each person, and of each cohort's members."""

from dataclasses import dataclass, field

from epimart.marts.cohorts.bands import band_sql, bands_from
from epimart.marts.cohorts.conditions import (
    TALLY_LABELS,
    line_list_conditions,
    sentence,
    tally_definitions,
)
from epimart.marts.cohorts.follow_up import censor_line_list, follow_up_definitions
from epimart.marts.cohorts.records import (
    Records,
    high_certainty_definitions,
    plan_records,
    refuse_fixed_parameters,
)
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Layer, Scope, study_error
from epimart.marts.cohorts.variables import variable_definition
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.study import Study

RESERVED = (
    *("cohort", "person_id", "sex", "age", "entry_date", "exit_date", "event", "days_at_risk"),
    *("excluded_at_step", "all", "conditions", "age_band", *TALLY_LABELS),
)


@dataclass(frozen=True)
class Step:
    description: str
    where: str


@dataclass(frozen=True)
class CohortPlan:
    name: str
    label: str
    scope: Scope
    layers: list[Layer]
    steps: list[Step]

    @property
    def is_followed(self) -> bool:
        return "exit_date" not in self.scope.absent


@dataclass
class People:
    records: Records | None
    layers: list[Layer]
    # The conditions that the data records, with their labels.
    conditions: dict[str, str]
    comments: dict[str, str]
    cohorts: dict[str, CohortPlan] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        return {n: t for cohort in self.cohorts.values() for n, t in cohort.scope.types.items()}


def label_of(study: Study, people: People | None, name: str) -> str:
    declared = study.variables.get(name) or study.measures.get(name)
    built_in = {"all": "All", "age_band": "Age (years)", **TALLY_LABELS}
    known = built_in | (people.conditions if people else {})
    return (declared and declared.label) or known.get(name) or sentence(name)


def plan_people(study: Study, loaded: Loaded, engine: Engine, progress: Progress) -> People | None:
    if not (table := loaded.tables.get(study.people_table)):
        return None
    scope = Scope.of(study.people_table, table, engine, study.parameters)
    for name, source in study.sources.items():
        if study.table_of(name) == study.people_table:
            unsupplied = set(source.columns) - set(scope.types)
            scope.absent |= {column: f"{name} has no column {column}" for column in unsupplied}
    _refuse_reserved_names(study)
    records = (
        plan_records(study, loaded, scope, progress) if study.people_table == "person" else None
    )
    conditions = line_list_conditions(study, scope, progress)
    layers = scope.derive(conditions.definitions)
    labels = {n: label for n, label in conditions.labels.items() if n not in scope.absent}
    people = People(records, layers, labels, table.comments | (records.comments if records else {}))
    for name in (*study.variables, *labels, *TALLY_LABELS):
        people.comments[name] = label_of(study, people, name)
    for name in study.cohort_names:
        try:
            people.cohorts[name] = _plan_cohort(study, name, scope, list(labels))
        except AbsentInputError as reason:
            progress.not_run[f"cohort {name}"] = str(reason)
    return people


def _refuse_reserved_names(study: Study) -> None:
    defined = [("conditions", name) for name in study.conditions]
    defined += [("measures", name) for name in study.measures]
    defined += [("variables", n) for n, v in study.variables.items() if variable_definition(n, v)]
    for section, name in defined:
        if name in RESERVED or [n for _, n in defined].count(name) > 1:
            raise study_error(f"{section}.{name}", "this name is taken. Use another.")


def _plan_cohort(study: Study, name: str, base: Scope, conditions: list[str]) -> CohortPlan:
    cohort, key = study.cohort(name), f"cohorts.{name}"
    scope = base.copy(cohort.parameters)
    if study.people_table == "person":
        layers = scope.derive(high_certainty_definitions(study, cohort, scope))
        definitions = follow_up_definitions(cohort, key, scope)
        refuse_fixed_parameters(study, cohort, key)
    else:
        layers, definitions = censor_line_list(cohort, key, scope), {}
    definitions |= {
        "age_band": Definition("settings", band_sql("age", bands_from(study.settings.age_bands))),
        "days_at_risk": Definition(key, "days_inclusive(entry_date, exit_date)"),
    }
    if conditions:
        definitions |= tally_definitions(conditions)
    else:
        scope.absent |= dict.fromkeys(TALLY_LABELS, "no condition is recorded")
    for variable_name, variable in study.variables.items():
        if definition := variable_definition(variable_name, variable):
            definitions[variable_name] = definition
    layers += scope.derive(definitions)
    steps = [
        Step(each.description, scope.condition(each.where, f"{key}.criteria[{number}].where"))
        for number, each in enumerate(cohort.criteria, 1)
    ]
    return CohortPlan(name, cohort.label or sentence(name), scope, layers, steps)
