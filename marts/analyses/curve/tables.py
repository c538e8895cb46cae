"""The tables and figure of curves."""

from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from epimart.marts.analyses.curve.release import INCIDENCE, POINTS, SUMMARY, SURVIVAL
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import CurvePanel, Series, StepCurves
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    Withheld,
    count,
    number,
    p_cell,
    rescaled,
    with_limits,
)
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.curve import Curve

# The rows of each curve, by its variable and level.
Curves = dict[tuple[str, str], list[Record]]
# What is shown at each step, in percent: survival or incidence, with its limits.
_SHOWN = "estimate", "estimate_lower", "estimate_upper"


def _read(curve: "Curve", reader: Reader, relation: str, order: str) -> Curves:
    records = reader.read(
        f"select * from {relation} where analysis = {literal(curve.name)} order by variable, {order}"
    )
    found = {key: list(same) for key, same in groupby(records, itemgetter("variable", "level"))}
    return {key: found[key] for factor in curve.by for key in found if key[0] == factor.name}


def curve_table(curve: "Curve", reader: Reader) -> Table:
    points = _read(curve, reader, POINTS, "level_order, time")
    steps = _read(curve, reader, "results.survival_curve", "level, day")
    columns, start = (SURVIVAL, 100) if curve.spec.survival else (INCIDENCE, 0)
    for step in (step for own in steps.values() for step in own):
        step.update(
            {name: rescaled(step[key], 100) for name, key in zip(_SHOWN, columns, strict=True)}
        )
        step["time"] = step[curve.time_column]
    is_common = any(abs(step["estimate"] - start) > 5 for own in steps.values() for step in own)
    labels = {factor.name: factor.label for factor in curve.by}
    rows = [
        Row(
            f"{curve.unit.removesuffix('s').capitalize()} {point['time']:.10g}",
            _cells_at(point, steps[variable, level], start, 1 if is_common else 3),
            labels[variable] if level == "all" else f"{labels[variable]}: {level}",
        )
        for (variable, level), own in points.items()
        for point in own
        if point["in_table"]
    ]
    at_risk = "Entries at risk" if curve.subjects.repeats else "At risk"
    quantity = "Survival" if curve.spec.survival else "Cumulative incidence"
    notes = [f"By {curve.method}. Shading shows the {reader.interval}.", *curve.notes()]
    if reader.is_protected:
        notes.append(
            "A line moves in steps of several people. It is not drawn while few have had the "
            "event, once few are at risk, or wherever else it is withheld."
        )
    axis = f"{curve.unit.capitalize()} since entry"
    summaries = _read(curve, reader, SUMMARY, "level_order")
    panels = [
        _panel(label, variable, points, steps, summaries, start)
        for variable, label in labels.items()
    ]
    return Table(
        axis,
        [Column(at_risk), Column(f"{quantity}, % ({reader.interval})")],
        rows,
        notes,
        StepCurves(panels, axis, f"{quantity} (%)", at_risk, falls=curve.spec.survival),
        f"Group the levels in by, or show earlier {curve.unit}",
    )


def _is_withheld(step: Record) -> bool:
    return isinstance(step["estimate"], Withheld)


def _cells_at(point: Record, steps: list[Record], start: int, decimals: int) -> list[Cell]:
    reached = [step for step in steps if step["time"] <= point["time"]]
    step = reached[-1] if reached else steps[0]
    values = step["estimate"], step["estimate_lower"], step["estimate_upper"]
    if steps[-1]["time"] < point["time"]:
        values = None, None, None
    elif not reached and not (point["time"] and _is_withheld(step)):
        values = start, None, None
    return [count("at_risk", point["at_risk"]), with_limits("percent", values, decimals)]


