"""Cox regression on a DataFrame."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import pandas as pd

from epimart.marts.analyses.common.fits import fit_hazards
from epimart.marts.analyses.common.frame import FrameQuery, Predictor
from epimart.marts.engines.engine import Engine, open_duckdb
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, StudyError, suggest
from epimart.marts.fitting.design import KNOT_PERCENTILES

ESTIMATES = ["log_hr", "std_error", "hr", "lower", "upper", "p_value"]


@dataclass(frozen=True)
class CoxResult:
    summary: pd.DataFrame
    tests: pd.DataFrame
    log_likelihood: float | None
    rows: int
    events: int
    left_out: int
    knots: dict[str, list[float]]


def fit_cox(
    data: pd.DataFrame,
    stop: str,
    event: str,
    covariates: Sequence[str | Sequence[str]],
    start: str | None = None,
    strata: str | Sequence[str] | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    *,
    robust: bool = False,
    competing: str | None = None,
    reference: Mapping[str, object] | None = None,
    splines: Mapping[str, int | Sequence[float]] | None = None,
    tests: bool = False,
    confidence_level: float = 0.95,
) -> CoxResult:
    """Fit a Cox model to the complete rows of `data`. Arguments name its columns.

    Text and categorical columns are factors, and a list among the covariates is an interaction.
    `weights` are sampling weights: with them, or `cluster`, the variance is robust. `competing`
    marks competing events, for Fine and Gray's model. A term with no estimate has a `reason`.
    """
    listed = [covariates] if isinstance(covariates, str) else covariates
    terms = list(
        dict.fromkeys((term,) if isinstance(term, str) else tuple(term) for term in listed)
    )
    stratifiers = [strata] if isinstance(strata, str) else list(strata or ())
    reference, splines = reference or {}, splines or {}
    used = [name for term in terms for name in term]
    if ties not in ("efron", "breslow") or not terms or not 0 < confidence_level < 1:
        raise StudyError(
            'fit_cox needs a covariate, ties "efron" or "breslow", and a level below 1.'
        )
    if competing and (start or weights or cluster):
        raise StudyError("fit_cox: competing takes no start, weights or cluster.")
    for name in {*reference, *splines} - set(used):
        raise StudyError(f'fit_cox: "{name}" is not a covariate. {suggest(name, used)}')

    # Plain names keep headers that differ only in case, or are not text, out of the SQL.
    columns: dict[str, pd.Series] = {}

    def column(name: str, numeric: bool = False) -> str:
        if list(data.columns).count(name) != 1:
            choices = suggest(str(name), map(str, data.columns))
            raise StudyError(f'fit_cox: the data must have one column "{name}". {choices}')
        if numeric and not pd.api.types.is_numeric_dtype(data[name]):
            raise DataError(f"fit_cox: {name} must hold numbers, and holds {data[name].dtype}.")
        alias = f"d{list(data.columns).index(name)}"
        columns[alias] = data[name]
        return alias

    def predictor(name: str) -> Predictor:
        sql, values = column(name, numeric=name in splines), data[name]
        if pd.api.types.is_bool_dtype(values):
            chosen = "yes" if reference.get(name) in (True, "yes") else None
            return Predictor(
                name,
                f"case {sql} when true then 'yes' when false then 'no' end",
                ["no", "yes"],
                chosen,
            )
        if pd.api.types.is_numeric_dtype(values) and name not in reference:
            return Predictor(name, sql, knots=_checked_knots(name, splines.get(name, ())))
        if values.dtype.kind in "mM":
            raise DataError(f"fit_cox: {name} holds dates or durations. Turn it into a number.")
        levels = []
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = [str(level) for level in values.cat.categories]
            columns[sql] = values.cat.rename_categories(levels)
        return Predictor(name, sql, levels, str(reference[name]) if name in reference else None)

    status = f"case cast({column(event, True)} as double) when 1 then 1 when 0 then 0 else -1 end"
    if competing:
        status = (
            f"case when {status} = 0 then 2 * cast({column(competing, True)} <> 0 as integer) "
            f"else {status} end"
        )
    query = FrameQuery(
        "fit_cox",
        "data",
        [[predictor(name) for name in term] for term in terms],
        f"case when {column(event)} is not null then {status} end",
        column(stop, True),
        column(start, True) if start else None,
        [column(name) for name in stratifiers],
        column(weights, True) if weights else None,
        column(cluster) if cluster else None,
        is_cheap=True,
    )
    with Engine(open_duckdb()) as engine:
        engine.connection.register("data", pd.DataFrame(columns, copy=False))
        resources = Resources(engine, confidence_level)
        fit = fit_hazards(
            query, resources, ties=ties, robust=robust, competing=bool(competing), tests=tests
        )
    summary = pd.DataFrame(
        map(astuple, fit.estimates), columns=["variable", "level", *ESTIMATES, "reason"]
    )
    tested = pd.DataFrame(
        [(*astuple(test), test.p_value) for test in fit.tests],
        columns=["test", "variable", "chi_square", "degrees_of_freedom", "p_value"],
    )
    summary = summary.astype(dict.fromkeys(ESTIMATES, float))
    return CoxResult(
        summary, tested, fit.log_likelihood, fit.rows, fit.events, fit.left_out, fit.knots
    )


def _checked_knots(name: str, knots: int | Sequence[float]) -> int | Sequence[float]:
    if isinstance(knots, int):
        if knots in KNOT_PERCENTILES:
            return knots
    elif len(set(knots)) not in (1, 2):
        return sorted(set(knots))
    raise StudyError(f"fit_cox: the spline of {name} needs 3 to 7 knots, or a list of 3 or more.")
