"""The columns of each person, and of each cohort's members."""

from dataclasses import dataclass, field

from epimart.marts.engine import Engine
from epimart.marts.journal import Journal
from epimart.marts.loaded import Loaded
from epimart.marts.plan.bands import band_sql, bands_from
from epimart.marts.plan.conditions import (
    TALLY_LABELS,
    line_list_conditions,
    sentence,
    tally_definitions,
)
from epimart.marts.plan.scope import AbsentInputError, Definition, Layer, Scope, study_error
from epimart.marts.plan.variables import variable_definition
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


@dataclass
class People:
    layers: list[Layer]
    # The conditions that the data records, with their labels.
    conditions: dict[str, str]
    comments: dict[str, str]
    cohorts: dict[str, CohortPlan] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        return {n: t for cohort in self.cohorts.values() for n, t in cohort.scope.types.items()}


def label_of(study: Study, people: People | None, name: str) -> str:
    declared = study.variables.get(name)
    built_in = {"all": "All", "age_band": "Age (years)", **TALLY_LABELS}
    known = built_in | (people.conditions if people else {})
    return (declared and declared.label) or known.get(name) or sentence(name)


def plan_people(study: Study, loaded: Loaded, engine: Engine, journal: Journal) -> People | None:
    if "cohort" not in loaded.tables:
        return None
    table = loaded.tables["cohort"]
    scope = Scope.of("the line list", table, engine, study.parameters)
    for name, source in study.sources.items():
        if study.table_of(name) == "cohort":
            unsupplied = set(source.columns) - set(scope.types)
            scope.absent |= {column: f"the line list has no {column}" for column in unsupplied}
    _refuse_reserved_names(study)
    conditions = line_list_conditions(study, scope, journal)
    layers = scope.derive(conditions.definitions)
    labels = {n: label for n, label in conditions.labels.items() if n not in scope.absent}
    people = People(layers, labels, dict(table.comments))
    for name in (*study.variables, *labels, *TALLY_LABELS):
        people.comments[name] = label_of(study, people, name)
    for name in study.cohort_names:
        try:
            people.cohorts[name] = _plan_cohort(study, name, scope, list(labels))
        except AbsentInputError as reason:
            journal.not_run[f"cohort {name}"] = str(reason)
    return people


def _refuse_reserved_names(study: Study) -> None:
    defined = [("conditions", name) for name in study.conditions]
    defined += [("variables", n) for n, v in study.variables.items() if variable_definition(n, v)]
    for section, name in defined:
        if name in RESERVED or (section == "variables" and name in study.conditions):
            raise study_error(f"{section}.{name}", "this name is taken. Use another.")


def _plan_cohort(study: Study, name: str, base: Scope, conditions: list[str]) -> CohortPlan:
    cohort, key = study.cohort(name), f"cohorts.{name}"
    scope = base.copy(cohort.parameters)
    layers = []
    if cohort.end:
        scope.bind(Definition(f"{key}.end", cohort.end, "DATE"))
        late = f"exit_date > ({cohort.end}\n)"
        # The event is settled first, while exit_date is still the recorded one.
        censored = {
            "event": f"case when {late} then false else event end",
            "exit_date": f"case when {late} then cast(({cohort.end}\n) as date) else exit_date end",
        }
        for column, sql in censored.items():
            layers += scope.derive({column: Definition(f"{key}.end", sql)})
    definitions = {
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
