"""The share of each place at risk, crude and age-standardised."""

import math
from functools import partial
from itertools import groupby
from textwrap import shorten
from typing import TYPE_CHECKING

from epimart.marts.analyses.risk_model.tables import unmatched_notes
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Row, Table, number
from epimart.marts.sqltext import literal
from epimart.marts.standards import STANDARDS
from epimart.reports.drawing import INK, SKY, VERMILION, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {"increased_risk": "At increased risk (%)", "high_risk": "At high risk (%)"}
KINDS = {"percent": "Crude", "standardised": "Age-standardised"}
LINES_BEFORE_A_NEW_PANEL = 40
MOST_PANELS = 3


def location_table(reader: Reader, scenario: str) -> Table:
    assert reader.plan.risk
    records = reader.read(
        f"select * from results.at_risk_by_location where scenario = {literal(scenario)} "
        "order by region, increased_risk_percent desc, location"
    )
    keys = [f"{measure}_{kind}" for measure in MEASURES for kind in KINDS]
    rows = [
        Row(
            record["location"],
            [number("population", record["population"]), *(number(k, record[k], 1) for k in keys)],
            record["region"] or "",
        )
        for record in records
    ]
    columns = [Column(kind, measure) for measure in MEASURES.values() for kind in KINDS.values()]
    notes = [
        f"Standardised to the {STANDARDS[reader.plan.risk.model.standard].label} population.",
        *reason_notes(records),
        *unmatched_notes(reader),
    ]
    return Table("Place", [Column("Population"), *columns], rows, notes, partial(_draw, records))


def _draw(records: list[Record]) -> "Figure":
    lines: list[Record] = []
    for region, members in groupby(records, lambda record: record["region"]):
        lines += [*[{"heading": region}] * bool(region), *members]
    panel_count = min(math.ceil(len(lines) / LINES_BEFORE_A_NEW_PANEL), MOST_PANELS)
    depth = math.ceil(len(lines) / panel_count)
    height = 1.3 + 0.165 * depth
    # Fitting the layout to hundreds of labels takes seconds, so the margins are fixed.
    figure = new_figure(max(7.5, 3.7 * panel_count), height, fitted=False)
    widest = max(record[f"increased_risk_{kind}"] or 1 for record in records for kind in KINDS)
    for position in range(panel_count):
        shown = lines[position * depth : (position + 1) * depth]
        left, width = (position + 0.5) / panel_count, 0.47 / panel_count
        if panel_count == 1:
            left, width = 0.27, 0.7
        panel = figure.add_axes((left, 0.65 / height, width, 1 - 1.2 / height))
        places = range(len(shown))
        for (measure, label), bar, fill in zip(
            MEASURES.items(), (SKY, VERMILION), ("white", INK), strict=True
        ):
            crude, standardised = (
                [line.get(f"{measure}_{kind}") or math.nan for line in shown] for kind in KINDS
            )
            name = label.removesuffix(" (%)")
            panel.hlines(places, 0, crude, color=bar, linewidth=7.5, label=name)
            panel.scatter(
                standardised, places, 16, fill, edgecolors=INK, linewidths=0.7, zorder=3,
                label=f"{name}, age-standardised",
            )  # fmt: skip
        for place, line in zip(places, shown, strict=True):
            text = shorten(line.get("heading") or line["location"], 33, placeholder="…")
            panel.text(
                -0.03, place, text, transform=panel.get_yaxis_transform(), ha="right", va="center",
                fontsize=7, fontweight="bold" if "heading" in line else "normal",
            )  # fmt: skip
        panel.set(xlim=(0, widest * 1.05), ylim=(depth - 0.4, -0.8), yticks=[])
        panel.set_xlabel("% of the population")
        panel.grid(axis="x")
        if position == 0:
            figure.legend(loc="upper center", ncols=4 if panel_count > 2 else 2)
    return figure
