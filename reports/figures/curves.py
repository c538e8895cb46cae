"""Step curves with shaded limits."""

import math
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import StepCurves
from epimart.reports.drawing import LINE_STYLES, PALETTE, new_figure, with_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A longer legend would cover the curves, and goes beside them.
MOST_INSIDE = 5


def draw_curves(shape: StepCurves) -> "Figure":
    across = min(len(shape.panels), 2)
    down = math.ceil(len(shape.panels) / across)
    figure = new_figure(2.5 + 3.5 * across, 3.6 * down)
    for position, content in enumerate(shape.panels, 1):
        panel = figure.add_subplot(down, across, position)
        for index, series in enumerate(content.series):
            x = series.x
            y, lower, upper = map(with_gaps, (series.y, series.lower, series.upper))
            colour, dashes = PALETTE[index % len(PALETTE)], LINE_STYLES[index % len(LINE_STYLES)]
            panel.step(x, y, where="post", color=colour, linestyle=dashes, label=series.label)
            panel.fill_between(x, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
        panel.set(xlabel=shape.x_label, ylabel=shape.y_label, xlim=0, ylim=0)
        panel.set_title(content.title, loc="left")
        if len(content.series) > MOST_INSIDE:
            columns = math.ceil(len(content.series) / 16)
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=columns)
        elif len(content.series) > 1:
            panel.legend(loc="upper left")
    return figure
