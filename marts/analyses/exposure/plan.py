"""The analysis of many outcomes by time since exposure, resolved against the cohort's columns."""

from dataclasses import dataclass, field

from epimart.marts.analyses.common.frame import Predictor
from epimart.marts.analyses.common.regression import predictor_for
from epimart.marts.analyses.common.regression_keys import Regression
from epimart.marts.analyses.common.tabulation import AnalysisPlanner, Crossing
from epimart.marts.analyses.exposure.keys import Exposure, Outcome
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.people import CohortPlan, People
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope, study_error
from epimart.marts.progress import Progress
from epimart.marts.study import Study

EVERYONE, HISTORY, EXCESS_STRATA = "all", "history", "excess_risk"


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
    spec: Exposure
    cohort: CohortPlan
    date: str
    origin: str
    # By whether they are the collapsed ones.
    periods: dict[bool, list[Period]]
    outcomes: list[OutcomePlan] = field(default_factory=list)
    subgroups: list[SubgroupPlan] = field(default_factory=list)
    predictors: dict[str, Predictor] = field(default_factory=dict)
    strata: Crossing | None = None
    absent: dict[str, str] = field(default_factory=dict)


def periods_from(cuts: list[int]) -> list[Period]:
    closed = [Period(f"{a}-{b - 1}", a, b) for a, b in zip([0, *cuts], cuts, strict=False)]
    return [*closed, Period(f"{cuts[-1]}+", cuts[-1], None)]


def plan_exposure(study: Study, people: People | None, progress: Progress) -> ExposurePlan | None:
    if not (spec := study.exposure):
        return None
    settings = Regression.model_validate(
        {"cohort": spec.cohort, "reference": spec.reference, "splines": spec.splines}
    )
    try:
        planner = AnalysisPlanner("exposure", settings, study, people, progress)
        planner.key = "exposure"
        assert planner.cohort
        scope = planner.cohort.scope
        scope.type_of("exit_date", "exposure")
        plan = ExposurePlan(
            spec,
            planner.cohort,
            scope.bind(Definition("exposure.date", spec.date, "DATE"))[0],
            scope.bind(Definition("parameters.index_date", "index_date", "DATE"))[0],
            {
                False: periods_from(spec.periods),
                True: periods_from(spec.collapsed_periods or spec.periods),
            },
        )
        plan.strata = planner.crossing(spec.strata, "strata") if spec.strata else None
        for name in spec.minimal:
            plan.predictors[name] = predictor_for(planner, name, settings)
    except AbsentInputError as reason:
        progress.not_run["exposure"] = str(reason)
        return None
    for name in spec.confounders:
        try:
            plan.predictors[name] = predictor_for(planner, name, settings)
        except AbsentInputError as reason:
            plan.absent[name] = str(reason)
    _plan_subgroups(plan, planner, progress)
    for name, outcome in study.outcomes.items():
        try:
            plan.outcomes.append(_plan_outcome(name, outcome, scope))
        except AbsentInputError as reason:
            progress.not_run[f"outcome {name}"] = str(reason)
    return plan if plan.outcomes else None


def _plan_subgroups(plan: ExposurePlan, planner: AnalysisPlanner, progress: Progress) -> None:
    for name, subgroup in plan.spec.subgroups.items():
        key = f"subgroups.{name}"
        if name in (EVERYONE, HISTORY, EXCESS_STRATA):
            raise study_error(f"exposure.{key}", "this name is taken. Use another.")
        try:
            crossing = planner.crossing([subgroup.variable], key)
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
            crossing = planner.crossing(by, "excess_risk_by")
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
