"""A flow diagram of those who remain, and are excluded, at each step."""

from textwrap import fill
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import Flow
from epimart.reports.drawing import INK, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_flow(flow: Flow) -> "Figure":
    figure = new_figure(7.5, 0.3 + 0.95 * len(flow.steps))
    panel = figure.subplots()
    panel.set(xlim=(0, 1), ylim=(len(flow.steps) - 0.55, -0.45))
    panel.axis("off")
    box = {"boxstyle": "square,pad=0.5", "facecolor": "white", "edgecolor": INK, "linewidth": 0.8}
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for step, each in enumerate(flow.steps):
        text = f"{fill(each.label, 60)}\nn = {each.remaining}"
        panel.text(0.33, step, text, ha="center", va="center", bbox=box)
        if step:
            panel.annotate("", (0.33, step - 0.23), (0.33, step - 1), arrowprops=arrow, zorder=0)
            panel.annotate("", (0.7, step - 0.5), (0.33, step - 0.5), arrowprops=arrow)
            panel.text(0.71, step - 0.5, f"Excluded: {each.excluded}", va="center", bbox=box)
    return figure
