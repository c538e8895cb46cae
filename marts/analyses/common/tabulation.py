"""Analyses as tabulations: which rows are counted, and by what."""

from dataclasses import dataclass, field
from itertools import product

from epimart.marts.analyses.common.aggregates import Aggregates, match_aggregates
from epimart.marts.cohorts.bands import Band, CalendarPeriod, band_sql, bands_from, calendar_periods
from epimart.marts.cohorts.people import CohortPlan, People, label_of
from epimart.marts.cohorts.scope import AbsentInputError, Scope, study_error
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier
from epimart.marts.standards import STANDARDS
from epimart.marts.study import Study
from epimart.marts.study.analyses import (
    Analysis,
    Counts,
    EventAnalysis,
    Multimorbidity,
    Rate,
    Smr,
    StandardisedRate,
)
from epimart.marts.study.section import BadKeyError, must_exist

CALENDAR_PERIOD = "calendar_period"


@dataclass(frozen=True)
class Factor:
    """A variable that divides people. `levels` are those shown even when they are empty."""

    name: str
    label: str
    levels: list[str]
    is_boolean: bool
    bands: list[Band]

    def sql(self, age: str) -> str:
        if self.name == CALENDAR_PERIOD:
            return self.name
        if self.name == "all":
            return "'all'"
        if self.name == "age_band":
            return band_sql(age, self.bands)
        column = identifier(self.name)
        return f"yes_no({column})" if self.is_boolean else f"cast({column} as varchar)"


@dataclass(frozen=True)
class Crossing:
    factors: list[Factor]
    # A level whose people count in neither the rows nor the denominators.
    left_out: str | None = None

    @property
    def name(self) -> str:
        return ", ".join(factor.name for factor in self.factors)

    @property
    def label(self) -> str:
        return ", ".join(factor.label for factor in self.factors)

    @property
    def levels(self) -> list[str]:
        crossed = map(", ".join, product(*(factor.levels for factor in self.factors)))
        return [level for level in crossed if level != self.left_out]


@dataclass(frozen=True)
class Tabulation:
    name: str
    spec: Analysis
    cohort: CohortPlan | None
    where: str
    aggregates: Aggregates | None
    bands: list[Band]
    by: list[Crossing]
    group: Crossing
    calendar: list[CalendarPeriod]

    @property
    def factors(self) -> list[Factor]:
        crossings = [*self.by, self.group]
        return list({f.name: f for crossing in crossings for f in crossing.factors}.values())


@dataclass(frozen=True)
class MultimorbidityPlan:
    name: str
    cohort: CohortPlan
    where: str
    conditions: list[str]
    age_band: Factor


@dataclass
class AnalysisPlans:
    tabulations: list[Tabulation] = field(default_factory=list)
    multimorbidities: list[MultimorbidityPlan] = field(default_factory=list)


def plan_analyses(
    study: Study, loaded: Loaded, people: People | None, engine: Engine, progress: Progress
) -> AnalysisPlans:
    plans = AnalysisPlans()
    for name, spec in study.analyses.items():
        if not isinstance(spec, Counts | Rate | StandardisedRate | Smr | Multimorbidity):
            continue
        try:
            planner = AnalysisPlanner(name, spec, study, people, progress)
            if isinstance(spec, Multimorbidity):
                plans.multimorbidities.append(planner.multimorbidity(spec))
            else:
                plans.tabulations.append(planner.tabulation(spec, loaded, engine))
        except AbsentInputError as reason:
            progress.not_run[name] = str(reason)
        except BadKeyError as fault:
            raise study_error(fault.key, str(fault)) from None
    return plans


