"""Bars that touch: epidemic curves, and two distributions back to back."""

import math
from itertools import pairwise
from textwrap import fill
from typing import TYPE_CHECKING, Any

from epimart.marts.exhibits.figures import EpidemicCurve, MirroredHistograms, Panel
from epimart.marts.exhibits.table import Withheld
from epimart.reports.drawing import (
    GREY,
    INK,
    PALETTE,
    date_axis,
    mark_withheld,
    new_figure,
    on_date_axis,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More bars than this have no lines between them.
MOST_OUTLINED = 80
_HATCHES = ("", "///", "...", "xxx")


def _has_withheld(panels: "list[Panel]") -> bool:
    return any(
        isinstance(value, Withheld) for panel in panels for each in panel.series for value in each.y
    )


def _cross(panel: "Axes", x: list[float], y: float, colour: str) -> None:
    if x:
        panel.plot(x, [y] * len(x), "x", color=colour, markersize=4, clip_on=False, zorder=4)


def draw_epidemic_curve(shape: EpidemicCurve) -> "Figure":
    heights = [2.6, *([1.3] if shape.shares else [])] * len(shape.panels)
    figure = new_figure(8, sum(heights) + 0.8)
    panels = iter(
        figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    )
    for place, content in enumerate(shape.panels):
        panel = next(panels)
        edges = on_date_axis([*content.series[0].x, shape.end]) if content.series else []
        _draw_stacks(panel, content, edges)
        panel.set_ylabel(shape.y_label)
        if shape.shares:
            panel = next(panels)
            _draw_shares(
                panel, shape.shares[place], [(left + right) / 2 for left, right in pairwise(edges)]
            )
            panel.set_ylabel(fill(shape.share_label, 18))
    date_axis(panel.xaxis)
    panel.set_xlabel(shape.x_label)
    if _has_withheld([*shape.panels]):
        mark_withheld(figure)
    return figure


def _draw_stacks(panel: "Axes", content: Panel, edges: list[float]) -> None:
    base, withheld = [0.0] * (len(edges) - 1), set()
    for index, series in enumerate(content.series):
        top = [below + (value or 0) for below, value in zip(base, series.y, strict=True)]
        style: dict[str, Any] = {
            "facecolor": PALETTE[index % len(PALETTE)],
            "hatch": _HATCHES[index // len(PALETTE) % len(_HATCHES)],
        }
        panel.stairs(
            top,
            edges,
            baseline=base,
            fill=True,
            label=series.label,
            edgecolor="white",
            linewidth=0,
            **style,
        )
        withheld |= {place for place, value in enumerate(series.y) if isinstance(value, Withheld)}
        base = top
    if len(base) <= MOST_OUTLINED:
        panel.vlines(edges[1:-1], 0, [*map(min, pairwise(base))], "white", linewidth=0.6)
    _cross(panel, [(edges[place] + edges[place + 1]) / 2 for place in sorted(withheld)], 0, INK)
    panel.set_ylim(0, max(1.05 * max(base, default=0), 1))
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.yaxis.set_major_formatter("{x:,.0f}")
    panel.grid(axis="y")
    if len(content.series) > 1:
        columns = math.ceil(len(content.series) / 12)
        panel.legend(
            title=content.title,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize=8,
            ncols=columns,
            reverse=True,
        )


def _draw_shares(panel: "Axes", content: Panel, middles: list[float]) -> None:
    highest = 0.0
    for index, series in enumerate(content.series):
        colour = PALETTE[index % len(PALETTE)]
        panel.plot(middles, with_gaps(series.y), "o-", color=colour, markersize=2.5, linewidth=1.1)
        panel.fill_between(
            middles,
            with_gaps(series.lower),
            with_gaps(series.upper),
            color=colour,
            alpha=0.13,
            linewidth=0,
        )
        highest = max([highest, *filter(None, series.y)])
    # The wide limits of a few sparse intervals would flatten all the rest.
    panel.set_ylim(0, min(panel.get_ylim()[1], 1.5 * highest or 1, 100))
    panel.grid(axis="y")


def draw_mirrored(shape: MirroredHistograms) -> "Figure":
    figure = new_figure(1 + 3.6 * len(shape.panels), 3.6)
    panels = figure.subplots(1, len(shape.panels), sharey=True, squeeze=False)[0]
    for panel, content in zip(panels, shape.panels, strict=True):
        for series, sign, colour in zip(content.series, (1, -1), PALETTE, strict=False):
            width = series.x[1] - series.x[0]
            heights = [sign * (value or 0) for value in series.y]
            panel.bar(
                series.x,
                heights,
                width,
                align="edge",
                color=colour,
                edgecolor="white",
                linewidth=0.5,
                label=series.label,
            )
            hidden = [
                x + width / 2
                for x, value in zip(series.x, series.y, strict=True)
                if isinstance(value, Withheld)
            ]
            _cross(panel, hidden, sign * 0.5, colour)
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set(xlabel=shape.x_label, xlim=(0, series.x[-1] + width))
        panel.set_title(content.title, loc="left")
        panel.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    panels[0].set_ylabel(shape.y_label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    if _has_withheld([*shape.panels]):
        mark_withheld(figure)
    return figure
