"""The analysis of many outcomes by time since exposure, resolved against the cohort's columns."""

from dataclasses import dataclass, field

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.frame_query import Predictor
from epimart.marts.analyses.common.regression_keys import RegressionKeys
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.terms import predictor_for
from epimart.marts.analyses.exposure.keys import ExposureKeys, Outcome, WithExposure
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope, study_error
from epimart.marts.progress import Progress
from epimart.marts.sqltext import columns_in

EVERYONE, HISTORY, EXCESS_STRATA = "all", "history", "excess_risk"
# With fewer people than this, few outcomes have hundreds of events.
SMALL_SIMULATION = 250_000


@dataclass(frozen=True)
class Period:
    label: str
    first_day: int
    # The first day past it; None where it is open.
    end_day: int | None


@dataclass(frozen=True)
class OutcomePlan:
    name: str
    label: str
    spec: Outcome
    date: str
    is_excluded: str


@dataclass(frozen=True)
class SubgroupPlan:
    name: str
    label: str
    crossing: Crossing
    # The levels to analyse. If there are none, all that are found.
    levels: list[str]
    after_exposure: bool = False


@dataclass
class ExposurePlan:
    spec: ExposureKeys
    subjects: Subjects
    date: str
    origin: str
    # By whether they are the collapsed ones.
    periods: dict[bool, list[Period]]
    outcomes: list[OutcomePlan] = field(default_factory=list)
    subgroups: list[SubgroupPlan] = field(default_factory=list)
    predictors: dict[str, Predictor] = field(default_factory=dict)
    strata: Crossing | None = None
    absent: dict[str, str] = field(default_factory=dict)
    # Never lowered for a simulation: one stratum's small count would withhold the overall curve.
    life_table_floor: int = 0

    @property
    def people(self) -> str:
        """SQL for what to count, over mart.exposure_person, so that each person counts once."""
        return "distinct person_id" if self.subjects.repeats else "*"

    @property
    def has_excess_risk(self) -> bool:
        return any(each.name == EXCESS_STRATA for each in self.subgroups)

    @property
    def outcome_rows(self) -> list[tuple[object, ...]]:
        return [
            (each.name, each.label, order, each.spec.keeps_history)
            for order, each in enumerate(self.outcomes, 1)
        ]

    @property
    def period_rows(self) -> list[tuple[object, ...]]:
        return [
            (is_collapsed, each.label, order, each.first_day, each.end_day)
            for is_collapsed, periods in self.periods.items()
            for order, each in enumerate(periods, 1)
        ]

    @property
    def level_rows(self) -> list[tuple[object, ...]]:
        """The subgroups' levels that are known in advance, each with its place in tables."""
        levels = {
            EVERYONE: [EVERYONE],
            HISTORY: ["no", "yes"] if self.spec.history_subgroup else [],
        }
        levels |= {each.name: each.levels for each in self.subgroups}
        return [
            (subgroup, level, subgroup_order, level_order)
            for subgroup_order, subgroup in enumerate(levels)
            for level_order, level in enumerate(levels[subgroup], 1)
        ]


def periods_from(cuts: list[int]) -> list[Period]:
    closed = [Period(f"{a}-{b - 1}", a, b) for a, b in zip([0, *cuts], cuts, strict=False)]
    return [*closed, Period(f"{cuts[-1]}+", cuts[-1], None)]


def plan_exposure(spec: ExposureKeys, planning: Planning) -> ExposurePlan:
    study, progress = planning.study, planning.progress
    assert isinstance(study, WithExposure)
    full_floor, spec = spec.minimum_events, _with_floor(spec, planning)
    settings = RegressionKeys.model_validate(
        {"cohort": spec.cohort, "reference": spec.reference, "splines": spec.splines}
    )
    subjects = Subjects.of_cohort("exposure", settings, planning)
    scope = subjects.scope
    scope.type_of("exit_date", "exposure")
    plan = ExposurePlan(
        spec,
        subjects,
        scope.bind(Definition("exposure.date", spec.date, "DATE"))[0],
        _origin(subjects),
        {
            False: periods_from(spec.periods),
            True: periods_from(spec.collapsed_periods or spec.periods),
        },
        life_table_floor=full_floor,
    )
    plan.strata = subjects.crossing(spec.strata, "strata") if spec.strata else None
    for name in spec.minimal:
        plan.predictors[name] = predictor_for(subjects, name, settings)
    for name in spec.confounders:
        try:
            plan.predictors[name] = predictor_for(subjects, name, settings)
        except AbsentInputError as reason:
            plan.absent[name] = str(reason)
    _plan_subgroups(plan, progress)
    for name, outcome in study.outcomes.items():
        try:
            plan.outcomes.append(_plan_outcome(name, outcome, scope))
        except AbsentInputError as reason:
            progress.not_run[f"outcome {name}"] = str(reason)
    if not plan.outcomes:
        raise AbsentInputError("no outcome can be followed")
    return plan