class AnalysisPlanner:
    def __init__(
        self,
        name: str,
        spec: Analysis,
        study: Study,
        people: People | None,
        progress: Progress,
        table: Scope | None = None,
    ) -> None:
        self.name, self.key = name, f"analyses.{name}"
        self.study, self.people, self.progress = study, people, progress
        self.bands = bands_from(spec.age_bands or study.settings.age_bands)
        self.calendar = calendar_periods(getattr(spec, "calendar_periods", []))
        self.scopes: list[Scope] = []
        self.cohort: CohortPlan | None = None
        self.where = "true"
        if table:
            self.scopes.append(table)
            self.where = table.condition(spec.where or "true", f"{self.key}.where")
        elif not (isinstance(spec, EventAnalysis) and spec.events == "event_count"):
            cohort = spec.cohort or study.cohort_names[0]
            if not people:
                raise AbsentInputError("there is no extract of people")
            if cohort not in people.cohorts:
                raise AbsentInputError(progress.not_run[f"cohort {cohort}"])
            self.cohort = people.cohorts[cohort]
            self.scopes.append(self.cohort.scope)
            self.where = self.cohort.scope.condition(spec.where or "true", f"{self.key}.where")

    def multimorbidity(self, spec: Multimorbidity) -> MultimorbidityPlan:
        assert self.people and self.cohort
        conditions = spec.conditions or list(self.people.conditions)
        if not conditions:
            raise AbsentInputError("no condition is recorded")
        for condition in conditions:
            self.cohort.scope.type_of(condition, f"{self.key}.conditions")
            must_exist(f"{self.key}.conditions", condition, self.people.conditions, "condition")
        age_band = self.factor("age_band", "age_bands")
        return MultimorbidityPlan(self.name, self.cohort, self.where, conditions, age_band)

    def tabulation(
        self, spec: Counts | Rate | StandardisedRate | Smr, loaded: Loaded, engine: Engine
    ) -> Tabulation:
        aggregates = None
        if isinstance(spec, EventAnalysis) and spec.uses_population:
            aggregates = match_aggregates(self.key, spec, self.study, loaded, engine)
            self.scopes += aggregates.scopes.values()
            self.bands = aggregates.bands
        group = self.crossing(["all"], "group")
        if isinstance(spec, Smr):
            by = [self.crossing(spec.strata or ["all"], "strata")]
            group = self.crossing([spec.exposure], "exposure")
            for key in ("exposed", "unexposed") if group.levels else ():
                must_exist(f"{self.key}.{key}", getattr(spec, key), group.levels, "level")
        else:
            by = self._stratifications(spec.by)
        if isinstance(spec, Counts):
            group = self.crossing(spec.group or ["all"], "group")
            for name, level in spec.leave_out.items():
                key = f"{self.key}.leave_out.{name}"
                must_exist(key, name, [", ".join(names) for names in spec.by], "variable in by")
                for each in by:
                    if each.name == name and each.levels:
                        must_exist(key, level, each.levels, "level")
            by = [Crossing(each.factors, spec.leave_out.get(each.name)) for each in by]
        elif self.cohort:
            self.cohort.scope.type_of("event", self.key)
            if (
                spec.split_by_age
                and self.cohort.scope.type_of("birth_date", f"{self.key}.split_by_age") != "DATE"
            ):
                raise BadKeyError(f"{self.key}.split_by_age", 'give birth_date type = "date".')
        if isinstance(spec, StandardisedRate):
            self._check_standard(spec)
            group = self.crossing(["age_band"], "age_bands")
        return Tabulation(
            self.name,
            spec,
            self.cohort,
            self.where,
            aggregates,
            self.bands,
            by,
            group,
            self.calendar,
        )

    def _check_standard(self, spec: StandardisedRate) -> None:
        standard = STANDARDS[spec.standard]
        ages = [*(band.start for band in self.bands), self.bands[-1].age_end or 0]
        if unmatched := [age for age in ages if age not in standard.cuts]:
            raise BadKeyError(
                f"{self.key}.age_bands",
                f"the {standard.label} standard has no band that starts at {unmatched[0]}. "
                f"Use multiples of 5, up to {standard.cuts[-1]}.",
            )
        if any("age_band" in names for names in spec.by):
            raise BadKeyError(f"{self.key}.by", "a rate standardised for age cannot be by age.")

    def _stratifications(self, by: list[list[str]]) -> list[Crossing]:
        conditions = self.people.conditions if self.people and self.cohort else {}
        crossings = {}
        reason = AbsentInputError("no condition is recorded")
        for item in by:
            for names in product(*(conditions if n == "conditions" else [n] for n in item)):
                try:
                    crossings[names] = self.crossing(list(names), "by")
                except AbsentInputError as absent:
                    self.progress.not_run[f"{self.name} by {', '.join(names)}"] = str(absent)
                    reason = absent
        if not crossings:
            raise reason
        return list(crossings.values())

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
