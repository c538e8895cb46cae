"""Standardised differences before and after weighting or matching."""

from textwrap import shorten
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import Balance
from epimart.reports.drawing import BLUE, GREY, VERMILION, new_figure, with_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The colour, marker and filling of each moment in turn.
_STYLES = ((VERMILION, "s", "white"), (BLUE, "o", BLUE))


def draw_balance(shape: Balance) -> "Figure":
    figure = new_figure(7, 1.3 + 0.22 * len(shape.items))
    panel, places = figure.subplots(), range(len(shape.items))
    panel.axvline(0, color=GREY, linewidth=0.8)
    for side in (-1, 1):
        panel.axvline(side * shape.margin, color=GREY, linewidth=0.8, linestyle="--")
    for (moment, values), (colour, marker, filling) in zip(
        shape.moments.items(), _STYLES, strict=True
    ):
        panel.plot(
            with_gaps(values),
            places,
            marker,
            color=colour,
            markerfacecolor=filling,
            markersize=5,
            label=moment,
        )
    panel.set_yticks(places, [shorten(each, 48, placeholder="…") for each in shape.items])
    panel.set(xlabel=shape.x_label, ylim=(len(places) - 0.4, -0.6))
    panel.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
