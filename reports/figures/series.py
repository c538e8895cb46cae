"""Lines over numbers, and profiles over categories."""

import math
from textwrap import fill
from typing import TYPE_CHECKING, Any

from epimart.marts.exhibits.figures import Lines, ProfileGrid
from epimart.reports.drawing import (
    BLUE,
    GREY,
    INK,
    LINE_STYLES,
    PALETTE,
    new_figure,
    panel_grid,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _line_styles(shape: Lines) -> dict[str, dict[str, Any]]:
    labels = sorted(
        {each.label for panel in shape.panels for each in panel.series} - {shape.overall}
    )
    colours = math.ceil(len(labels) / 2) if len(labels) > len(PALETTE) else len(PALETTE)
    styles = {shape.overall: {"color": INK, "linestyle": "-", "linewidth": 2.2}}
    for place, label in enumerate(labels):
        styles[label] = {
            "color": PALETTE[place % colours % len(PALETTE)],
            "linestyle": LINE_STYLES[place // colours % len(LINE_STYLES)],
            "linewidth": 1,
        }
    return styles


def draw_lines(shape: Lines) -> "Figure":
    styles = _line_styles(shape)
    figure, grid = panel_grid(len(shape.panels), shape.x_label, shape.y_label, legend_rows=2)
    for panel, content in zip(grid, shape.panels, strict=True):
        for series in content.series:
            panel.plot(series.x, with_gaps(series.y), label=series.label, **styles[series.label])
        # A line that is withheld from some day on is then seen to stop.
        every_x = [x for series in content.series for x in series.x]
        if len(set(every_x)) > 1:
            panel.set_xlim(min(every_x), max(every_x))
        if all(math.isnan(y) for series in content.series for y in with_gaps(series.y)):
            panel.set_yticks([])
            panel.text(
                0.5, 0.5, "Nothing can be shown", ha="center", color=GREY, transform=panel.transAxes
            )
        panel.set_title(fill(content.title, 38), loc="left", fontsize=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="upper center", ncols=5, fontsize=8)
    return figure


def draw_profiles(shape: ProfileGrid) -> "Figure":
    quantities = next(iter(shape.groups.values()))
    figure = new_figure(4.5 * len(quantities), 1 + 2 * len(shape.groups))
    grid = figure.subplots(
        len(shape.groups), len(quantities), sharex=True, sharey="col", squeeze=False
    )
    places = range(len(shape.categories))
    for row, (title, profiles) in zip(grid, shape.groups.items(), strict=True):
        for panel, profile in zip(row, profiles, strict=True):
            if profile.reference is not None:
                panel.axhline(profile.reference, color=GREY, linewidth=0.8, linestyle="--")
            limits = with_gaps(profile.lower), with_gaps(profile.upper)
            if curve := profile.curve:
                for values, style in ((curve.y, "-"), (curve.lower, ":"), (curve.upper, ":")):
                    panel.plot(curve.x, with_gaps(values), style, color=GREY)
                panel.vlines(places, *limits, color=BLUE, linewidth=0.9)
            elif profile.lower:
                panel.fill_between(places, *limits, color=BLUE, alpha=0.15, linewidth=0)
            panel.plot(
                places, with_gaps(profile.y), "o" if curve else "o-", color=BLUE, markersize=4
            )
            panel.set_ylabel(profile.y_label)
            panel.set_title(title, loc="left")
            panel.grid(axis="y")
            panel.set_xticks(places, shape.categories, rotation=60 if len(places) > 9 else 0)
    for top, bottom, profile in zip(grid[0], grid[-1], quantities, strict=True):
        if profile.reference is None:
            top.set_ylim(bottom=0)
        bottom.set_xlabel(shape.x_label)
    return figure
