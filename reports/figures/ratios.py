"""Ratios and their limits on a log scale: forest plots, and series."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

from epimart.marts.exhibits.figures import Forest, ForestLine, RatioSeries
from epimart.reports.drawing import (
    GREY,
    INK,
    MARKERS,
    PALETTE,
    new_figure,
    panel_grid,
    ratio_axis,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The most models whose estimates are printed beside the plot.
MOST_WITH_TEXT = 2


def _with_headings(lines: list[ForestLine]) -> list[ForestLine]:
    shown: list[ForestLine] = []
    for line in lines:
        if line.heading and (not shown or shown[-1].heading != line.heading):
            shown.append(ForestLine(line.heading, "", []))
        shown.append(line)
    return shown


def draw_forest(forest: Forest) -> "Figure":
    lines, models = _with_headings(list(forest.lines)), forest.models
    has_text = len(models) <= MOST_WITH_TEXT
    figure = new_figure(
        8.5 + 1.2 * (len(models) - 1) * has_text, 1 + len(lines) * (0.17 + 0.06 * len(models))
    )
    panel = figure.subplots()
    panel.axvline(1, color=GREY, linewidth=0.8)
    for position, model in enumerate(models):
        style: dict[str, Any] = {
            "color": PALETTE[position % len(PALETTE)],
            "marker": MARKERS[position % len(MARKERS)],
        }
        panel.plot([], [], label=model, **style)
        for place, line in enumerate(lines):
            if not line.marks:
                continue
            mark = line.marks[position]
            height = place + 0.7 * (position - (len(models) - 1) / 2) / len(models)
            if mark.estimate:
                ratio, *limits = mark.estimate
                panel.plot(limits, [height] * 2, color=style["color"], linewidth=1.2)
                panel.plot(ratio, height, markersize=4.5, **style)
            elif mark.is_reference:
                panel.plot(1, height, markersize=4.5, markerfacecolor="white", **style)
            if has_text:
                panel.annotate(
                    mark.text,
                    (1, place),
                    (8 + 118 * position, 0),
                    panel.get_yaxis_transform(),
                    "offset points",
                    va="center",
                    color=style["color"] if len(models) > 1 else INK,
                )
    panel.set_yticks(range(len(lines)), [line.label for line in lines])
    for label, line in zip(panel.get_yticklabels(), lines, strict=True):
        label.set_fontweight("normal" if line.heading else "bold")
    panel.tick_params(left=False)
    panel.spines["left"].set_visible(False)
    panel.set(ylim=(len(lines) - 0.4, -0.6), xlabel=forest.x_label, xscale="log")
    ratio_axis(panel.xaxis)
    if len(models) > 1:
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def draw_ratio_series(shape: RatioSeries) -> "Figure":
    figure, grid = panel_grid(len(shape.panels), shape.x_label, shape.y_label)
    for panel, content in zip(grid, shape.panels, strict=True):
        panel.axhline(1, color=GREY, linewidth=0.8)
        for index, series in enumerate(content.series):
            # Each series is moved a little, so that its limits do not hide another's.
            x = [value * (1 + 0.03 * index) for value in series.x]
            colour, marker = PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)]
            if series.label == shape.overall:
                colour, marker = INK, "o"
            panel.vlines(x, with_gaps(series.lower), with_gaps(series.upper), colour, linewidth=0.9)
            panel.plot(
                x,
                with_gaps(series.y),
                marker=marker,
                color=colour,
                markersize=3,
                linewidth=1,
                label=series.label,
            )
        panel.set_yscale("log")
        ratio_axis(panel.yaxis)
        panel.set_title(fill(content.title, 38), loc="left", fontsize=9)
        if not shape.has_one_legend or panel is grid[0]:
            panel.legend(fontsize=7, loc="upper right")
    return figure
