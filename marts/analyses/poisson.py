"""`poisson`: rate ratios, from a cohort's events and time or from a table of them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.factors import CALENDAR_PERIOD
from epimart.marts.analyses.common.fit_rows import Fits, Row
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.analyses.common.model_release import MODEL_RULES, ratio_release
from epimart.marts.analyses.common.regression import (
    Model,
    Regression,
    covariate_rows,
    over_spans,
    with_inference,
)
from epimart.marts.analyses.common.regression_keys import InferenceKeys, Variation, WithVariants
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.releasing import NOT_RELEASED
from epimart.marts.analyses.common.splitting import SplitKeys, allow_splitting, spans_of
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.contracts import CONTRACTS, Column
from epimart.marts.errors import DataError, listing
from epimart.marts.sqltext import snake_case
from epimart.marts.study import Study
from epimart.marts.study.section import BadKeyError, Expression, Name

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources
    from epimart.marts.fitting.design import Floats
    from epimart.marts.fitting.linear import Trials

# The term that gives each stratum a rate of its own. No column can have this name.
STRATA = "the strata"
_TABLE_FAULTS = {
    "events is not a whole number from 0": "not (events >= 0 and events = floor(events))",
    "time is negative, or is zero beside an event": "stop <= 0",
}


class RateModelKeys(SplitKeys, InferenceKeys):
    table: str | None = None
    events: Expression | None = None
    time: Expression | None = None

    @property
    def source_table(self) -> str | None:
        return self.table


class PoissonVariant(Variation, RateModelKeys):
    pass


class PoissonKeys(WithVariants, RateModelKeys):
    type: Literal["poisson"]
    variants: dict[Name, PoissonVariant] = Field(default_factory=dict)

    def check_model(self) -> None:
        super().check_model()
        for key in ("events", "time"):
            if self.table and not getattr(self, key):
                raise BadKeyError(key, "a table needs events and time: name the column of each.")
            if not self.table and getattr(self, key):
                raise BadKeyError(
                    key, "this goes with table. A cohort has its own events and time."
                )
        if self.table and (self.cohort or self.is_split):
            raise BadKeyError("table", "this cannot go with a cohort, or with splitting its time.")

    def check(self, name: str, study: Study) -> None:
        super().check(name, study)
        for label, variant in self.variants.items():
            if variant.table:
                study.need_table(f"analyses.{name}.variants.{label}", variant.table)

    def implied_columns(self, table: str) -> list[Column]:
        """A core table's columns have their types already."""
        columns = super().implied_columns(table)
        for model in self.models("").values():
            if model.table == table and table not in CONTRACTS:
                for sql, comment in (
                    (model.events, "Events"),
                    (model.time, "What they are out of"),
                ):
                    if sql and sql.isidentifier():
                        columns.append(Column(snake_case(sql), "number", comment, nullable=True))
        return columns


class PoissonFamily:
    """Events have mean time x exp(predictor)."""

    def why_not(self, rows: int, events: int) -> None:
        return None

    def first_intercept(self, mean: float) -> float:
        return math.log(mean)

    def terms(self, predictor: "Floats", block: "Trials") -> "tuple[Floats, Floats, Floats]":
        from scipy.special import gammaln, xlogy

        from epimart.marts.fitting.likelihood import relative_risk

        mean = block.size * relative_risk(predictor)
        return xlogy(block.outcome, mean) - mean - gammaln(block.outcome + 1.0), mean, mean


