"""Horizontal bars: a few with their values, or a long ranking."""

import math
from textwrap import shorten
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import Bars, Ranking, Values
from epimart.marts.exhibits.table import Number
from epimart.reports.drawing import BLUE, INK, SKY, VERMILION, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LINES_BEFORE_A_NEW_PANEL = 40
MOST_PANELS = 3
# The colours of the bar and of the dot, for each quantity of a ranking.
_RANKING_COLOURS = ((SKY, "white"), (VERMILION, INK))
# A ranking's line: its text, and its item's position unless it is a heading.
Line = tuple[str, int | None]


def draw_bars(shape: Bars) -> "Figure":
    figure = new_figure(9, 1.1 + 0.28 * len(shape.categories))
    first, *others = panels = figure.subplots(1, len(shape.quantities), sharey=True, squeeze=False)[
        0
    ]
    places = range(len(shape.categories))
    colours = [INK if place == shape.reference else BLUE for place in places]
    for panel, (label, values) in zip(panels, shape.quantities.items(), strict=True):
        bars = panel.barh(places, [value or 0 for value in values], color=colours)
        panel.bar_label(bars, [str(Number(label, value, 1)) for value in values], padding=3)
        panel.set_xlabel(label)
        panel.margins(x=0.15)
    first.set_yticks(places, shape.categories)
    first.set_ylabel(shape.y_label)
    first.invert_yaxis()
    for panel in others:
        panel.spines["left"].set_visible(False)
        panel.tick_params(left=False)
    return figure


def _lines(shape: Ranking) -> list[Line]:
    lines: list[Line] = []
    for item, heading in enumerate(shape.headings):
        if heading and (not item or heading != shape.headings[item - 1]):
            lines.append((heading, None))
        lines.append((shape.items[item], item))
    return lines


def _draw_lines(panel: "Axes", shape: Ranking, lines: list[Line]) -> None:
    def on_lines(values: Values) -> list[float]:
        return [math.nan if item is None else values[item] or math.nan for _, item in lines]

    places = range(len(lines))
    for each, (bar, dot) in zip(shape.quantities, _RANKING_COLOURS, strict=False):
        panel.hlines(places, 0, on_lines(each.bars), color=bar, linewidth=7.5, label=each.bar_label)
        panel.scatter(
            on_lines(each.dots), places, 16, dot, edgecolors=INK, linewidths=0.7, zorder=3,
            label=each.dot_label,
        )  # fmt: skip
    for place, (text, item) in enumerate(lines):
        panel.text(
            -0.03, place, shorten(text, 33, placeholder="…"), transform=panel.get_yaxis_transform(),
            ha="right", va="center", fontsize=7, fontweight="bold" if item is None else "normal",
        )  # fmt: skip


def draw_ranking(shape: Ranking) -> "Figure":
    lines, outer = _lines(shape), shape.quantities[0]
    panel_count = min(math.ceil(len(lines) / LINES_BEFORE_A_NEW_PANEL), MOST_PANELS)
    depth = math.ceil(len(lines) / panel_count)
    height = 1.3 + 0.165 * depth
    # Fitting the layout to hundreds of labels takes seconds, so the margins are fixed.
    figure = new_figure(max(7.5, 3.7 * panel_count), height, fitted=False)
    widest = max(value or 1 for value in (*outer.bars, *outer.dots))
    for position in range(panel_count):
        left, width = (position + 0.5) / panel_count, 0.47 / panel_count
        if panel_count == 1:
            left, width = 0.27, 0.7
        panel = figure.add_axes((left, 0.65 / height, width, 1 - 1.2 / height))
        _draw_lines(panel, shape, lines[position * depth : (position + 1) * depth])
        panel.set(xlim=(0, widest * 1.05), ylim=(depth - 0.4, -0.8), yticks=[])
        panel.set_xlabel(shape.x_label)
        panel.grid(axis="x")
        if position == 0:
            figure.legend(loc="upper center", ncols=4 if panel_count > 2 else 2)
    return figure
