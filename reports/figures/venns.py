"""Venn diagrams of up to four sets. Areas are not to scale."""

import math
from functools import cache
from textwrap import fill
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import Venn, Venns
from epimart.reports.drawing import GREY, PALETTE, WITHHELD_MARK, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# For each number of sets, each one's centre, width, height and angle, within a unit square.
_ELLIPSES = {
    0: [],
    1: [(0.5, 0.5, 0.6, 0.6, 0)],
    2: [(0.35, 0.5, 0.6, 0.6, 0), (0.65, 0.5, 0.6, 0.6, 0)],
    3: [(0.36, 0.58, 0.54, 0.54, 0), (0.64, 0.58, 0.54, 0.54, 0), (0.5, 0.37, 0.54, 0.54, 0)],
    4: [
        *((0.35, 0.44, 0.76, 0.44, 140), (0.47, 0.55, 0.76, 0.42, 140)),
        *((0.53, 0.55, 0.76, 0.42, 40), (0.65, 0.44, 0.76, 0.44, 40)),
    ],
}
ACROSS, SIDE, HEAD = 3, 2.6, 0.75


@cache
def _centres(sets: int) -> dict[tuple[bool, ...], tuple[float, float]]:
    """For each region, by the ellipses that hold it, the point that is furthest from any edge."""
    best: dict[tuple[bool, ...], tuple[float, float, float]] = {}
    for x, y in ((i / 80, j / 80) for i in range(80) for j in range(80)):
        distances = []
        for centre_x, centre_y, width, height, angle in _ELLIPSES[sets]:
            cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            along = (x - centre_x) * cos + (y - centre_y) * sin
            across = (y - centre_y) * cos - (x - centre_x) * sin
            distances.append((1 - math.hypot(2 * along / width, 2 * across / height)) * height)
        region = tuple(each > 0 for each in distances)
        if any(region):
            best[region] = max(best.get(region, (0, 0, 0)), (min(map(abs, distances)), x, y))
    return {region: (x, y) for region, (_, x, y) in best.items()}


def _text(number: float) -> str:
    return WITHHELD_MARK if math.isnan(number) else f"{number:,.0f}"


def _draw(venn: Venn, panel: "Axes", colours: dict[str, str]) -> None:
    from matplotlib.patches import Ellipse

    panel.axis("off")
    panel.set_title(fill(venn.title, 34), fontsize=9, y=0.9)
    for name, (x, y, width, height, angle) in zip(
        venn.sets, _ELLIPSES[len(venn.sets)], strict=True
    ):
        colour = colours[name]
        panel.add_patch(
            Ellipse((x, y), width, height, angle=angle, facecolor=(colour, 0.14), edgecolor=colour)
        )
    for region, place in _centres(len(venn.sets)).items():
        within = frozenset(name for name, is_in in zip(venn.sets, region, strict=True) if is_in)
        number = venn.regions.get(within, venn.otherwise)
        panel.text(*place, _text(number), ha="center", va="center", fontsize=7.5)
    if frozenset() in venn.regions:
        outside = f"By other evidence: {_text(venn.regions[frozenset()])}"
        panel.text(0.5, 0.03, outside, ha="center", fontsize=7.5)


def draw_venns(shape: Venns) -> "Figure":
    from matplotlib.patches import Patch

    names = sorted({name for venn in shape.panels for name in venn.sets})
    colours = {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(names)}
    down = -(-len(shape.panels) // ACROSS)
    height = HEAD + SIDE * down
    figure = new_figure(SIDE * ACROSS, height, fitted=False)
    figure.subplots_adjust(0, 0.15 / height, 1, 1 - HEAD / height, 0, 0.05)
    for place, venn in enumerate(shape.panels, 1):
        _draw(venn, figure.add_subplot(down, ACROSS, place), colours)
    keys = [
        Patch(facecolor=(colour, 0.14), edgecolor=colour, label=name.replace("_", " "))
        for name, colour in colours.items()
    ]
    figure.legend(handles=keys, loc="upper center", ncols=6)
    numbers = (n for venn in shape.panels for n in (*venn.regions.values(), venn.otherwise))
    if any(map(math.isnan, numbers)):
        remark = f"{WITHHELD_MARK} marks a count that is withheld."
        figure.text(0.5, 1 - 0.5 / height, remark, ha="center", fontsize=8, color=GREY)
    return figure
