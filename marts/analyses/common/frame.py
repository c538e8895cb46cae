"""A model's rows, prepared in SQL: complete cases, with identical rows collapsed into one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epimart.marts.analyses.common.factors import in_natural_order
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import DataError, quoted, suggest
from epimart.marts.fitting.blocks import CENSORED, EVENT, Block, Timeline, make_block
from epimart.marts.fitting.conditional import MatchedSets
from epimart.marts.fitting.design import Columns, Covariate, Design, Floats
from epimart.marts.fitting.likelihood import Censoring
from epimart.marts.fitting.linear import Sampling, Trials
from epimart.marts.fitting.stores import BLOCK_ROWS, Blocks, cluster_starts
from epimart.marts.fitting.summaries import (
    centred_in_strata,
    choose_knots,
    knot_notes,
    standardised,
)
from epimart.marts.sqltext import literal

FRAME = "model_frame"
MOST_LEVELS = 500
_DESIGN = "survey_stratum", "survey_clusters"


@dataclass(frozen=True)
class LevelCount:
    variable: str
    level: str
    rows: int
    events: int
    is_reference: bool
    # People with an event.
    cases: int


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
    trials = Trials(*_encoded(design, names, rows), outcome, size, frequency, weight, clusters)
    if _DESIGN[0] not in rows:
        return trials
    return replace(trials, survey=Sampling(*(np.array(rows[name]) for name in _DESIGN)))


def _matched_sets(design: Design, names: Sequence[str], rows: Columns) -> MatchedSets:
    return MatchedSets.of(_trials(design, names, rows))


def _named(parts: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} as {name}" for name, sql in parts.items())


def _collapsed(query: FrameQuery, parts: Mapping[str, str]) -> str:
    """Identical rows as one. Pooled rows all take their mean time, which leaves the fit as it is."""
    total = f"cast(sum({query.frequency}) as bigint)"
    if query.total_stop:
        parts = {**parts, "stop": f"case when {query.status} = {EVENT} then {query.stop} end"}
    positions = ", ".join(str(number + 1) for number in range(len(parts)))
    counted = f"select {_named(parts)}, {total} as frequency"
    if not query.total_stop:
        return f"{counted} from {query.source} group by {positions}"
    pooled = f"{counted}, {query.total_stop} as total_stop from {query.source} group by {positions}"
    names = ", ".join(
        "total_stop / frequency as stop" if name == "stop" else name for name in parts
    )
    return f"select {names}, frequency from ({pooled}) as pooled"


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
    def _complete(self) -> str:
        return f"from {FRAME} where is_complete"

    def _store(self) -> None:
        query = self.query
        parts = {f"x{n}": each.sql for n, each in enumerate(query.predictors)}
        parts |= {f"s{n}": sql for n, sql in enumerate(query.strata)}
        parts |= {f"opens_{name}": sql for name, sql in query.openings.items()}
        parts |= dict(zip(_DESIGN, query.design or (), strict=False))
        parts |= {"stop": query.stop, "status": query.status}
        for name in ("start", "weight", "cluster", "events", "person", "entry"):
            if sql := getattr(query, name):
                parts[name] = sql
        # Rows that say whose they are all differ, so grouping them would only cost time.
        are_distinct = bool(query.cluster or query.person)
        if are_distinct:
            counted = f"select {_named(parts)}, {query.frequency} as frequency from {query.source}"
        else:
            counted = _collapsed(query, parts)
        is_complete = " and ".join(f"{name} is not null" for name in parts)
        self.engine.store_temporary(
            FRAME,
            f"select *, {is_complete} as is_complete from ({counted})",
            is_cheap=are_distinct and query.is_cheap,
        )
        if not are_distinct:
            self.resources.gather(FRAME)

    def _totals(self, by: str, source: str, variables: Sequence[str]) -> str:
        """SQL for each combination of the columns `by`, with its people, entries, events and cases.

        `variables` are those that the columns are made from.
        """
        query, people = self.query, "frequency"
        if query.openings:
            changing = [name for name in variables if name in query.openings] or [""]
            people = (
                f"case when {' or '.join(f'opens_{name}' for name in changing)} "
                f"then frequency else 0 end"
            )
        each = "cast(events as bigint)" if query.events else f"cast(status = {EVENT} as integer)"
        rows = f"select {by}, {people} as people, {people} as entries, frequency * {each} as total"
        rows, cases = f"{rows} from {source}", "total"
        if query.person:
            entries = "count(distinct entry)" if query.entry else "1"
            rows = (
                f"select {by}, max(frequency) as people, max(frequency) * {entries} as entries, "
                f"sum(frequency * {each}) as total from {source} group by {by}, person"
            )
            cases = "least(total, people)"
        return (
            f"select {by}, sum(people) as people, sum(entries) as entries, sum(total) as events, "
            f"sum({cases}) as cases from ({rows}) group by {by}"
        )

    def _counted(self, by: str, where: str, *variables: str) -> list[tuple[Any, ...]]:
        """Each value of `by` in order, then as text, then its people, entries, events and cases."""
        return self.engine.rows(
            f"select {by}, cast({by} as varchar), people, entries, events, cases "
            f"from ({self._totals(by, f'{FRAME} where {where}', variables)}) "
            f"order by {by} limit {MOST_LEVELS + 1}"
        )

    def column_of(self, name: str) -> str:
        return f"x{list(self.covariates).index(name)}"

    def extreme(self, function: str, column: str) -> str:
        return f"(select {function}({column}) {self._complete})"

    def people_and_cases(
        self, groupings: Sequence[Sequence[str]], variables: Sequence[str]
    ) -> dict[tuple[str, ...], tuple[int, int]]:
        """In each group of the complete cases. A grouping is SQL for as many labels as each other."""
        by = ", ".join(f"label_{number}" for number in range(len(groupings[0])))
        sources = (
            f"(select *, {', '.join(f'{sql} as label_{n}' for n, sql in enumerate(labels))} "
            f"{self._complete}) as labelled"
            for labels in groupings
        )
        totals = " union all ".join(self._totals(by, source, variables) for source in sources)
        found = self.engine.rows(f"select {by}, people, cases from ({totals}) as totals")
        return {tuple(labels): (people, cases) for *labels, people, cases in found}

    def _weights_are_whole(self) -> bool:
        test = "bool_and(weight = floor(weight)) and max(weight) > 1"
        return bool(self.engine.value(f"select {test} {self._complete}"))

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
        levels = list(
            dict.fromkeys([*(predictor.levels or ()), *in_natural_order(self.engine, counts)])
        )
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
        self.notes += knot_notes(predictor.name, knots, places)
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
        if query.design:
            columns += _DESIGN
        order = [column.rpartition(" ")[2] for column in columns]
        if query.cluster or self.clusters_by_person:
            columns.append("cluster" if query.cluster else "person as cluster")
            order = ["cluster", *(order if query.person else ["stop", "status"])]
        return f"select {', '.join(columns)} from {source}", order

    def survival_blocks(self, design: Design) -> tuple[Blocks[Block], Timeline]:
        source, strata = self.numbered_strata()
        events = self.engine.arrays(
            f"select distinct stratum, cast(stop as double) as stop from {source} where status = {EVENT}"
        )
        timeline = Timeline(events["stratum"], events["stop"], strata)
        convert = partial(_survival_block, design, list(self._coded), timeline)
        blocks = self.resources.read(*self._select(source), convert, max(BLOCK_ROWS, timeline.size))
        if strata > 1:
            blocks = centred_in_strata(blocks, design, timeline)
        return standardised(blocks, design), timeline

    def trials(self, design: Design) -> Blocks[Trials]:
        rows = self._select(self.numbered_strata()[0])
        convert = partial(_trials, design, list(self._coded))
        return standardised(self.resources.read(*rows, convert), design)

    def why_no_sets(self) -> str | None:
        keys = ", ".join(f"s{number}" for number in range(len(self.query.strata)))
        mixed = (
            f"select 1 {self._complete} group by {keys} having min(status) < max(status) limit 1"
        )
        return None if self.engine.rows(mixed) else "no stratum has both a case and a control"

    def matched_sets(self, design: Design) -> Blocks[MatchedSets]:
        """The strata, each whole in one block."""
        sql, order = self._select(self.numbered_strata()[0])
        by_stratum = f"select *, stratum as cluster from ({sql}) as coded"
        convert = partial(_matched_sets, design, list(self._coded))
        return standardised(self.resources.read(by_stratum, ["cluster", *order], convert), design)

    @property
    def survey_strata(self) -> int:
        return (
            1 + self.engine.value(f"select max({_DESIGN[0]}) from {FRAME}")
            if self.query.design
            else 0
        )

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
