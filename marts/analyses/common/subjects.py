"""Whom an analysis is of, and the variables that it may divide them by."""

from itertools import product
from typing import Self

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.factors import CALENDAR_PERIOD, Crossing, Factor
from epimart.marts.cohorts.bands import CalendarPeriod, bands_from
from epimart.marts.cohorts.people import CohortPlan, label_of
from epimart.marts.cohorts.scope import AbsentInputError, Scope
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError


class Subjects:
    """`key` is the analysis's place in the study file, for errors."""

    def __init__(self, key: str, spec: CohortKeys, planning: Planning) -> None:
        self.key, self.study, self.people = key, planning.study, planning.people
        self.bands = bands_from(spec.age_bands or self.study.settings.age_bands)
        # Splitting their time gives them calendar periods, and another age to be banded by.
        self.calendar: list[CalendarPeriod] = []
        self.age = "age"
        # The columns of each relation that is read. A variable must be in all of them.
        self.scopes: list[Scope] = []
        self.cohort: CohortPlan | None = None
        # The relation of a cohort or table, and the SQL that chooses the analysis's rows of it.
        self.relation, self.where = "", "true"

    @classmethod
    def of_cohort(cls, key: str, spec: CohortKeys, planning: Planning) -> Self:
        subjects, name = cls(key, spec, planning), spec.cohort or planning.study.cohort_names[0]
        if not planning.people:
            raise AbsentInputError("there is no extract of people")
        if name not in planning.people.cohorts:
            raise AbsentInputError(planning.progress.not_run[f"cohort {name}"])
        subjects.cohort = planning.people.cohorts[name]
        subjects._choose("mart.cohort_member", subjects.cohort.scope, spec)
        subjects.where = f"cohort = {literal(name)} and {subjects.where}"
        return subjects

    @classmethod
    def of_table(cls, key: str, spec: CohortKeys, planning: Planning, table: str) -> Self:
        subjects = cls(key, spec, planning)
        if table not in planning.loaded.tables:
            raise AbsentInputError(f"there is no {table} extract")
        columns = planning.loaded.tables[table]
        scope = Scope.of(table, columns, planning.engine, planning.study.parameters)
        subjects._choose(f"core.{table}", scope, spec)
        return subjects

    def _choose(self, relation: str, scope: Scope, spec: CohortKeys) -> None:
        self.relation = relation
        self.scopes.append(scope)
        self.where = scope.condition(spec.where or "true", f"{self.key}.where")

    @property
    def scope(self) -> Scope:
        return self.scopes[0]

    def need_follow_up(self) -> None:
        self.scope.type_of("event", self.key)

    def expand(self, items: list[list[str]]) -> list[tuple[str, ...]]:
        """Each list of variables, once for every condition where it has the word `conditions`."""
        conditions = list(self.people.conditions) if self.people and self.relation else []
        expanded = (
            names
            for item in items
            for names in product(*(conditions if name == "conditions" else [name] for name in item))
        )
        return list(dict.fromkeys(expanded))

    def crossing(self, names: list[str], key: str) -> Crossing:
        return Crossing([self.factor(name, key) for name in names])

    def factor(self, name: str, key: str) -> Factor:
        levels = {
            "all": ["all"],
            "age_band": [band.label for band in self.bands],
            "sex": ["female", "male"],
            CALENDAR_PERIOD: [period.label for period in self.calendar],
        }.get(name, [])
        is_boolean = False
        if not levels:
            kinds = {scope.type_of(name, f"{self.key}.{key}") for scope in self.scopes}
            is_boolean = "BOOLEAN" in kinds
            if is_boolean and len(kinds) > 1:
                raise BadKeyError(
                    f"{self.key}.{key}", f'give {name} type = "boolean" in every source.'
                )
            levels = ["no", "yes"] if is_boolean else []
        if declared := self.study.variables.get(name) or self.study.measures.get(name):
            levels = declared_levels(declared) or levels
        return Factor(name, label_of(self.study, self.people, name), levels, is_boolean, self.bands)
