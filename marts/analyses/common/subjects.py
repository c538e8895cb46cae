"""Whom an analysis is of, and the variables that it may divide them by."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Self

from epimart.marts.analyses.common.analysis import Frequency, Planning
from epimart.marts.analyses.common.factors import CALENDAR_PERIOD, Crossing, Factor
from epimart.marts.analyses.common.releasing import Listed, Members
from epimart.marts.analyses.common.undeclared import TextColumn
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.bands import CalendarPeriod, bands_from
from epimart.marts.cohorts.clock import Clock
from epimart.marts.cohorts.competing import competing_event
from epimart.marts.cohorts.dependencies import columns_behind
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.people import label_of
from epimart.marts.cohorts.scope import NUMERIC_TYPES, AbsentInputError, Scope
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.contracts import CONTRACTS, OWN_TABLE
from epimart.marts.sqltext import identifier, literal, snake_case
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError


class Subjects:
    """`key` is the analysis's place in the study file, for errors."""

    def __init__(self, key: str, spec: CohortKeys, planning: Planning) -> None:
        self.key, self.study, self.people = key, planning.study, planning.people
        self.progress, self._loaded = planning.progress, planning.loaded
        self.core_table = spec.source_table or self.study.people_table
        self.bands = bands_from(spec.age_bands or self.study.settings.age_bands)
        # Splitting their time gives them calendar periods, and another age to be banded by.
        self.calendar: list[CalendarPeriod] = []
        self.age, self.splits_by_age = "age", False
        # The columns of each relation that is read. A variable must be in all of them.
        self.scopes: list[Scope] = []
        self.cohort: CohortPlan | None = None
        # The relation of a cohort or table, and the SQL that chooses the analysis's rows of it.
        self.relation, self.where = "", "true"
        # SQL for the number of people that a row stands for.
        self.frequency = "1"
        # Whether their time can be cut where a covariate changes, and whether one has asked for that.
        self.may_vary = self.varies = False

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
        subjects._count_by(spec.frequency, planning)
        return subjects

    @classmethod
    def of_table(cls, key: str, spec: CohortKeys, planning: Planning, table: str) -> Self:
        subjects = cls(key, spec, planning)
        if table not in planning.loaded.tables:
            raise AbsentInputError(f"there is no {table} extract")
        columns = planning.loaded.tables[table]
        scope = Scope.of(table, columns, planning.engine, planning.study.parameters)
        subjects._choose(f"core.{table}", scope, spec)
        subjects._count_by(spec.frequency, planning)
        return subjects

    def _count_by(self, frequency: str | None, planning: Planning) -> None:
        if not frequency:
            return
        key, column = f"{self.key}.frequency", snake_case(frequency)
        if not self.scope.type_of(column, key).startswith(NUMERIC_TYPES):
            raise BadKeyError(key, f'give {column} type = "integer".')
        planning.frequencies.append(Frequency(key, column, self.relation, self.where))
        self.frequency = f"cast({identifier(column)} as bigint)"
        self.where += f" and {identifier(column)} > 0"

    def _choose(self, relation: str, scope: Scope, spec: CohortKeys) -> None:
        self.relation = relation
        self.scopes.append(scope)
        self.where = scope.condition(spec.where or "true", f"{self.key}.where")

    @property
    def scope(self) -> Scope:
        return self.scopes[0]

    @property
    def clock(self) -> Clock:
        return self.cohort.clock if self.cohort else Clock()

    @property
    def repeats(self) -> bool:
        """Whether a person may have several entries."""
        return bool(self.cohort and self.cohort.repeats)

    @property
    def has_several_rows(self) -> bool:
        """Whether a person may have several entries, or a line list several rows for one."""
        return bool(self.cohort and self.cohort.has_several_rows)

    @property
    def rows(self) -> str:
        """SQL that follows `from`."""
        return f"{self.relation} where {self.where}"

    @property
    def entry_rows(self) -> str:
        """As `rows`, with one row for each entry."""
        return self.rows if self.repeats else self.first_rows

    @property
    def first_rows(self) -> str:
        """As `rows`, with one row for each person: their first, but with their outcome."""
        if not self.has_several_rows:
            return self.rows
        outcomes = [] if self.repeats else [*filter(self.reads_event, self.scope.types)]
        order = "entry_number" if self.repeats else "start_time"
        return call_macro("analyses/common/first_rows.jinja", "first_rows", self, order, outcomes)

    def reads_event(self, column: str) -> bool:
        return "event" in columns_behind(self.study, [identifier(column)])

    def type_of(self, name: str, key: str) -> set[str]:
        """A variable's type in each relation that is read."""
        if self.may_vary and self.cohort and name in self.cohort.varying:
            self.varies = True
            return {"BOOLEAN"}
        return {scope.type_of(name, f"{self.key}.{key}") for scope in self.scopes}

    def check_declared(self, name: str, key: str) -> None:
        """For a variable that would be analysed as a number, were it one."""
        study, table = self.study, self.core_table
        if (declared := study.variables.get(name)) and (declared.levels or declared.cuts):
            return
        column = ((declared and declared.sql) or name).strip().lower()
        sources = {n: s for n, s in study.sources.items() if study.table_of(n) == table}
        mappings = (source.columns.get(column) for source in sources.values())
        if (
            self._loaded.tables[table].types.get(column) != "VARCHAR"
            or self.scope.types.get(name) != "VARCHAR"
            or CONTRACTS.get(table, OWN_TABLE).column(column)
            or any(each and (each.type or each.values) for each in mappings)
        ):
            return
        found = TextColumn.read(self.scope.engine, f"core.{table}", column, column)
        where = f"under [sources.{next(iter(sources))}.columns]"
        complaint = found.complaint(
            f'write {column} = {{ type = "number" }} {where}',
            'write type = "text" there'
            if found.holds_numbers
            else f'write {column} = {{ type = "text" }} {where}',
        )
        if complaint and found.is_refused:
            raise BadKeyError(f"{self.key}.{key}", complaint)
        if complaint:
            self.progress.warn(complaint)

    def notes(self, *, of_time: bool) -> list[str]:
        """What a table must say of its rows, if they are not one for each person."""
        notes = []
        if self.repeats:
            notes.append("A person may have several entries.")
        elif self.has_several_rows and not of_time:
            notes.append(
                "A person counts once: by their first row, and by whether any has the event."
            )
        if self.frequency != "1":
            notes.append(
                "Each row of the extract counts as the number of people that it stands for."
            )
        return notes

    def listed(self, factors: Iterable[Factor], heading: str = "") -> list[Listed]:
        """Those whose levels come from the data. Their rarity is judged before any criterion or `where`."""
        rows = self.relation
        if self.cohort:
            rows = f"mart.cohort_candidate where cohort = {literal(self.cohort.name)}"
        people = f"sum({self.frequency})"
        if self.has_several_rows and self.frequency == "1":
            people = "count(distinct person_id)"
        dates = [name for name, kind in self.scope.types.items() if kind == "DATE"]
        return [
            Listed(each.name, each.levels, rows, people, each.name in dates, heading)
            for each in factors
            if self._may_have_other_levels(each)
        ]

    def _may_have_other_levels(self, factor: Factor) -> bool:
        declared = self.study.variables.get(factor.name) or self.study.measures.get(factor.name)
        return not factor.levels or bool(declared and declared.levels)

    def members(
        self,
        relation: str,
        columns: Mapping[str, str],
        fixed: Mapping[str, object],
        crossed: Mapping[str, Crossing] | None = None,
    ) -> list[Members]:
        """`columns` gives SQL for whom each counts. There are none unless a row is a person."""
        is_split = self.calendar or self.splits_by_age or self.varies
        if not self.cohort or self.has_several_rows or self.frequency != "1" or is_split:
            return []
        levels = {
            column: [f"case when {self.where} then {f.sql('age')} end" for f in crossing.factors]
            for column, crossing in (crossed or {}).items()
        }
        return [
            Members(
                relation, name, self.cohort, f"case when {self.where} then {sql} end", fixed, levels
            )
            for name, sql in columns.items()
        ]

    def competing(self, sql: str | None) -> str:
        assert self.cohort
        return competing_event(self.study, self.cohort, sql, f"{self.key}.competing", self.progress)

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

    def crossings(self, by: list[list[str]], analysis: str) -> list[Crossing]:
        """Those of `by` that the data allows. The others are listed as not run."""
        crossings = []
        reason = AbsentInputError("no condition is recorded")
        for names in self.expand(by):
            try:
                crossings.append(self.crossing(list(names), "by"))
            except AbsentInputError as absent:
                self.progress.not_run[f"{analysis} by {', '.join(names)}"] = str(absent)
                reason = absent
        if not crossings:
            raise reason
        return crossings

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
        if self.cohort and (name == "sex" or (name == "age_band" and not self.splits_by_age)):
            self.scope.type_of(name.removesuffix("_band"), f"{self.key}.{key}")
        if not levels:
            kinds = self.type_of(name, key)
            is_boolean = "BOOLEAN" in kinds
            if is_boolean and len(kinds) > 1:
                raise BadKeyError(
                    f"{self.key}.{key}", f'give {name} type = "boolean" in every source.'
                )
            levels = ["no", "yes"] if is_boolean else []
        if declared := self.study.variables.get(name) or self.study.measures.get(name):
            levels = declared_levels(declared) or levels
        return Factor(name, label_of(self.study, self.people, name), levels, is_boolean, self.bands)
