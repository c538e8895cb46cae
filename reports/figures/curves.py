"""Step curves with shaded limits, over a table of those at risk."""

import math
from textwrap import shorten
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import CurvePanel, StepCurves
from epimart.marts.exhibits.table import Number
from epimart.reports.drawing import (
    LINE_STYLES,
    PALETTE,
    WITHHELD_MARK,
    mark_withheld,
    new_figure,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A longer legend would cover the curves, and goes beside them.
MOST_INSIDE = 5
# More curves than this get no table of those at risk.
MOST_TABULATED = 8


def draw_curves(shape: StepCurves) -> "Figure":
    across = min(len(shape.panels), 2)
    down = math.ceil(len(shape.panels) / across)
    lines = max(
        (len(each.series) for each in shape.panels if len(each.series) <= MOST_TABULATED), default=0
    )
    heights = [3.0, 0.05 + 0.19 * lines]
    figure = new_figure(2.5 + 4 * across, (sum(heights) + 1) * down)
    grid = figure.add_gridspec(2 * down, across, height_ratios=heights * down)
    for position, content in enumerate(shape.panels):
        row, column = divmod(position, across)
        panel = figure.add_subplot(grid[2 * row, column])
        _draw_lines(panel, content, shape)
        if 0 < len(content.series) <= MOST_TABULATED and content.times:
            panel.set_xticks(content.times, [f"{time:,.10g}" for time in content.times])
            _draw_at_risk(
                figure.add_subplot(grid[2 * row + 1, column]), panel, content, shape, lines
            )
    if any(math.isnan(n) for each in shape.panels for own in each.at_risk for n in with_gaps(own)):
        mark_withheld(figure)
    return figure


def _draw_lines(panel: "Axes", content: CurvePanel, shape: StepCurves) -> None:
    for index, series in enumerate(content.series):
        x = series.x
        y, lower, upper = map(with_gaps, (series.y, series.lower, series.upper))
        colour, dashes = PALETTE[index % len(PALETTE)], LINE_STYLES[index % len(LINE_STYLES)]
        panel.step(x, y, where="post", color=colour, linestyle=dashes, label=series.label)
        panel.fill_between(x, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
    panel.set(
        xlabel=shape.x_label, ylabel=shape.y_label, xlim=0, ylim=(0, 102) if shape.falls else 0
    )
    panel.set_title(content.title, loc="left")
    panel.set_title(content.remark, loc="right", fontsize=9)
    if len(content.series) > MOST_INSIDE:
        columns = math.ceil(len(content.series) / 16)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=columns)
    elif len(content.series) > 1:
        panel.legend(loc="lower left" if shape.falls else "upper left")


def _draw_at_risk(
    table: "Axes", panel: "Axes", content: CurvePanel, shape: StepCurves, lines: int
) -> None:
    table.set(xlim=panel.get_xlim(), ylim=(lines - 0.5, -0.5), xticks=[])
    table.set_title(shape.at_risk_label, loc="left", fontsize=9, fontweight="bold")
    table.set_yticks(
        range(len(content.series)),
        [shorten(each.label, 24, placeholder="…") for each in content.series],
    )
    table.tick_params(left=False, pad=24)
    table.spines[:].set_visible(False)
    for index, (label, counts) in enumerate(
        zip(table.get_yticklabels(), content.at_risk, strict=True)
    ):
        label.set_color(PALETTE[index % len(PALETTE)])
        for time, count in zip(content.times, counts, strict=True):
            number = Number("at_risk", count)
            table.text(
                time,
                index,
                WITHHELD_MARK if number.withheld else str(number),
                ha="center",
                va="center",
                fontsize=8,
            )