class Poisson(Regression[PoissonKeys]):
    keys = PoissonKeys
    ratios = Ratios("results.rate_ratio", "ratio", "log_ratio")
    releases = MODEL_RULES | {
        ratios.relation: ratio_release("ratio"),
        "results.rate_intercept": NOT_RELEASED,
    }

    def __init__(self, name: str, spec: PoissonKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        used = {each.name for model in self.models.values() for each in model.query.predictors}
        used.update(*(model.spec.strata for model in self.models.values()))
        for key, variable in {
            "split_by_age": "age_band",
            "calendar_periods": CALENDAR_PERIOD,
        }.items():
            if getattr(spec, key) and variable not in used:
                self.progress.warn(
                    f"analyses.{name}.{key} adjusts for nothing. Add {variable} to its covariates "
                    "or its strata."
                )

    def rows(self, spec: PoissonKeys, subjects: Subjects) -> FrameQuery:
        if spec.table:
            return with_inference(_table_rows(spec, subjects), spec, subjects)
        subjects.need_follow_up()
        allow_splitting(spec, subjects)
        query = with_inference(covariate_rows(spec, subjects, ""), spec, subjects)
        spans = spans_of(subjects)
        status, years = f"cast({spans.event} as integer)", f"years_from_days({spans.days})"
        return replace(over_spans(query, spans), status=status, stop=years)

    def fit(self, model: Model[PoissonKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_linear

        query, spec = model.query, model.spec
        if query.strata:
            query = _with_strata_as_a_term(query, resources)
        fit = fit_linear(PoissonFamily(), query, resources, robust=spec.robust, tests=spec.tests)
        return _without_strata(fit) if spec.strata else fit

    def own_rows(self) -> Mapping[str, Callable[[Fits], Iterator[Row]]]:
        return {self.ratios.relation: _ratio_rows, "results.rate_intercept": _intercept_rows}

    def wording(self, spec: PoissonKeys) -> Wording:
        details = spec.details(self.label_of)
        if spec.table:
            details.append(f"with {spec.time} as the offset")
        if spec.split_by_age:
            details.append("with time split by the age band reached on each day")
        if spec.calendar_periods:
            details.append(f"with time split at {listing(spec.calendar_periods, 20)}")
        units = "rows" if spec.table else "people"
        return Wording("Poisson regression", "rate ratio", "RR", details, units)


def _table_rows(spec: PoissonKeys, subjects: Subjects) -> FrameQuery:
    events, time = (
        subjects.scope.number(getattr(spec, key), f"{subjects.key}.{key}")
        for key in ("events", "time")
    )
    query = covariate_rows(spec, subjects, f"cast({events} > 0 as integer)")
    # A row with no time and no events says nothing.
    source = f"{query.source} and not coalesce({time} = 0 and {events} = 0, false)"
    return replace(query, source=source, stop=time, events=events, faults=_TABLE_FAULTS)


def _with_strata_as_a_term(query: FrameQuery, resources: "Resources") -> FrameQuery:
    from epimart.marts.analyses.common.frame import MOST_LEVELS

    # It is null, and the row is left out, where any of its parts is.
    stratum = " || ', ' || ".join(query.strata)
    count = resources.engine.value(f"select count(distinct {stratum}) from {query.source}")
    if count > MOST_LEVELS:
        raise DataError(
            f"{query.name}.strata: there are {count:,}, and Poisson regression takes up to "
            f"{MOST_LEVELS}. Group their levels, or use fewer variables."
        )
    return replace(query, terms=[[Predictor(STRATA, stratum, [])], *query.terms], strata=())


def _without_strata(fit: "Fit") -> "Fit":
    """The intercept is then the first stratum's, and a test of the whole model would test them too."""
    return replace(
        fit,
        estimates=[each for each in fit.estimates if each.variable != STRATA],
        level_counts=[each for each in fit.level_counts if each.variable != STRATA],
        cells=[each for each in fit.cells if each.variable != STRATA],
        tests=[each for each in fit.tests if each.variable not in (STRATA, "all")],
        intercept=None,
    )


def _ratio_rows(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        for estimate in fit.estimates:
            yield *model, *astuple(estimate), estimate.log_ratio


def _intercept_rows(fits: Fits) -> Iterator[Row]:
    for model, fit in fits.items():
        if each := fit.intercept:
            yield (
                *model,
                each.log_ratio,
                each.std_error,
                each.ratio,
                each.lower,
                each.upper,
                each.reason,
            )


ANALYSIS = Poisson
