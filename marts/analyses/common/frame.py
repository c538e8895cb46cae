"""A model's rows, prepared in SQL: complete cases, with identical rows collapsed into one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from epimart.marts.engines.engine import Engine
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, quoted, suggest
from epimart.marts.fitting.blocks import CENSORED, EVENT, Block, Timeline, make_block
from epimart.marts.fitting.design import Columns, Covariate, Design, Floats
from epimart.marts.fitting.likelihood import Censoring
from epimart.marts.fitting.linear import Trials
from epimart.marts.fitting.stores import BLOCK_ROWS, Blocks
from epimart.marts.fitting.summaries import choose_knots, standardised
from epimart.marts.sqltext import literal

FRAME = "model_frame"
MOST_LEVELS = 500


@dataclass(frozen=True)
class Predictor:
    name: str
    sql: str
    # None for a number. Otherwise the order of the levels that are known in advance.
    levels: Sequence[str] | None = None
    reference: str | None = None
    knots: int | Sequence[float] = ()


@dataclass(frozen=True)
class FrameQuery:
    """SQL for each part of a model's rows, over `source`."""

    name: str
    source: str
    terms: Sequence[Sequence[Predictor]]
    status: str
    stop: str = "1"
    start: str | None = None
    strata: Sequence[str] = ()
    weight: str | None = None
    cluster: str | None = None
    # Whether reading the source again costs less than keeping a copy of it.
    is_cheap: bool = False

    @property
    def predictors(self) -> list[Predictor]:
        return list({each.name: each for term in self.terms for each in term}.values())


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
    frequency, weight = np.array(rows["frequency"]), np.array(rows["weight"])
    return Trials(*_encoded(design, names, rows), rows["status"] == EVENT, frequency, weight)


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
        parts = {f"x{n}": each.sql for n, each in enumerate(query.predictors)}
        parts |= {f"s{n}": sql for n, sql in enumerate(query.strata)}
        parts |= {"stop": query.stop, "status": query.status}
        optional = {"start": query.start, "weight": query.weight, "cluster": query.cluster}
        parts |= {name: sql for name, sql in optional.items() if sql}
        columns = ", ".join(f"{sql} as {name}" for name, sql in parts.items())
        # Clustered rows are all different, so grouping them would only cost time.
        frequency, grouping = (
            ("1", "") if query.cluster else ("count(*)", f"group by {', '.join(parts)}")
        )
        self.engine.store_temporary(
            FRAME,
            f"select *, {' and '.join(f'{name} is not null' for name in parts)} as is_complete "
            f"from (select *, {frequency} as frequency from (select {columns} from "
            f"{query.source}) {grouping})",
            is_cheap=bool(query.cluster) and query.is_cheap,
        )
        if not query.cluster:
            self.resources.gather(FRAME)
        self._refuse_impossible_rows()
        self.rows, self.events, self.left_out = self.engine.rows(
            "select coalesce(sum(case when is_complete then frequency end), 0), "
            f"coalesce(sum(case when is_complete and status = {EVENT} then frequency end), 0), "
            f"coalesce(sum(case when not is_complete then frequency end), 0) from {FRAME}"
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

    def _refuse_impossible_rows(self) -> None:
        query = self.query
        faults = {"stop is infinite": "not isfinite(cast(stop as double))"}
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
            f"select cast({column} as varchar), {column}, sum(frequency), sum(frequency * "
            f"cast(status = {EVENT} as integer)) "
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
            return Covariate(predictor.name, knots=choose_knots(values, _counted_values, knots))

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
            *["cluster"] * bool(query.cluster),
        ]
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
