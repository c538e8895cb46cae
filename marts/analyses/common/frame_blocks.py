"""A model's rows, as the blocks that each kind of fit passes over."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epimart.marts.analyses.common.frame import FRAME, Frame
from epimart.marts.analyses.common.frame_rows import DESIGN
from epimart.marts.fitting.blocks import CENSORED, EVENT, Block, Timeline, make_block
from epimart.marts.fitting.conditional import MatchedSets
from epimart.marts.fitting.design import Columns, Design, Floats
from epimart.marts.fitting.likelihood import Censoring
from epimart.marts.fitting.linear import Sampling, Trials
from epimart.marts.fitting.stores import BLOCK_ROWS, Blocks, cluster_starts
from epimart.marts.fitting.summaries import (
    centred_in_strata,
    standardised,
)
from epimart.marts.sqltext import literal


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
    if DESIGN[0] not in rows:
        return trials
    return replace(trials, survey=Sampling(*(np.array(rows[name]) for name in DESIGN)))


def _matched_sets(design: Design, names: Sequence[str], rows: Columns) -> MatchedSets:
    return MatchedSets.of(_trials(design, names, rows))


def _select(frame: Frame, source: str) -> tuple[str, list[str]]:
    """The coded rows, and an order for them that the extracts' own cannot change."""
    query = frame.query
    columns = [
        *frame.coded_columns(),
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
        columns += DESIGN
    order = [column.rpartition(" ")[2] for column in columns]
    if query.cluster or frame.clusters_by_person:
        columns.append("cluster" if query.cluster else "person as cluster")
        # A DataFrame's rows are in a fixed order already, and a full sort of them is slow.
        order = ["cluster", *(["stop", "status"] if query.is_cheap else order)]
    return f"select {', '.join(columns)} from {source}", order


def survival_blocks(frame: Frame, design: Design) -> tuple[Blocks[Block], Timeline]:
    source, strata = frame.numbered_strata()
    events = frame.engine.arrays(
        f"select distinct stratum, cast(stop as double) as stop from {source} where status = {EVENT}"
    )
    timeline = Timeline(events["stratum"], events["stop"], strata)
    convert = partial(_survival_block, design, list(frame.covariates), timeline)
    blocks = frame.resources.read(*_select(frame, source), convert, max(BLOCK_ROWS, timeline.size))
    if strata > 1:
        blocks = centred_in_strata(blocks, design, timeline)
    return standardised(blocks, design), timeline


def trial_blocks(frame: Frame, design: Design) -> Blocks[Trials]:
    rows = _select(frame, frame.numbered_strata()[0])
    convert = partial(_trials, design, list(frame.covariates))
    return standardised(frame.resources.read(*rows, convert), design)


def why_no_sets(frame: Frame) -> str | None:
    keys = ", ".join(f"s{number}" for number in range(len(frame.query.strata)))
    mixed = f"select 1 {frame.complete} group by {keys} having min(status) < max(status) limit 1"
    return None if frame.engine.rows(mixed) else "no stratum has both a case and a control"


def matched_sets(frame: Frame, design: Design) -> Blocks[MatchedSets]:
    """The strata, each whole in one block."""
    sql, order = _select(frame, frame.numbered_strata()[0])
    by_stratum = f"select *, stratum as cluster from ({sql}) as coded"
    convert = partial(_matched_sets, design, list(frame.covariates))
    return standardised(frame.resources.read(by_stratum, ["cluster", *order], convert), design)


def survey_strata(frame: Frame) -> int:
    return (
        1 + frame.engine.value(f"select max({DESIGN[0]}) from {FRAME}") if frame.query.design else 0
    )


def censoring(frame: Frame) -> Censoring:
    exits = frame.engine.arrays(
        "select cast(stop as double) as stop, cast(sum(frequency) as double) as leaving, "
        f"cast(sum(case when status = {CENSORED} then frequency else 0 end) as double) as censored "
        f"{frame.complete} group by 1 order by 1"
    )
    at_risk = np.cumsum(exits["leaving"][::-1])[::-1]
    return Censoring(
        exits["stop"], np.cumprod(1 - exits["censored"] / at_risk), at_risk, exits["censored"]
    )
