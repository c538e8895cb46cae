"""A table of ratios, drawn as a forest plot."""

from typing import TYPE_CHECKING

from epimart.marts.exhibits.table import Row
from epimart.reports.drawing import GREY, MARKERS, PALETTE, new_figure, ratio_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_forest(rows: list[Row], models: list[str], axis_label: str) -> "Figure":
    """Each model has two cells in a row: its ratio with limits, then its p value."""
    lines: list[Row] = []
    for previous, row in zip([None, *rows], rows, strict=False):
        if row.heading and (not previous or previous.heading != row.heading):
            lines.append(Row(row.heading, []))
        lines.append(row)
    figure = new_figure(8.5, 1 + len(lines) * (0.17 + 0.06 * len(models)))
    panel = figure.subplots()
    panel.axvline(1, color=GREY, linewidth=0.8)
    for position, model in enumerate(models):
        style = {
            "color": PALETTE[position % len(PALETTE)],
            "marker": MARKERS[position % len(MARKERS)],
        }
        panel.plot([], [], label=model, **style)  # type: ignore[arg-type]
        for line, row in enumerate(lines):
            cell = row.cells[2 * position] if row.cells else None
            height = line + 0.7 * (position - (len(models) - 1) / 2) / len(models)
            values = [each.value for each in cell.numbers if each.value is not None] if cell else []
            if len(values) == 3:
                panel.plot(values[1:], [height] * 2, color=style["color"], linewidth=1.2)
                panel.plot(values[0], height, markersize=4.5, **style)  # type: ignore[arg-type]
            elif cell and str(cell) == "Ref":
                panel.plot(1, height, markersize=4.5, markerfacecolor="white", **style)  # type: ignore[arg-type]
            if cell and len(models) == 1:
                panel.text(
                    1.02, line, str(cell), transform=panel.get_yaxis_transform(), va="center"
                )
    panel.set_yticks(range(len(lines)), [row.label for row in lines])
    for label, row in zip(panel.get_yticklabels(), lines, strict=True):
        label.set_fontweight("normal" if row.heading else "bold")
    panel.tick_params(left=False)
    panel.spines["left"].set_visible(False)
    panel.set(ylim=(len(lines) - 0.4, -0.6), xlabel=axis_label, xscale="log")
    ratio_axis(panel.xaxis)
    if len(models) > 1:
        figure.legend(loc="outside upper center", ncols=2)
    return figure
