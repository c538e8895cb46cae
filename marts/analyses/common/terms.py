"""A regression's covariates, as the predictors and terms of its rows."""

from epimart.marts.analyses.common.factors import CALENDAR_PERIOD
from epimart.marts.analyses.common.frame_query import Predictor
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.scope import NUMERIC_TYPES, study_error
from epimart.marts.sqltext import identifier
from epimart.marts.study.analyses import TermKeys


def predictor_for(subjects: Subjects, name: str, spec: TermKeys) -> Predictor:
    key = f"{subjects.key}.covariates"
    kind = "VARCHAR"
    is_split = {CALENDAR_PERIOD: subjects.calendar, "age_band": subjects.splits_by_age}.get(name)
    if not is_split:
        (kind,) = subjects.type_of(subjects.age if name == "age_band" else name, "covariates")
    factor = subjects.factor(name, "covariates")
    if kind.startswith(NUMERIC_TYPES) and not factor.levels and name not in spec.reference:
        return Predictor(name, identifier(name), knots=spec.splines.get(name, ()))
    if name in spec.splines or kind == "DATE":
        raise study_error(key, f"{name} is not a number, so it cannot enter the model as one.")
    if name not in spec.reference:
        subjects.check_declared(name, "covariates")
    return Predictor(name, factor.sql(subjects.age), factor.levels, spec.reference.get(name))


def terms_of(subjects: Subjects, spec: TermKeys) -> list[list[Predictor]]:
    terms = subjects.expand(spec.covariates)
    for names in terms:
        if len(names) > 1 and (alone := [name for name in names if (name,) not in terms]):
            raise study_error(
                f"{subjects.key}.covariates",
                f"list {alone[0]} by itself too, beside its interaction.",
            )
    return [[predictor_for(subjects, name, spec) for name in names] for names in terms]
