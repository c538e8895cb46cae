"""The table and trend figure of an analysis over calendar intervals."""

from collections.abc import Callable, Mapping
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

from epimart.marts.analyses.common.intervals import OverIntervals
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Panel, Series, Trend
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import UNLISTED, Cell, Column, Row, Table, rescaled, with_limits
from epimart.marts.sqltext import literal

_CRUDE = "estimate", "lower", "upper"
_STANDARDISED = "standardised", "standardised_lower", "standardised_upper"


def interval_label(interval: str, start: date) -> str:
    week = start.isocalendar()
    return {
        "year": f"{start.year}",
        "quarter": f"{start.year} Q{(start.month + 2) // 3}",
        "month": f"{start.year}-{start.month:02}",
        "week": f"{week.year}-W{week.week:02}",
        "day": start.isoformat(),
        "overall": "Overall",
    }[interval]


def read_intervals(
    analysis: OverIntervals[Any], reader: Reader, relation: str, estimate: str, scale: int = 1
) -> list[Record]:
    """Its rows, with the estimates under the names that `interval_table` reads."""
    columns = estimate, "lower", "upper", f"standardised_{estimate}", *_STANDARDISED[1:]
    names = (*_CRUDE, *_STANDARDISED)
    records = reader.read(
        f"select * from {relation} where analysis = {literal(analysis.name)} "
        "order by variable_order, level_order, interval_start"
    )
    for record in records:
        values = [rescaled(record[each], scale) for each in columns]
        record.update(zip(names, values, strict=True))
    return records


def interval_table(
    analysis: OverIntervals[Any],
    records: list[Record],
    counts: Mapping[str, Callable[[Record], Cell]],
    quantity: tuple[str, str],
    decimals: int,
) -> Table:
    """`quantity` is the estimate's name in tidy files, and its heading."""
    (measure, heading), labels = quantity, {each.name: each.label for each in analysis.by}
    labels[UNLISTED] = UNLISTED
    estimates = {"Crude": (measure, _CRUDE)}
    if analysis.standard:
        estimates["Age-standardised"] = f"standardised_{measure}", _STANDARDISED
    standardised = [each.name for each in analysis.by if analysis.is_standardised(each)]
    rows = []
    for record in records:
        variable, level = record["variable"], record["level"]
        cells = [cell(record) for cell in counts.values()]
        for name, keys in estimates.values():
            is_given = keys is _CRUDE or variable in standardised
            values = record[keys[0]], record[keys[1]], record[keys[2]]
            cells.append(with_limits(name, values, decimals) if is_given else Cell())
        label = interval_label(analysis.spec.interval, record["interval_start"])
        if analysis.spec.interval == "overall":
            rows.append(
                Row("All", cells) if variable == "all" else Row(level, cells, labels[variable])
            )
        else:
            rows.append(
                Row(label, cells, "All" if variable == "all" else f"{labels[variable]}: {level}")
            )
    columns = [*map(Column, counts)]
    columns += (
        [Column(label, heading) for label in estimates] if analysis.standard else [Column(heading)]
    )
    if analysis.spec.interval == "overall":
        return Table("Characteristic", columns, rows, to_coarsen="Use fewer levels in by")
    figure = _trend(analysis, records, heading.rpartition(" (")[0])
    if not records:
        return Table("Interval", columns, rows, ["Nobody is followed."])
    has_gaps = figure and any(
        record["estimate"] != 0 and not record["estimate"] for record in records
    )
    notes = ["A gap in a line is an interval whose estimate is withheld, or that has none."]
    interval = analysis.spec.interval
    remedy = f"Use a longer interval than a {interval}, or fewer levels in by"
    return Table(interval.capitalize(), columns, rows, notes if has_gaps else [], figure, remedy)


def _trend(analysis: OverIntervals[Any], records: list[Record], y_label: str) -> Trend | None:
    if not any(record["estimate"] for record in records):
        return None
    panels = []
    for each in analysis.by:
        own = [record for record in records if record["variable"] == each.name]
        own = [record for record in own if record["level"] != UNLISTED]
        panels.append(Panel(each.label, _series(own, _CRUDE)))
        if analysis.is_standardised(each):
            panels.append(Panel(f"{each.label}, age-standardised", _series(own, _STANDARDISED)))
    return Trend(panels, analysis.spec.interval.capitalize(), y_label)


def _series(records: list[Record], keys: tuple[str, str, str]) -> list[Series]:
    series = []
    for level, same in groupby(records, itemgetter("level")):
        points = list(same)
        days = [point["interval_start"].toordinal() for point in points]
        series.append(Series(level, days, *([point[key] for point in points] for key in keys)))
    return series
