"""A model's rows, prepared in SQL: complete cases, with identical rows collapsed into one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, quoted, suggest
from epimart.marts.fitting.blocks import CENSORED, EVENT, Block, Timeline, make_block
from epimart.marts.fitting.design import Columns, Covariate, Design, Floats
from epimart.marts.fitting.likelihood import Censoring
from epimart.marts.fitting.linear import Trials
from epimart.marts.fitting.stores import BLOCK_ROWS, Blocks, cluster_starts
from epimart.marts.fitting.summaries import choose_knots, standardised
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


def covariate_columns(names: Sequence[str], rows: Columns) -> Columns:
    return {name: rows[f"c{number}"] for number, name in enumerate(names)}


def _encoded(
    design: Design, names: Sequence[str], rows: Columns
) -> tuple[NDArray[np.uint8], Floats]:
    return design.encode(covariate_columns(names, rows), len(rows["status"]))


def _survival_block(
    design: Design, names: Sequence[str], timeline: Timeline, rows: Columns
) -> Block:
    return make_block(*_encoded(design, names, rows), rows, timeline)


def _trials(design: Design, names: Sequence[str], rows: Columns) -> Trials:
    outcome = np.array(rows["events"]) if "events" in rows else rows["status"] == EVENT
    size, frequency, weight = (np.array(rows[name]) for name in ("stop", "frequency", "weight"))
    clusters = cluster_starts(rows["cluster"]) if "cluster" in rows else None
    return Trials(*_encoded(design, names, rows), outcome, size, frequency, weight, clusters)


def _counted_values(rows: Columns) -> tuple[Floats, Floats]:
    return rows["value"], rows["frequency"]


@dataclass
class Frame:
    resources: Resources
    query: FrameQuery
    rows: int = 0
    events: int = 0
    left_out: int = 0
    covariates: dict[str, Covariate] = field(default_factory=dict)
    level_counts: list[LevelCount] = field(default_factory=list)
    _coded: dict[str, str] = field(default_factory=dict)

    def __enter__(self) -> Self:
        query = self.query
        self._store()
        self._refuse_impossible_rows()
        self.rows, self.events, self.left_out = self.engine.rows(
            f"select {self._people('is_complete')}, {self._events('is_complete')}, "
            f"{self._people('not is_complete')} from {FRAME}"
        )[0]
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
    def _complete(self) -> str:
        return f"from {FRAME} where is_complete"

    def _store(self) -> None:
        query = self.query
        parts = {f"x{n}": each.sql for n, each in enumerate(query.predictors)}
        parts |= {f"s{n}": sql for n, sql in enumerate(query.strata)}
        parts |= {"stop": query.stop, "status": query.status}
        for name in ("start", "weight", "cluster", "events", "person"):
            if sql := getattr(query, name):
                parts[name] = sql
        rows = f"select {', '.join(f'{sql} as {name}' for name, sql in parts.items())} from {query.source}"
        # Rows that say whose they are all differ, so grouping them would only cost time.
        are_distinct = bool(query.cluster or query.person)
        if are_distinct:
            counted = f"select *, 1 as frequency from ({rows})"
        else:
            counted = f"select *, count(*) as frequency from ({rows}) group by {', '.join(parts)}"
        is_complete = " and ".join(f"{name} is not null" for name in parts)
        self.engine.store_temporary(
            FRAME,
            f"select *, {is_complete} as is_complete from ({counted})",
            is_cheap=are_distinct and query.is_cheap,
        )
        if not are_distinct:
            self.resources.gather(FRAME)

    def _people(self, where: str) -> str:
        if self.query.person:
            return f"count(distinct case when {where} then person end)"
        return f"coalesce(sum(case when {where} then frequency end), 0)"

    def _events(self, where: str) -> str:
        each = (
            "cast(events as bigint)" if self.query.events else f"cast(status = {EVENT} as integer)"
        )
        return f"coalesce(sum(case when {where} then frequency * {each} end), 0)"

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
            faults, self.engine.rows(f"select {counts} {self._complete}")[0], strict=True
        ):
            if rows:
                raise DataError(
                    f"{query.name}: {fault} in {rows:,} rows. Correct them, or leave them out."
                )

    def _factor(self, predictor: Predictor, column: str) -> Covariate:
        found = self.engine.rows(
            f"select cast({column} as varchar), {column}, {self._people('true')}, {self._events('true')} "
            f"{self._complete} group by {column} order by {column} limit {MOST_LEVELS + 1}"
        )
        if len(found) > MOST_LEVELS:
            raise DataError(
                f"{self.query.name}: {predictor.name} has over {MOST_LEVELS} levels. Make it a "
                "number, group its levels, or use it as a stratum."
            )
        counts = {level: (rows, events) for level, _, rows, events in found}
        levels = list(dict.fromkeys([*(predictor.levels or ()), *counts]))
        reference = predictor.reference or next(
            iter([n for n in levels if n in counts] or levels), ""
        )
        if reference not in levels and counts:
            raise DataError(
                f"{self.query.name}: {predictor.name} has no level {quoted(reference)} to be the "
                f"reference. {suggest(reference, levels)}"
            )
        for level in levels:
            self.level_counts.append(
                LevelCount(predictor.name, level, *counts.get(level, (0, 0)), level == reference)
            )
        cases = "".join(
            f"when {literal(value)} then {levels.index(level)} " for level, value, *_ in found
        )
        self._coded[predictor.name] = f"cast(case {column} {cases}end as smallint)"
        return Covariate(predictor.name, levels, levels.index(reference) if counts else 0)

    def _number(self, predictor: Predictor, column: str) -> Covariate:
        self._coded[predictor.name] = f"cast({column} as double)"
        knots = predictor.knots
        other_values = f"select 1 {self._complete} and {column} not in (0, 1) limit 1"
        if not knots and not self.engine.rows(other_values):
            self._coded[predictor.name] = f"cast({column} as utinyint)"
            return Covariate(predictor.name, is_binary=True)
        if not isinstance(knots, int):
            return Covariate(predictor.name, knots=knots)
        if not self.rows:
            return Covariate(predictor.name)
        spread = (
            f"select cast({column} as double) as value, cast(sum(frequency) as double) as frequency "
            f"{self._complete} group by 1"
        )
        with self.resources.read(spread, ["value"], dict) as values:
            places, _ = choose_knots(values, _counted_values, knots)
        return Covariate(predictor.name, knots=places)

    def design(self) -> Design:
        return Design([[self.covariates[each.name] for each in term] for term in self.query.terms])

    def numbered_strata(self) -> tuple[str, int]:
        keys = ", ".join(f"s{number}" for number in range(len(self.query.strata)))
        if not keys:
            return f"(select *, 0 as stratum {self._complete})", 1
        strata = (
            f"select {keys}, row_number() over (order by {keys}) - 1 as stratum {self._complete} "
            f"group by {keys}"
        )
        count = self.engine.value(f"select count(*) from ({strata})")
        return f"(select * from (select * {self._complete}) join ({strata}) using ({keys}))", count

    def coded_columns(self) -> list[str]:
        return [f"{sql} as c{number}" for number, sql in enumerate(self._coded.values())]

    def _select(self, source: str) -> tuple[str, list[str]]:
        """The coded rows, and an order for them that the extracts' own cannot change."""
        query = self.query
        columns = [
            *self.coded_columns(),
            "stratum",
            "cast(stop as double) as stop",
            "cast(status as tinyint) as status",
            f"cast({'start' if query.start else literal(float('-inf'))} as double) as start",
            f"cast({'weight' if query.weight else 1} as double) as weight",
            "cast(frequency as double) as frequency",
        ]
        if query.events:
            columns.append("cast(events as double) as events")
        if query.cluster:
            columns.append("cluster")
        names = [column.rpartition(" ")[2] for column in columns]
        order = ["cluster", "stop", "status"] if query.cluster else names
        return f"select {', '.join(columns)} from {source}", order

    def survival_blocks(self, design: Design) -> tuple[Blocks[Block], Timeline]:
        source, strata = self.numbered_strata()
        events = self.engine.arrays(
            f"select distinct stratum, cast(stop as double) as stop from {source} where status = {EVENT}"
        )
        timeline = Timeline(events["stratum"], events["stop"], strata)
        convert = partial(_survival_block, design, list(self._coded), timeline)
        blocks = self.resources.read(*self._select(source), convert, max(BLOCK_ROWS, timeline.size))
        return standardised(blocks, design), timeline

    def trials(self, design: Design) -> Blocks[Trials]:
        rows = self._select(self.numbered_strata()[0])
        convert = partial(_trials, design, list(self._coded))
        return standardised(self.resources.read(*rows, convert), design)

    def censoring(self) -> Censoring:
        exits = self.engine.arrays(
            "select cast(stop as double) as stop, cast(sum(frequency) as double) as leaving, "
            f"cast(sum(case when status = {CENSORED} then frequency else 0 end) as double) as censored "
            f"{self._complete} group by 1 order by 1"
        )
        at_risk = np.cumsum(exits["leaving"][::-1])[::-1]
        return Censoring(
            exits["stop"], np.cumprod(1 - exits["censored"] / at_risk), at_risk, exits["censored"]
        )