def _series(level: str, steps: list[Record], start: int) -> Series:
    """Only its corners, since any other point would be a time at which someone left."""
    corners: list[list[float]] = [] if _is_withheld(steps[0]) else [[0, start, start, start]]
    heights = (None if _is_withheld(step) else step["events_so_far"] for step in steps)
    for height, same in groupby(zip(heights, steps, strict=True), itemgetter(0)):
        flat = [step for _, step in same]
        first = flat[0]
        values = [first["estimate"] if first[key] is None else first[key] for key in _SHOWN]
        if height is not None:
            corners.append([first["time"], *values])
            end = [flat[-1]["time"], *values]
        elif corners:
            corners += [end, [end[0], *values]]
    if not _is_withheld(steps[-1]):
        corners.append(end)
    times, estimate, lower, upper = ([corner[n] for corner in corners] for n in range(4))
    return Series(level, times, estimate, lower, upper)


def _test_of(summaries: list[Record]) -> Record | None:
    return next((each for each in summaries if each["is_compared"]), None)


def _panel(
    title: str, variable: str, points: Curves, steps: Curves, summaries: Curves, start: int
) -> CurvePanel:
    levels = [level for own, level in points if own == variable and level != UNLISTED]
    marked = [[each for each in points[variable, level] if each["in_figure"]] for level in levels]
    test = _test_of(
        [each for (own, _), rows in summaries.items() if own == variable for each in rows]
    )
    remark = ""
    if test and test["test"] and not isinstance(test["p_value"], Withheld):
        p_value = str(p_cell(test["p_value"]))
        remark = (
            f"{test['test'].capitalize()} test: "
            f"p{'' if '<' in p_value else ' = '}{p_value.replace('<', ' < ')}"
        )
    return CurvePanel(
        title,
        [_series(level, steps[variable, level], start) for level in levels],
        [each["time"] for each in next(iter(marked), [])],
        [[each["at_risk"] for each in own] for own in marked],
        remark,
    )


def _time_cell(record: Record, name: str, decimals: int) -> Cell:
    lower, upper = record[f"{name}_lower"], record[f"{name}_upper"]
    if lower is None and upper is None:
        return number(name, record[name], decimals)
    return with_limits(name, (record[name], lower, upper), decimals)


def summary_table(curve: "Curve", reader: Reader) -> Table:
    records = [
        each for own in _read(curve, reader, SUMMARY, "level_order").values() for each in own
    ]
    is_long = any((each["restricted_to"] or 0) >= 100 for each in records)
    rows, decimals = [], {"months": 1, "years": 2}.get(curve.unit, 0 if is_long else 1)
    for variable, same in groupby(records, itemgetter("variable")):
        own = list(same)
        test = _test_of(own)
        for each in own:
            cells = [
                count("entries", each["entries"]),
                count("events", each["events"]),
                _time_cell(each, "median", decimals),
                _time_cell(each, "restricted_mean", decimals),
                number("restricted_to", each["restricted_to"], decimals),
                p_cell(each["p_value"]) if each is test else Cell(),
            ]
            rows.append(
                Row("All", cells)
                if variable == "all"
                else Row(each["level"], cells, curve.label_of(variable))
            )
    free_of = "either event" if curve.spec.competing else "the event"
    spanner = f"{curve.unit.capitalize()} free of {free_of}"
    columns = [
        *(Column("Entries" if curve.subjects.has_several_rows else "People"), Column("Events")),
        *(
            Column(f"{label} ({reader.interval})", spanner)
            for label in ("Median", "Restricted mean")
        ),
        *(Column("Restricted to", spanner), Column("p")),
    ]
    test_name = (
        "Gray's test of cumulative incidence" if curve.spec.competing else "the log-rank test"
    )
    notes = [
        "A median, or a limit of one, has no estimate where its curve does not fall to a half. "
        f"p is from {test_name}, among those whose level is known.",
        *curve.notes(),
        *reason_notes(records),
    ]
    if curve.subjects.is_weighted:
        notes.append("A weighted restricted mean has no limits.")
    if reader.is_protected:
        notes.append("Times are rounded, so that none is anyone's own.")
    return Table("Characteristic", columns, rows, notes, to_coarsen="Group the levels in by")
