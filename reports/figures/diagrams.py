"""A causal diagram, which reads from left to right."""

from statistics import mean
from textwrap import fill
from typing import TYPE_CHECKING

from epimart.marts.exhibits.figures import Arrow, Diagram
from epimart.marts.sqltext import in_layers
from epimart.reports.drawing import BLUE, INK, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In inches.
ACROSS, DOWN = 2.7, 1.5
Places = dict[str, tuple[float, float]]


def _places(diagram: Diagram) -> Places:
    """Each box is to the right of its causes, and as nearly level with them as may be."""
    causes: dict[str, list[str]] = {}
    for arrow in diagram.arrows:
        causes.setdefault(arrow.cause, [])
        causes.setdefault(arrow.effect, []).append(arrow.cause)
    places: Places = {}
    for column, layer in enumerate(in_layers(causes, "The arrows")):
        layer.sort(key=lambda name: mean([places[each][1] for each in causes[name]] or [0]))
        for row, name in enumerate(layer):
            places[name] = column * ACROSS, (row - (len(layer) - 1) / 2) * DOWN * 1.4
    return places


def _bend(arrow: Arrow, places: Places) -> float:
    """How far to curve an arrow, as a share of its length, so that it passes through no box."""
    (x0, y0), (x1, y1) = places[arrow.cause], places[arrow.effect]

    def is_clear(bend: float) -> bool:
        for x, y in places.values():
            along = (x - x0) / (x1 - x0)
            height = y0 + along * (y1 - y0) + 2 * bend * (x1 - x0) * along * (1 - along)
            if 0 < along < 1 and abs(height - y) < 0.45:
                return False
        return True

    return next(filter(is_clear, (0, 0.15, -0.15, 0.25, -0.25, 0.4, -0.4)), 0)


def draw_diagram(diagram: Diagram) -> "Figure":
    places = _places(diagram)
    bends = [_bend(arrow, places) for arrow in diagram.arrows]
    width = max(x for x, _ in places.values())
    reach = max(y for _, y in places.values()) + 0.55 + max(map(abs, bends)) * width / 2
    figure = new_figure(width + 2, 2 * reach, fitted=False)
    panel = figure.add_axes((0, 0, 1, 1), xlim=(-1, width + 1), ylim=(reach, -reach))
    panel.axis("off")
    boxes = {}
    for name, place in places.items():
        box = {"boxstyle": "round,pad=0.6", "facecolor": "white", "edgecolor": INK}
        box["linestyle"] = "--" if name in diagram.dashed else "-"
        text = panel.text(*place, fill(name, 20), ha="center", va="center", bbox=box, zorder=1)
        boxes[name] = text.get_bbox_patch()
    for arrow, bend in zip(diagram.arrows, bends, strict=True):
        (x0, y0), (x1, y1) = start, end = places[arrow.cause], places[arrow.effect]
        style = {"arrowstyle": "-|>", "color": INK, "connectionstyle": f"arc3,rad={bend}"}
        ends = {"patchA": boxes[arrow.cause], "patchB": boxes[arrow.effect], "mutation_scale": 14}
        panel.annotate("", end, start, arrowprops=style | ends, zorder=2)
        middle = (x0 + x1 - bend * (y1 - y0)) / 2, (y0 + y1 + bend * (x1 - x0)) / 2
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        panel.text(*middle, arrow.label, ha="center", va="center", color=BLUE, bbox=behind)
    return figure
