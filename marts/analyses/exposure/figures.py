"""Hazard ratios and excess risk by time since exposure."""

import math
from collections import defaultdict
from functools import partial
from itertools import groupby
from operator import itemgetter
from textwrap import fill
from typing import TYPE_CHECKING

from epimart.marts.analyses.common.regression_tables import p_cell
from epimart.marts.analyses.exposure.plan import EVERYONE, EXCESS_STRATA
from epimart.marts.analyses.exposure.tables import (
    exposure_of,
    outcome_labels,
    period_label,
    subgroup_labels,
)
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, number, with_limits
from epimart.reports.drawing import GREY, INK, LINE_STYLES, MARKERS, PALETTE, panel_grid, ratio_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = {"crude": "Crude", "minimal": "Minimally adjusted", "maximal": "Maximally adjusted"}
NOTHING = "No analysis has enough events."
_ORDER = "order by outcome_order, subgroup_order, level_order, period_order"
# Each panel's title, then each of its lines' points.
Panels = dict[str, dict[str, list[Record]]]


def _ratio(record: Record) -> Cell:
    return with_limits("hr", (record["hr"], record["lower"], record["upper"]), 2)


def _model_note(reader: Reader) -> str:
    spec = exposure_of(reader).spec
    strata = f", stratified by {', '.join(spec.strata)}" * bool(spec.strata)
    sample = f" {spec.controls_per_case} controls were sampled for each case." * bool(
        spec.controls_per_case
    )
    return (
        f"Cox regression on calendar time, against time before or without {spec.label}. Minimally adjusted: "
        f"{', '.join(spec.minimal) or 'no covariate'}{strata}. Maximally adjusted: the other confounders too"
        f"{', and a spline of the propensity score' * bool(spec.propensity_knots)}.{sample}"
    )


def effect_table(reader: Reader) -> Table:
    labels = outcome_labels(reader)
    records = reader.read(
        f"select * from results.period_effect where subgroup = '{EVERYONE}' {_ORDER}"
    )
    rows = []
    panels: Panels = defaultdict(lambda: {MODELS[model]: [] for model in ("maximal", "minimal")})
    for (outcome, period), same in groupby(records, itemgetter("outcome", "period")):
        models = {each["model"]: each for each in same}
        rows.append(
            Row(
                period_label(period),
                [_ratio(models[m]) if m in models else Cell() for m in MODELS],
                labels[outcome],
            )
        )
        for model in models.keys() - {"crude"}:
            panels[labels[outcome]][MODELS[model]].append(models[model])
    columns = [Column(label, f"Hazard ratio ({reader.interval})") for label in MODELS.values()]
    return _with_figure(reader, Table("Time", columns, rows), records, panels, shared_legend=True)


def subgroup_table(reader: Reader) -> Table:
    outcomes, subgroups = outcome_labels(reader), subgroup_labels(reader)
    records = reader.read(
        "select * from results.period_effect where model = 'maximal' "
        f"and subgroup not in ('{EVERYONE}', '{EXCESS_STRATA}') {_ORDER}"
    )
    rows = []
    panels: Panels = defaultdict(lambda: defaultdict(list))
    for each in records:
        title = f"{outcomes[each['outcome']]}, by {subgroups[each['subgroup']].lower()}"
        rows.append(Row(period_label(each["period"]), [_ratio(each)], f"{title}: {each['level']}"))
        panels[title][each["level"]].append(each)
    table = Table("Time", [Column(f"Maximally adjusted hazard ratio ({reader.interval})")], rows)
    if later := [each.label for each in exposure_of(reader).subgroups if each.after_exposure]:
        table.notes.append(
            f"{' and '.join(later)}: known only after exposure, so these ratios describe the people "
            "concerned, and are not effects of exposure."
        )
    return _with_figure(reader, table, records, panels, shared_legend=False)


def _with_figure(
    reader: Reader, table: Table, records: list[Record], panels: Panels, shared_legend: bool
) -> Table:
    table.notes += [_model_note(reader), *reason_notes(records)] if records else [NOTHING]
    if panels:
        axes = f"Days since {exposure_of(reader).spec.label}", f"Hazard ratio ({reader.interval})"
        table.draw = partial(_draw_effects, panels, axes, shared_legend)
    return table


