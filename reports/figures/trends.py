"""Estimates over the calendar, with shaded limits."""

import math
from textwrap import fill
from typing import TYPE_CHECKING, Any

from epimart.marts.exhibits.figures import Panel, Trend
from epimart.reports.drawing import (
    LINE_STYLES,
    PALETTE,
    date_axis,
    new_figure,
    on_date_axis,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Beyond this many, markers run together. A lone estimate between gaps still gets one.
MOST_MARKED = 40


def draw_trend(shape: Trend) -> "Figure":
    across = min(len(shape.panels), 2)
    down = math.ceil(len(shape.panels) / across)
    figure = new_figure(3.5 + 3.2 * across, 3.2 * down)
    for position, content in enumerate(shape.panels):
        panel = figure.add_subplot(down, across, position + 1)
        _draw_panel(panel, content)
        if position % across == 0:
            panel.set_ylabel(fill(shape.y_label, 36))
        if position >= len(shape.panels) - across:
            panel.set_xlabel(shape.x_label)
    return figure


def _draw_panel(panel: "Axes", content: Panel) -> None:
    highest = 0.0
    for index, series in enumerate(content.series):
        x = on_date_axis(series.x)
        colour = PALETTE[index % len(PALETTE)]
        dashes = LINE_STYLES[(index + index // len(PALETTE)) % len(LINE_STYLES)]
        y = with_gaps(series.y)
        is_gap = [True, *map(math.isnan, y), True]
        marked = [
            place
            for place in range(len(x))
            if len(x) <= MOST_MARKED or (is_gap[place] and is_gap[place + 2])
        ]
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "linewidth": 1.2,
            "markersize": 3,
        }
        panel.plot(x, y, marker="o", markevery=marked, label=series.label, **style)
        limits = with_gaps(series.lower), with_gaps(series.upper)
        panel.fill_between(x, *limits, color=colour, alpha=0.13, linewidth=0)
        highest = max([highest, *filter(None, series.y)])
    date_axis(panel.xaxis)
    # The wide limits of a few sparse intervals would flatten all the rest.
    panel.set_ylim(0, min(panel.get_ylim()[1], 2 * highest or 1))
    panel.set_title(fill(content.title, 50), loc="left")
    panel.grid(axis="y")
    if len(content.series) > 1:
        columns = math.ceil(len(content.series) / 14)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=columns)
