"""Declared models as queries for their rows."""

from dataclasses import dataclass, replace
from itertools import product

from epimart.marts.analyses.common.frame import FrameQuery, Predictor
from epimart.marts.analyses.common.regression_keys import (
    MAIN_MODEL,
    Bias,
    Cox,
    Curve,
    Logistic,
    Regression,
)
from epimart.marts.analyses.common.tabulation import AnalysisPlanner, Factor
from epimart.marts.cohorts.people import CohortPlan, People
from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope, study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study import Study
from epimart.marts.study.section import BadKeyError

NUMERIC_TYPES = (
    "TINYINT",
    "SMALLINT",
    "INTEGER",
    "BIGINT",
    "HUGEINT",
    "FLOAT",
    "DOUBLE",
    "DECIMAL",
)
_ORIGINS = {"calendar": "date '1970-01-01'", "age": "birth_date"}


@dataclass(frozen=True)
class ModelPlan:
    analysis: str
    name: str
    spec: Cox | Logistic
    reads: str
    query: FrameQuery


@dataclass(frozen=True)
class CurvePlan:
    name: str
    cohort: CohortPlan
    where: str
    competing: str
    by: list[Factor]


def predictor_for(planner: AnalysisPlanner, name: str, spec: Regression) -> Predictor:
    scope, key = planner.scopes[0], f"{planner.key}.covariates"
    kind = scope.type_of("age" if name == "age_band" else name, key)
    factor = planner.factor(name, "covariates")
    if kind.startswith(NUMERIC_TYPES) and not factor.levels and name not in spec.reference:
        return Predictor(name, identifier(name), knots=spec.splines.get(name, ()))
    if name in spec.splines or kind == "DATE":
        raise study_error(key, f"{name} is not a number, so it cannot enter the model as one.")
    return Predictor(name, factor.sql("age"), factor.levels, spec.reference.get(name))


def _terms(planner: AnalysisPlanner, spec: Regression) -> list[list[Predictor]]:
    conditions = planner.people.conditions if planner.people else {}
    terms = dict.fromkeys(
        names
        for term in spec.covariates
        for names in product(*(conditions if name == "conditions" else [name] for name in term))
    )
    for names in terms:
        if len(names) > 1 and (alone := [name for name in names if (name,) not in terms]):
            raise study_error(
                f"{planner.key}.covariates",
                f"list {alone[0]} by itself too, beside its interaction.",
            )
    return [[predictor_for(planner, name, spec) for name in names] for names in terms]


def _plan_model(
    analysis: str, name: str, spec: Cox | Logistic, planner: AnalysisPlanner
) -> ModelPlan:
    scope, key = planner.scopes[0], planner.key
    reads, where = "mart.cohort_member", planner.where
    if planner.cohort:
        where = f"cohort = {literal(planner.cohort.name)} and {where}"
    elif isinstance(spec, Logistic):
        reads = f"core.{spec.table}"
    weight = scope.bind(Definition(f"{key}.weights", spec.weights))[0] if spec.weights else None
    query = FrameQuery(key, f"{reads} where {where}", _terms(planner, spec), "", weight=weight)
    if isinstance(spec, Logistic):
        outcome = scope.condition(spec.outcome, f"{key}.outcome")
        return ModelPlan(
            analysis, name, spec, reads, replace(query, status=f"cast({outcome} as integer)")
        )
    competing = scope.condition(spec.competing or "false", f"{key}.competing")
    for column in ("event", *filter(None, [spec.cluster]), *["birth_date"] * (spec.time == "age")):
        scope.type_of(column, key)
    query = replace(
        query,
        status=f"case when event then 1 when {competing} then 2 else 0 end",
        stop="days_at_risk",
        strata=[planner.factor(stratum, "strata").sql("age") for stratum in spec.strata],
        cluster=identifier(spec.cluster) if spec.cluster else None,
    )
    if origin := _ORIGINS.get(spec.time):
        start = f"date_diff('day', {origin}, entry_date)"
        query = replace(query, start=start, stop=f"{start} + days_at_risk")
    return ModelPlan(analysis, name, spec, reads, query)


def plan_models(
    study: Study, loaded: Loaded, people: People | None, engine: Engine, progress: Progress
) -> tuple[list[ModelPlan], list[CurvePlan], dict[str, Bias]]:
    models, curves = [], []
    for analysis, declared in study.analyses.items():
        if not isinstance(declared, Cox | Logistic | Curve):
            continue
        specs: dict[str, Cox | Logistic | Curve] = {MAIN_MODEL: declared}
        if isinstance(declared, Cox):
            specs |= declared.models(analysis)
        for name, spec in specs.items():
            label = analysis if name == MAIN_MODEL else f"{analysis}.variants.{name}"
            try:
                table = None
                if isinstance(spec, Logistic) and spec.table:
                    if spec.table not in loaded.tables:
                        raise AbsentInputError(f"there is no {spec.table} extract")
                    table = Scope.of(
                        spec.table, loaded.tables[spec.table], engine, study.parameters
                    )
                planner = AnalysisPlanner(label, spec, study, people, progress, table)
                if isinstance(spec, Curve):
                    curves.append(_plan_curve(spec, planner))
                else:
                    models.append(_plan_model(analysis, name, spec, planner))
            except AbsentInputError as reason:
                progress.not_run[label] = str(reason)
            except BadKeyError as fault:
                raise study_error(fault.key, str(fault)) from None
    planned = {(model.analysis, model.name) for model in models}
    biases = {}
    for analysis, bias in study.analyses.items():
        if isinstance(bias, Bias):
            if lacking := [
                p.analysis for p in bias.fitted_priors if (p.analysis, p.model) not in planned
            ]:
                progress.not_run[analysis] = f"{lacking[0]}, which gives a prior, was not run"
            else:
                biases[analysis] = bias
    return models, curves, biases


def _plan_curve(spec: Curve, planner: AnalysisPlanner) -> CurvePlan:
    assert planner.cohort
    scope = planner.cohort.scope
    scope.type_of("event", planner.key)
    competing = scope.condition(spec.competing or "false", f"{planner.key}.competing")
    by = [planner.factor(name, "by") for name in spec.by]
    return CurvePlan(planner.name, planner.cohort, planner.where, competing, by)
