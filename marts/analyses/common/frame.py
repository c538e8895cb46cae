"""A model's rows, prepared in SQL: complete cases, with identical rows collapsed into one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from epimart.marts.analyses.common.factors import in_natural_order
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.analyses.common.frame_rows import rows_sql, totals_sql
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, quoted, suggest
from epimart.marts.fitting.design import Columns, Covariate, Design, Floats
from epimart.marts.fitting.summaries import (
    choose_knots,
    knot_notes,
)
from epimart.marts.sqltext import literal

FRAME = "model_frame"
MOST_LEVELS = 500


@dataclass(frozen=True)
class LevelCount:
    variable: str
    level: str
    rows: int
    events: int
    is_reference: bool
    # People with an event.
    cases: int


def _counted_values(rows: Columns) -> tuple[Floats, Floats]:
    return rows["value"], rows["frequency"]


@dataclass
class Frame:
    resources: Resources
    query: FrameQuery
    # Whether a robust variance is asked for.
    robust: bool = False
    rows: int = 0
    entries: int = 0
    events: int = 0
    cases: int = 0
    left_out: int = 0
    covariates: dict[str, Covariate] = field(default_factory=dict)
    level_counts: list[LevelCount] = field(default_factory=list)
    # Where the model is not quite the one that was asked for.
    notes: list[str] = field(default_factory=list)
    _coded: dict[str, str] = field(default_factory=dict)

    def __enter__(self) -> Self:
        query = self.query
        self._store()
        self._refuse_impossible_rows()
        counts = {
            is_complete: rest for is_complete, _, *rest in self._counted("is_complete", "true")
        }
        self.rows, self.entries, self.events, self.cases = counts.get(True, [0] * 4)
        if query.may_be_counts and self._weights_are_whole():
            self.notes.append(
                "The weights are all whole numbers. If each is a number of people, give it as "
                "frequency instead: as weights, they give limits that are too wide."
            )
        self.left_out = counts.get(False, [0])[0]
        for number, predictor in enumerate(query.predictors):
            describe = self._number if predictor.levels is None else self._factor
            self.covariates[predictor.name] = describe(predictor, f"x{number}")
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.drop(FRAME)

    @property
    def engine(self) -> Engine:
        return self.resources.engine

    @property
    def clusters_by_person(self) -> bool:
        """A person's entries or events are not independent, nor are their rows in a robust variance."""
        query = self.query
        repeats = self.entries > self.rows or self.events > self.cases
        return bool(query.person and not query.cluster and (repeats or self.robust or query.weight))

    @property
    def is_robust(self) -> bool:
        query = self.query
        return self.robust or bool(query.weight or query.cluster) or self.clusters_by_person

    @property
    def complete(self) -> str:
        return f"from {FRAME} where is_complete"

    def _store(self) -> None:
        query = self.query
        self.engine.store_temporary(
            FRAME,
            rows_sql(query),
            is_cheap=query.has_distinct_rows and query.is_cheap,
        )
        if not query.has_distinct_rows:
            self.resources.gather(FRAME)

    def _counted(self, by: str, where: str, *variables: str) -> list[tuple[Any, ...]]:
        """Each value of `by` in order, then as text, then its people, entries, events and cases."""
        return self.engine.rows(
            f"select {by}, cast({by} as varchar), people, entries, events, cases "
            f"from ({totals_sql(self.query, by, f'{FRAME} where {where}', variables)}) "
            f"order by {by} limit {MOST_LEVELS + 1}"
        )

    def column_of(self, name: str) -> str:
        return f"x{list(self.covariates).index(name)}"

    def extreme(self, function: str, column: str) -> str:
        return f"(select {function}({column}) {self.complete})"

    def people_and_cases(
        self, groupings: Sequence[Sequence[str]], variables: Sequence[str]
    ) -> dict[tuple[str, ...], tuple[int, int]]:
        """In each group of the complete cases. A grouping is SQL for as many labels as each other."""
        by = ", ".join(f"label_{number}" for number in range(len(groupings[0])))
        sources = (
            f"(select *, {', '.join(f'{sql} as label_{n}' for n, sql in enumerate(labels))} "
            f"{self.complete}) as labelled"
            for labels in groupings
        )
        totals = " union all ".join(
            totals_sql(self.query, by, source, variables) for source in sources
        )
        found = self.engine.rows(f"select {by}, people, cases from ({totals}) as totals")
        return {tuple(labels): (people, cases) for *labels, people, cases in found}

    def _weights_are_whole(self) -> bool:
        test = "bool_and(weight = floor(weight)) and max(weight) > 1"
        return bool(self.engine.value(f"select {test} {self.complete}"))

    def _refuse_impossible_rows(self) -> None:
        query = self.query
        faults = {**query.faults, "stop is infinite": "not isfinite(cast(stop as double))"}
        for number, each in enumerate(query.predictors):
            if each.levels is None:
                faults[f"{each.name} is infinite or not a number"] = (
                    f"not isfinite(cast(x{number} as double))"
                )
        faults["the event is not 0 or 1"] = "status < 0"
        if query.start:
            faults["stop is not after start"] = "stop <= start"
        if query.weight:
            faults["the weight is not a number above zero"] = (
                "not (weight > 0 and isfinite(cast(weight as double)))"
            )
        counts = ", ".join(f"sum(case when {sql} then frequency end)" for sql in faults.values())
        for fault, rows in zip(
            faults, self.engine.rows(f"select {counts} {self.complete}")[0], strict=True
        ):
            if rows:
                remedy = "Correct them, or leave them out."
                if "weight" in faults[fault] and query.may_be_counts:
                    remedy += " For numbers of people, use frequency in place of weights."
                raise DataError(f"{query.name}: {fault} in {rows:,} rows. {remedy}")

    def _factor(self, predictor: Predictor, column: str) -> Covariate:
        found = self._counted(column, "is_complete", predictor.name)
        if len(found) > MOST_LEVELS:
            raise DataError(
                f"{self.query.name}: {predictor.name} has over {MOST_LEVELS} levels. Make it a "
                "number, group its levels, or use it as a stratum."
            )
        counts = {level: (rows, events, cases) for _, level, rows, _, events, cases in found}
        known = list(predictor.levels or ())
        levels = known + in_natural_order(self.engine, counts.keys() - known)
        reference = predictor.reference or next(
            iter([n for n in levels if n in counts] or levels), ""
        )
        if reference not in levels and counts:
            raise DataError(
                f"{self.query.name}: {predictor.name} has no level {quoted(reference)} to be the "
                f"reference. {suggest(reference, levels)}"
            )
        for level in levels:
            rows, events, cases = counts.get(level, (0, 0, 0))
            count = LevelCount(predictor.name, level, rows, events, level == reference, cases)
            self.level_counts.append(count)
        codes = "".join(
            f"when {literal(value)} then {levels.index(level)} " for value, level, *_ in found
        )
        self._coded[predictor.name] = f"cast(case {column} {codes}end as smallint)"
        return Covariate(predictor.name, levels, levels.index(reference) if counts else 0)

    def _number(self, predictor: Predictor, column: str) -> Covariate:
        self._coded[predictor.name] = f"cast({column} as double)"
        knots = predictor.knots
        other_values = f"select 1 {self.complete} and {column} not in (0, 1) limit 1"
        if not knots and not self.engine.rows(other_values):
            self._coded[predictor.name] = f"cast({column} as utinyint)"
            return Covariate(predictor.name, is_binary=True)
        if not isinstance(knots, int):
            return Covariate(predictor.name, knots=knots)
        if not self.rows:
            return Covariate(predictor.name)
        spread = (
            f"select cast({column} as double) as value, cast(sum(frequency) as double) as frequency "
            f"{self.complete} group by 1"
        )
        with self.resources.read(spread, ["value"], dict) as values:
            places, _ = choose_knots(values, _counted_values, knots)
        self.notes += knot_notes(predictor.name, knots, places)
        return Covariate(predictor.name, knots=places)

    def design(self) -> Design:
        return Design([[self.covariates[each.name] for each in term] for term in self.query.terms])

    def numbered_strata(self) -> tuple[str, int]:
        keys = ", ".join(f"s{number}" for number in range(len(self.query.strata)))
        if not keys:
            return f"(select *, 0 as stratum {self.complete})", 1
        strata = (
            f"select {keys}, row_number() over (order by {keys}) - 1 as stratum {self.complete} "
            f"group by {keys}"
        )
        count = self.engine.value(f"select count(*) from ({strata})")
        return f"(select * from (select * {self.complete}) join ({strata}) using ({keys}))", count

    def coded_columns(self) -> list[str]:
        return [f"{sql} as c{number}" for number, sql in enumerate(self._coded.values())]
