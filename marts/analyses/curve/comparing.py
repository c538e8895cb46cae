"""The rows of results.curve_test."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epimart.marts.analyses.curve.tests import LifeTable, expected_events, gray, log_rank
from epimart.marts.engines.engine import Engine
from epimart.marts.fitting.estimates import Test
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.curve import Curve

MOST_GROUPS = 50


def _life_table(engine: Engine, rows: str, groups: int) -> LifeTable:
    found = engine.arrays(
        "select dense_rank() over (order by time) - 1 as moment, dense_rank() over "
        "(order by level) - 1 as place, "
        f"people - joining as leaving, events, competing_events {rows}"
    )
    leaving, events, competing = tables = np.zeros((3, found["moment"].max() + 1, groups))
    for table, name in zip(tables, ("leaving", "events", "competing_events"), strict=True):
        table[found["moment"], found["place"]] = found[name]
    return LifeTable(np.cumsum(leaving[::-1], axis=0)[::-1], events, competing)


def _why_not(curve: "Curve", groups: int) -> str | None:
    if curve.subjects.weighting or curve.subjects.repeats:
        return (
            "a test would take no account of weights, matching or repeated entries: use a Cox model"
        )
    if curve.spec.competing and curve.subjects.clock.starts_late:
        return "Gray's test takes no late entry"
    return f"there are over {MOST_GROUPS} groups" if groups > MOST_GROUPS else None


def comparison_rows(curve: "Curve", engine: Engine) -> Iterator[tuple[object, ...]]:
    for factor in (each for each in curve.by if each.name != "all"):
        rows = (
            f"from results.curve_exit where analysis = {literal(curve.name)} "
            f"and variable = {literal(factor.name)} and level <> 'missing'"
        )
        levels = engine.column(f"select distinct level {rows} order by level")
        reason = _why_not(curve, len(levels))
        expected: list[float | None] = [None] * len(levels)
        tests: list[Test | None] = [None, None]
        if levels and not reason:
            table = _life_table(engine, rows, len(levels))
            if curve.spec.competing:
                tests = [
                    gray(table),
                    gray(replace(table, events=table.competing, competing=table.events)),
                ]
            else:
                expected, tests = expected_events(table).tolist(), [log_rank(table), None]
        test, rival = tests
        outcome = (
            (test.test, test.chi_square, test.degrees_of_freedom, test.p_value)
            if test
            else [None] * 4
        )
        competing = (rival.chi_square, rival.p_value) if rival else [None] * 2
        reason = (
            None if test else reason or "a test needs two groups at risk together, and an event"
        )
        for level, events in zip(levels, expected, strict=True):
            yield curve.name, factor.name, level, events, *outcome, *competing, reason
