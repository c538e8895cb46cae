"""Cox regression on a DataFrame."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from epimart.commands.cox_result import CoxResult, result_of
from epimart.marts.analyses.common.fits import fit_hazards
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.analyses.common.undeclared import TextColumn
from epimart.marts.engines.engine import Engine, open_duckdb
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, StudyError, suggest
from epimart.marts.fitting.design import KNOT_PERCENTILES

# What pandas calls a column of Python objects that are all numbers.
_NUMBERS = ("decimal", "integer", "floating", "mixed-integer-float")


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
    terms, reference, splines = _terms(covariates), reference or {}, splines or {}
    if ties not in ("efron", "breslow") or not terms or not 0 < confidence_level < 1:
        raise StudyError(
            'fit_cox needs a covariate, ties "efron" or "breslow", and a level below 1.'
        )
    if competing and (start or weights or cluster):
        raise StudyError("fit_cox: competing takes no start, weights or cluster.")
    _require_covariates({*reference, *splines}, terms)

    columns = _Columns(data, reference, splines)
    status = columns.status(event, competing)
    query = FrameQuery(
        "fit_cox",
        "data",
        [[columns.predictor(name) for name in term] for term in terms],
        status,
        columns.number(stop),
        columns.number(start) if start else None,
        [columns.alias(name) for name in _listed(strata)],
        columns.number(weights) if weights else None,
        columns.alias(cluster) if cluster else None,
        is_cheap=True,
    )
    with Engine(open_duckdb()) as engine:
        engine.connection.register("data", columns.frame())
        _refuse_lone_interactions(query.terms)
        for name in dict.fromkeys(name for term in terms for name in term):
            columns.check_declared(name, engine)
        resources = Resources(engine, confidence_level)
        fit = fit_hazards(
            query, resources, ties=ties, robust=robust, competing=bool(competing), tests=tests
        )
    for note in fit.notes:
        warnings.warn(f"fit_cox: {note}", stacklevel=2)
    return result_of(fit, confidence_level)


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _terms(covariates: Sequence[str | Sequence[str]]) -> list[tuple[str, ...]]:
    listed = [covariates] if isinstance(covariates, str) else covariates
    return list(dict.fromkeys((term,) if isinstance(term, str) else tuple(term) for term in listed))


def _require_covariates(names: set[str], terms: list[tuple[str, ...]]) -> None:
    used = [name for term in terms for name in term]
    for name in names - set(used):
        raise StudyError(f'fit_cox: "{name}" is not a covariate. {suggest(name, used)}')


def _refuse_lone_interactions(terms: Sequence[Sequence[Predictor]]) -> None:
    """Without the rest of an interaction as a term, the reference level would get no effect."""
    listed = [{each.name for each in term} for term in terms]
    for term, names in zip(terms, listed, strict=True):
        for factor in (each for each in term if each.levels is not None):
            if (rest := names - {factor.name}) and rest not in listed:
                raise StudyError(
                    f"fit_cox: list {':'.join(sorted(rest))} by itself too, beside its interaction."
                )


@dataclass(frozen=True)
class _Columns:
    """SQL for a DataFrame's columns, each of which is noted in `used` when it is asked for."""

    data: pd.DataFrame
    reference: Mapping[str, object]
    splines: Mapping[str, int | Sequence[float]]
    used: dict[str, pd.Series] = field(default_factory=dict)

    def alias(self, name: str) -> str:
        """Plain names keep headers that differ only in case, or are not text, out of the SQL."""
        headers = list(self.data.columns)
        if headers.count(name) != 1:
            choices = suggest(str(name), map(str, headers))
            raise StudyError(f'fit_cox: the data must have one column "{name}". {choices}')
        alias = f"d{headers.index(name)}"
        if alias not in self.used:
            values = self.data[name]
            holds_numbers = values.dtype == object and pd.api.types.infer_dtype(values) in _NUMBERS
            self.used[alias] = pd.to_numeric(values) if holds_numbers else values
        return alias

    def frame(self) -> pd.DataFrame:
        """DuckDB cannot read a view that runs backwards, so anything but a plain array is copied."""

        def is_plain(values: pd.Series) -> bool:
            return isinstance(values.dtype, np.dtype) and values.to_numpy().flags.c_contiguous

        columns = {
            name: each if is_plain(each) else each.copy() for name, each in self.used.items()
        }
        return pd.DataFrame(columns, copy=False)

    def check_declared(self, name: str, engine: Engine) -> None:
        alias = self.alias(name)
        if name in self.reference or engine.types("data")[alias] != "VARCHAR":
            return
        found = TextColumn.read(engine, "data", alias, name)
        complaint = found.complaint("use pandas.to_numeric", 'use astype("category")')
        if complaint and found.is_refused:
            raise DataError(f"fit_cox: {complaint}")

    def number(self, name: str) -> str:
        alias = self.alias(name)
        values = self.used[alias]
        if not pd.api.types.is_numeric_dtype(values):
            raise DataError(f"fit_cox: {name} must hold numbers, and holds {values.dtype}.")
        return alias

    def status(self, event: str, competing: str | None) -> str:
        """0 if censored, 1 for an event, 2 for a competing one, and -1 for an invalid value."""
        alias = self.number(event)
        status = f"case cast({alias} as double) when 1 then 1 when 0 then 0 else -1 end"
        if competing:
            status = (
                f"case when {status} = 0 then 2 * cast({self.number(competing)} <> 0 as integer) "
                f"else {status} end"
            )
        return f"case when {alias} is not null then {status} end"

    def predictor(self, name: str) -> Predictor:
        sql = self.number(name) if name in self.splines else self.alias(name)
        values, reference = self.used[sql], self.reference
        if pd.api.types.is_bool_dtype(values):
            chosen = "yes" if reference.get(name) in (True, "yes") else None
            words = f"case {sql} when true then 'yes' when false then 'no' end"
            return Predictor(name, words, ["no", "yes"], chosen)
        if pd.api.types.is_numeric_dtype(values) and name not in reference:
            return Predictor(name, sql, knots=_checked_knots(name, self.splines.get(name, ())))
        if values.dtype.kind in "mM":
            raise DataError(f"fit_cox: {name} holds dates or durations. Turn it into a number.")
        levels = []
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = [str(level) for level in values.cat.categories]
            self.used[sql] = values.cat.rename_categories(levels)
        return Predictor(name, sql, levels, str(reference[name]) if name in reference else None)


def _checked_knots(name: str, knots: int | Sequence[float]) -> int | Sequence[float]:
    if isinstance(knots, int):
        if knots in KNOT_PERCENTILES:
            return knots
    elif len(set(knots)) not in (1, 2):
        return sorted(set(knots))
    raise StudyError(f"fit_cox: the spline of {name} needs 3 to 7 knots, or a list of 3 or more.")