def _with_floor(spec: ExposureKeys, planning: Planning) -> ExposureKeys:
    floor, loaded = spec.minimum_events_if_simulated, planning.loaded
    people = sum(each.rows_loaded for each in loaded.inputs if each.table in ("person", "cohort"))
    if (
        not floor
        or floor >= spec.minimum_events
        or not loaded.is_simulated
        or people >= SMALL_SIMULATION
    ):
        return spec
    planning.progress.warn(
        f"This is a small simulation, so an analysis needs only {floor} events after {spec.label}. "
        f"With real data it needs {spec.minimum_events}."
    )
    return spec.model_copy(update={"minimum_events": floor})


def _origin(subjects: Subjects) -> str:
    """Day 0 of calendar time, which is the same for every entry."""
    assert subjects.cohort
    study = subjects.study
    scope = Scope(subjects.scope.engine, {}, study.parameters)
    if INDEX_DATE in study.parameters:
        return scope.date(INDEX_DATE, "parameters.index_date")
    start = study.cohort(subjects.cohort.name).start
    is_fixed = start and all(map(scope.knows, columns_in(start)))
    return scope.date(start if start and is_fixed else "date '1970-01-01'", "exposure")


def _plan_subgroups(plan: ExposurePlan, progress: Progress) -> None:
    for name, subgroup in plan.spec.subgroups.items():
        key = f"subgroups.{name}"
        if name in (EVERYONE, HISTORY, EXCESS_STRATA):
            raise study_error(f"exposure.{key}", "this name is taken. Use another.")
        try:
            crossing = plan.subjects.crossing([subgroup.variable], key)
        except AbsentInputError as reason:
            progress.not_run[f"subgroup {name}"] = str(reason)
            continue
        if unknown := set(subgroup.levels or ()) - set(crossing.levels or subgroup.levels or ()):
            raise study_error(
                f"exposure.{key}.levels", f"{min(unknown)} is not among {crossing.levels}."
            )
        levels = subgroup.levels or crossing.levels
        plan.subgroups.append(
            SubgroupPlan(
                name, subgroup.label or crossing.label, crossing, levels, subgroup.after_exposure
            )
        )
    if by := plan.spec.excess_risk_by:
        try:
            crossing = plan.subjects.crossing(by, "excess_risk_by")
            plan.subgroups.append(SubgroupPlan(EXCESS_STRATA, crossing.label, crossing, []))
        except AbsentInputError as reason:
            progress.not_run["excess risk"] = str(reason)


def _plan_outcome(name: str, outcome: Outcome, scope: Scope) -> OutcomePlan:
    key = f"outcomes.{name}"
    date = scope.bind(Definition(f"{key}.date", outcome.date or f"{name}_first", "DATE"))[0]
    # An outcome before entry leaves no time at risk.
    reasons = [f"{date} < entry_date"]
    if outcome.exclude_since:
        reasons.append(
            scope.condition(f"{name}_prior >= ({outcome.exclude_since}\n)", f"{key}.exclude_since")
        )
    elif outcome.exclude_prior == "ever":
        reasons.append(f"{name}_prior is not null")
    if outcome.exclude:
        reasons.append(scope.condition(outcome.exclude, f"{key}.exclude"))
    return OutcomePlan(
        name,
        outcome.label or sentence(name),
        outcome,
        date,
        f"coalesce({' or '.join(reasons)}, false)",
    )
