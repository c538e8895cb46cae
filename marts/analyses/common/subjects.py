"""Whom an analysis is of, and the variables that it may divide them by."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Self

from epimart.marts.analyses.common.analysis import Frequency, Planning
from epimart.marts.analyses.common.factors import CALENDAR_PERIOD, Crossing, Factor
from epimart.marts.analyses.common.releasing import Listed, Members
from epimart.marts.analyses.common.undeclared import check_text, is_declared
from epimart.marts.analyses.common.weighting import (
    SurveyDesign,
    Weighting,
    by_propensity,
    by_survey,
)
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.bands import CalendarPeriod, bands_from
from epimart.marts.cohorts.clock import Clock
from epimart.marts.cohorts.competing import competing_event
from epimart.marts.cohorts.dependencies import columns_behind
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.people import label_of
from epimart.marts.cohorts.scope import NUMERIC_TYPES, AbsentInputError, Scope
from epimart.marts.cohorts.variables import declared_levels, with_variables
from epimart.marts.sqltext import identifier, literal, snake_case
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError
from epimart.marts.study.weighting import PROPENSITY_PREFIX

# Cohorts that agree in these keys number a person's entries alike.
_ENTRY_KEYS = ("index", "start", "prior_enrolment_days")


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
        # A query to read in its place, where that has further columns.
        self._extended: str | None = None
        self.weighting: Weighting | None = None
        # Further ages and years at which their time is cut, since an outside rate changes there.
        self.rate_ages: list[int] = []
        self.rate_years: list[int] = []
        self.outside_rates: str | None = None
        # SQL for the number of people that a row stands for.
        self.frequency = "1"
        # Whether their time can be cut where a covariate changes, and whether one has asked for that.
        self.may_vary = self.varies = False

    @classmethod
    def of(cls, key: str, spec: CohortKeys, planning: Planning) -> Self:
        if spec.source_table:
            return cls.of_table(key, spec, planning, spec.source_table)
        return cls.of_cohort(key, spec, planning)

    @classmethod
    def of_cohort(cls, key: str, spec: CohortKeys, planning: Planning) -> Self:
        subjects, name = cls(key, spec, planning), planning.study.cohort_of(spec)
        if not planning.people:
            raise AbsentInputError("there is no extract of people")
        if name not in planning.people.cohorts:
            raise AbsentInputError(planning.progress.not_run[f"cohort {name}"])
        subjects.cohort = planning.people.cohorts[name]
        subjects._choose("mart.cohort_member", subjects.cohort.scope, spec)
        subjects.where = f"cohort = {literal(name)} and {subjects.where}"
        subjects._count_by(spec.frequency, planning)
        if spec.survey_name:
            subjects._weigh_by_survey(spec.survey_name, name, "person_id", planning)
        if spec.propensity_name:
            subjects._weigh_by_propensity(spec.propensity_name, name)
        return subjects

    @classmethod
    def of_table(cls, key: str, spec: CohortKeys, planning: Planning, table: str) -> Self:
        subjects = cls(key, spec, planning)
        if table not in planning.loaded.tables:
            raise AbsentInputError(f"there is no {table} extract")
        columns = planning.loaded.tables[table]
        scope = Scope.of(table, columns, planning.engine, planning.study.parameters)
        subjects._extended = with_variables(planning.study, table, scope)
        subjects._choose(f"core.{table}", scope, spec)
        subjects._count_by(spec.frequency, planning)
        if spec.survey_name:
            row = "concat_ws(' ', input_id, input_line, input_part)"
            subjects._weigh_by_survey(spec.survey_name, table, row, planning)
        return subjects

    def _weigh_by_survey(self, name: str, sample: str, row: str, planning: Planning) -> None:
        spec = self.study.surveys[name]
        design = SurveyDesign.of(name, spec, self.scope, sample, self._everyone, row)
        planning.surveys[f"{name} of {sample}"] = design
        self.weighting = by_survey(design, spec, self._unweighted)

    def _weigh_by_propensity(self, name: str, cohort: str) -> None:
        spec = self.study.propensity[name]
        if reason := self.progress.not_run.get(PROPENSITY_PREFIX + name):
            raise AbsentInputError(reason)
        own, scored = (self.study.cohort(each) for each in (cohort, self.study.cohort_of(spec)))
        if any(getattr(own, key) != getattr(scored, key) for key in _ENTRY_KEYS):
            raise BadKeyError(
                f"{self.key}.cohort",
                f"its entries are not those of {PROPENSITY_PREFIX}{name}. Use that score's cohort, "
                "or one that is based_on it.",
            )
        self.weighting = by_propensity(name, spec, self.relation)

    def _count_by(self, frequency: str | None, planning: Planning) -> None:
        if not frequency:
            return
        key, column = f"{self.key}.frequency", snake_case(frequency)
        if not self.scope.type_of(column, key).startswith(NUMERIC_TYPES):
            raise BadKeyError(key, f'give {column} type = "integer".')
        planning.frequencies.append(Frequency(key, column, self.source, self.where))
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
    def _unweighted(self) -> str:
        return f"({self._extended}) as member" if self._extended else self.relation

    @property
    def _everyone(self) -> str:
        """SQL that follows `from`, for the extract's people before any criterion or `where`."""
        if self.cohort:
            return f"mart.cohort_candidate where cohort = {literal(self.cohort.name)}"
        return self._unweighted

    @property
    def source(self) -> str:
        return f"({self.weighting.source}) as member" if self.weighting else self._unweighted

    @property
    def reads(self) -> list[str]:
        """The relations that its rows come from."""
        further = [
            self.weighting and self.weighting.reads,
            self.varies and "mart.time_varying_period",
            self.outside_rates,
        ]
        return [self.relation, *(each for each in further if isinstance(each, str))]

    @property
    def is_weighted(self) -> bool:
        """Whether its rows have unequal weights."""
        return bool(self.weighting and not self.weighting.is_matched)

    @property
    def is_split(self) -> bool:
        return bool(self.calendar or self.splits_by_age or self.varies or self.rate_years)

    @property
    def rows(self) -> str:
        """SQL that follows `from`."""
        return f"{self.source} where {self.where}"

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

    def _is_declared(self, column: str) -> bool:
        return is_declared(self.study, self.core_table, column)

    def check_declared(self, name: str, key: str) -> None:
        """For a variable that would be analysed as a number, were it one."""
        variable = self.study.variables.get(name)
        if self.scope.types.get(name) != "VARCHAR" or (variable and variable.levels):
            return
        column = ((variable and variable.sql) or name).strip().lower()
        is_text = self._loaded.tables[self.core_table].types.get(column) == "VARCHAR"
        if is_text and not self._is_declared(column):
            place = f"{self.key}.{key}"
            check_text(self.study, self.core_table, column, place, self.scope.engine, self.progress)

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
        if self.weighting:
            notes.append(f"Rows are {self.weighting.description}.")
        return notes

    def weighting_methods(self, title: str) -> list[str]:
        return [f"{title}: rows were {self.weighting.description}."] if self.weighting else []

    def listed(self, factors: Iterable[Factor], heading: str = "") -> list[Listed]:
        """Those whose levels come from the data. Their rarity is judged before any criterion or `where`."""
        people = f"sum({self.frequency})"
        if self.has_several_rows and self.frequency == "1":
            people = "count(distinct person_id)"
        dates = [name for name, kind in self.scope.types.items() if kind == "DATE"]
        return [
            Listed(each.name, each.levels, self._everyone, people, each.name in dates, heading)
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
        is_plain = not (self.is_split or self.weighting or self.has_several_rows)
        if not (self.cohort and is_plain and self.frequency == "1"):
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
        if self.relation and (name == "sex" or (name == "age_band" and not self.splits_by_age)):
            self.scope.type_of("sex" if name == "sex" else self.age, f"{self.key}.{key}")
        if name == "sex" and not self.cohort and self.relation and not self._is_declared("sex"):
            levels = []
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
