"""`poisson`: rate ratios, from a cohort's events and time or from a table of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.factors import CALENDAR_PERIOD
from epimart.marts.analyses.common.fit_rows import Fits, Row, intercept_rows
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.analyses.common.model_release import MODEL_RULES, ratio_release
from epimart.marts.analyses.common.reference_rates import ReferenceRates
from epimart.marts.analyses.common.regression import (
    Model,
    Regression,
    covariate_rows,
    over_spans,
    with_inference,
)
from epimart.marts.analyses.common.regression_keys import (
    InferenceKeys,
    Variation,
    WithVariants,
    place_of,
)
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.releasing import NOT_RELEASED
from epimart.marts.analyses.common.splitting import Spans, SplitKeys, allow_splitting, spans_of
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.contracts import CONTRACTS, Column
from epimart.marts.errors import DataError, listing
from epimart.marts.study import Study
from epimart.marts.study.analyses import TableKey, typed_by_use
from epimart.marts.study.section import BadKeyError, Expression, Name, Text

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

# The term that gives each stratum a rate of its own. No column can have this name.
STRATA = "the strata"
_TABLE_FAULTS = {
    "events is not a whole number from 0": "not (events >= 0 and events = floor(events))",
    "time is negative, or is zero beside an event": "stop <= 0",
}


class RateModelKeys(SplitKeys, TableKey, InferenceKeys):
    events: Expression | None = None
    """With `table`: its column of events, or SQL."""
    time: Expression | None = None
    """With `table`: its column of what the events are out of, or SQL."""
    expected: Literal["reference_rate"] | None = None
    """Sets a cohort's events against those expected at outside rates, so that the ratios are of
    SMRs."""
    cause: Text | None = None
    """Which outside rates to take, if the table has several causes."""


class PoissonVariant(Variation, RateModelKeys):
    pass


class PoissonKeys(WithVariants, RateModelKeys):
    type: Literal["poisson"]
    """Poisson regression."""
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
        if self.table and (self.cohort or self.is_split or self.expected):
            raise BadKeyError("table", "this cannot go with a cohort, or with splitting its time.")
        if self.cause and not self.expected:
            raise BadKeyError("cause", 'this goes with expected = "reference_rate".')

    def check(self, name: str, study: Study) -> None:
        super().check(name, study)
        for label, model in self.models(name).items():
            if model.expected:
                study.need_table(f"{place_of(name, label)}.expected", model.expected)

    def columns_of_model(self, table: str) -> list[Column]:
        """A core table's columns have their types already."""
        columns = super().columns_of_model(table)
        if self.table == table and table not in CONTRACTS:
            columns += typed_by_use(self.events, "number", "Events")
            columns += typed_by_use(self.time, "number", "What they are out of")
        return columns


class Poisson(Regression[PoissonKeys]):
    keys = PoissonKeys
    ratios = Ratios("results.rate_ratio", "ratio", "log_ratio")
    releases = MODEL_RULES | {
        ratios.relation: ratio_release("ratio"),
        "results.rate_intercept": NOT_RELEASED,
    }

    def __init__(self, name: str, spec: PoissonKeys, planning: Planning) -> None:
        self._planning = planning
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
        rates = (
            ReferenceRates.read(subjects.key, spec.cause, self._planning) if spec.expected else None
        )
        if rates:
            rates.split(subjects, "expected")
        query = with_inference(covariate_rows(spec, subjects, ""), spec, subjects)
        spans = spans_of(subjects)
        status, years = f"cast({spans.event} as integer)", f"years_from_days({spans.days})"
        query = replace(over_spans(query, spans), status=status, stop=years)
        if rates:
            return _against(rates, query, subjects)
        needs_people = subjects.has_several_rows or subjects.varies or spec.robust
        return (
            query
            if needs_people or query.weight or query.cluster
            else _pooled(query, spans, subjects)
        )

    def fit(self, model: Model[PoissonKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_linear
        from epimart.marts.fitting import linear

        query, spec = model.query, model.spec
        if query.strata:
            query = _with_strata_as_a_term(query, resources)
        fit = fit_linear(linear.Poisson(), query, resources, robust=spec.robust, tests=spec.tests)
        return _without_strata(fit) if spec.strata else fit

    def own_rows(self) -> Mapping[str, Callable[[Fits], Iterator[Row]]]:
        return {self.ratios.relation: _ratio_rows, "results.rate_intercept": intercept_rows}

    def wording(self, spec: PoissonKeys) -> Wording:
        details = spec.details(self.label_of)
        if spec.table:
            details.append(f"with {spec.time} as the offset")
        if spec.expected:
            details.append("with the events expected at the reference rates as the offset")
        if spec.split_by_age:
            details.append("with time split by the age band reached on each day")
        if spec.calendar_periods:
            details.append(f"with time split at {listing(spec.calendar_periods, 20)}")
        units = "rows" if spec.table else "people"
        return Wording(
            "Poisson regression",
            "ratio of SMRs" if spec.expected else "rate ratio",
            "RR",
            details,
            units,
        )


def _pooled(query: FrameQuery, spans: Spans, subjects: Subjects) -> FrameQuery:
    """The likelihood needs only the total time at each combination of the covariates."""
    total = f"years_from_days({spans.sum}({query.frequency} * {spans.days}))"
    openings = {"": spans.is_entry} if subjects.is_split else {}
    if subjects.splits_by_age:
        openings["age_band"] = "opens_age"
    if subjects.calendar:
        openings[CALENDAR_PERIOD] = "opens_period"
    return replace(query, person=None, total_stop=total, openings=openings)


def _against(rates: ReferenceRates, query: FrameQuery, subjects: Subjects) -> FrameQuery:
    """Expected events take the place of time. A stratum with no rate makes that negative."""
    strata = rates.strata(subjects, "expected")
    is_known = " and ".join(f"{each.sql(subjects.age)} is not null" for each in strata.factors)
    source = (
        f"(select *, {strata.sql(subjects.age)} as rate_stratum, {is_known} as "
        f"has_stratum from {query.source}) "
        f"as piece left join ({rates.rates_sql(subjects)}) as outside using (rate_stratum) where true"
    )
    stop = f"case when has_stratum then {query.stop} * coalesce(reference_rate, -1) end"
    faults = {
        "reference_rate has no rate for the age or year": "stop < 0",
        "an event has a reference rate of zero": "stop = 0 and status = 1",
    }
    return replace(query, source=source, stop=stop, faults=faults)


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


ANALYSIS = Poisson
