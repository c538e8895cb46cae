"""A cohort's attrition, drawn as a flow diagram."""

from textwrap import fill
from typing import TYPE_CHECKING

from epimart.marts.exhibits.table import Row
from epimart.reports.drawing import INK, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_flow(rows: list[Row]) -> "Figure":
    """Each row has the number that a criterion excludes, then the number that remains."""
    figure = new_figure(7.5, 0.3 + 0.95 * len(rows))
    panel = figure.subplots()
    panel.set(xlim=(0, 1), ylim=(len(rows) - 0.55, -0.45))
    panel.axis("off")
    box = {"boxstyle": "square,pad=0.5", "facecolor": "white", "edgecolor": INK, "linewidth": 0.8}
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    for step, row in enumerate(rows):
        excluded, remaining = row.cells
        text = f"{fill(row.label, 60)}\nn = {remaining}"
        panel.text(0.33, step, text, ha="center", va="center", bbox=box)
        if step:
            panel.annotate("", (0.33, step - 0.23), (0.33, step - 1), arrowprops=arrow, zorder=0)
            panel.annotate("", (0.7, step - 0.5), (0.33, step - 0.5), arrowprops=arrow)
            panel.text(0.71, step - 0.5, f"Excluded: {excluded}", va="center", bbox=box)
    return figure