def _draw_effects(panels: Panels, axes: tuple[str, str], shared_legend: bool) -> "Figure":
    figure, grid = panel_grid(len(panels), *axes)
    for panel, (title, lines) in zip(grid, panels.items(), strict=True):
        panel.axhline(1, color=GREY, linewidth=0.8)
        for index, (label, points) in enumerate(lines.items()):
            shown = [point for point in points if point["hr"] and point["upper"]]
            # The open period has no middle, and is drawn a little past its start.
            days = [
                (p["first_day"] + (p["next_day"] or 1.3 * p["first_day"])) / 2 * (1 + 0.03 * index)
                for p in shown
            ]
            colour = PALETTE[index % len(PALETTE)]
            panel.vlines(
                days,
                [p["lower"] for p in shown],
                [p["upper"] for p in shown],
                colour,
                linewidth=0.9,
            )
            marker = MARKERS[index % len(MARKERS)]
            panel.plot(
                days,
                [p["hr"] for p in shown],
                marker=marker,
                color=colour,
                markersize=3,
                linewidth=1,
                label=label,
            )
        panel.set_yscale("log")
        ratio_axis(panel.yaxis)
        panel.set_title(fill(title, 38), loc="left", fontsize=9)
        if not shared_legend or panel is grid[0]:
            panel.legend(fontsize=7, loc="upper right")
    return figure


def spline_table(reader: Reader) -> Table:
    records = reader.read(
        "select label, test.* from results.model_test as test join reference.outcome on analysis = outcome "
        "where model = 'maximal' order by outcome_order, variable"
    )
    rows = [
        Row(
            each["variable"].replace("_", " "),
            [
                number("chi_square", each["chi_square"], 2),
                number("df", each["degrees_of_freedom"]),
                p_cell(each["p_value"]),
            ],
            each["label"],
        )
        for each in records
    ]
    note = (
        "Wald tests of each spline's curved terms, in the maximal model. A small p favours the "
        "spline over a straight line."
    )
    return Table(
        "Spline", [Column("χ²"), Column("df"), Column("p")], rows, [note if rows else NOTHING]
    )


def excess_risk_table(reader: Reader) -> Table | None:
    plan = exposure_of(reader)
    if not reader.plan.context()["excess_risk"]:
        return None
    records = reader.read(
        "select label, stratum, day, 100 * excess_risk as excess, uses_overall_ratios, reason "
        "from results.excess_risk join reference.outcome using (outcome) "
        "order by outcome_order, stratum <> 'all', stratum, day"
    )
    days = [cut - 1 for cut in plan.spec.periods][-4:]
    rows = []
    panels: Panels = defaultdict(dict)
    for (outcome, stratum), same in groupby(records, itemgetter("label", "stratum")):
        points = panels[outcome][stratum] = list(same)
        excess = {point["day"]: point["excess"] for point in points}
        mark = "†" * (points[0]["uses_overall_ratios"] and stratum != "all")
        rows.append(
            Row(
                stratum + mark,
                [number("excess_percent", excess.get(day), 2) for day in days],
                outcome,
            )
        )
    notes = [
        "By life table, from maximally adjusted hazard ratios. All weights the strata by "
        "their share of exposed "
        "people. † Too few events for hazard ratios of its own, so the overall ones are used.",
        *reason_notes(records),
    ]
    columns = [Column(f"Day {day}", "Excess risk, percentage points") for day in days]
    draw = partial(_draw_excess, panels, f"Days since {plan.spec.label}") if rows else None
    return Table("Stratum", columns, rows, notes if rows else [NOTHING], draw)


def _draw_excess(panels: Panels, days_label: str) -> "Figure":
    strata = sorted({stratum for lines in panels.values() for stratum in lines} - {"all"})
    colours = math.ceil(len(strata) / 2) if len(strata) > len(PALETTE) else len(PALETTE)
    figure, grid = panel_grid(
        len(panels), days_label, "Excess risk (percentage points)", legend_rows=2
    )
    for panel, (title, lines) in zip(grid, panels.items(), strict=True):
        for stratum, points in lines.items():
            place = strata.index(stratum) if stratum != "all" else None
            panel.plot(
                [point["day"] for point in points],
                [math.nan if point["excess"] is None else point["excess"] for point in points],
                color=INK if place is None else PALETTE[place % colours % len(PALETTE)],
                linestyle="-"
                if place is None
                else LINE_STYLES[place // colours % len(LINE_STYLES)],
                linewidth=2.2 if place is None else 1,
                label=stratum,
            )
        panel.set_title(fill(title, 38), loc="left", fontsize=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="upper center", ncols=5, fontsize=8)
    return figure
