"""What all figures share: colours, style and saving."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = (
    *("#0072B2", "#E69F00", "#009E73"),
    *("#D55E00", "#56B4E9", "#CC79A7"),
)
INK, GREY = "#222222", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
LINE_STYLES = ("-", "--", "-.", ":")
PNG_PIXELS = 2010
WITHHELD_MARK = "×"

_STYLE: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    # A dollar sign in a user's label is a dollar sign.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "epimart",
}


def start_importing() -> None:
    """Matplotlib takes most of a second to import, which can pass while DuckDB works."""
    modules = (
        "matplotlib.figure",
        "matplotlib.backends.backend_svg",
        "matplotlib.backends.backend_agg",
    )
    threading.Thread(target=lambda: [*map(import_module, modules)]).start()


def with_gaps(values: Iterable[float | None]) -> list[float]:
    """Matplotlib leaves a gap where a value is not a number."""
    return [math.nan if value is None else value for value in values]


def new_figure(width: float, height: float, *, fitted: bool = True) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained" if fitted else None)


def panel_grid(
    count: int, x_label: str, y_label: str, legend_rows: int = 0
) -> "tuple[Figure, list[Axes]]":
    """Small multiples. Margins are fixed, because fitting them takes seconds for many panels."""
    across = min(count, 3)
    down = -(-count // across)
    top = 0.55 + 0.22 * legend_rows
    width, height = max(0.8 + 3.2 * across, 6.5), top + 2.5 * down
    figure = new_figure(width, height, fitted=False)
    panels = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    figure.subplots_adjust(
        0.75 / width, 0.6 / height, 1 - 0.15 / width, 1 - top / height, 0.2, 0.45
    )
    for panel in panels[::across]:
        panel.set_ylabel(y_label)
    for panel in panels[-across:]:
        panel.set_xlabel(x_label)
    return figure, panels


def mark_withheld(figure: "Figure") -> None:
    figure.supxlabel(
        f"{WITHHELD_MARK} marks a count that is withheld.",
        x=0.01,
        ha="left",
        fontsize=8,
        color=GREY,
    )


def date_axis(axis: "Axis") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def on_date_axis(ordinals: Iterable[float]) -> list[float]:
    """Matplotlib counts days from 1970."""
    return [day - date(1970, 1, 1).toordinal() for day in ordinals]


def ratio_axis(axis: "Axis") -> None:
    """Plain numbers on a log scale, in place of powers of ten."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    low, high = axis.get_view_interval()
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 8 else (1, 2, 5) if high / low < 2000 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def render(draw: "Callable[[], Figure]", marks: Sequence[str]) -> dict[str, bytes]:
    """The figure as SVG and as PNG."""
    import matplotlib
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The reader's browser supplies glyphs that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        figure = draw()
        if marks:
            # The marks get a strip of their own.
            if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
                strip = 0.16 / figure.get_figheight()
                layout.set(rect=(0, strip, 1, 1 - strip))
            figure.text(0.995, 0.002, ". ".join(marks), ha="right", va="bottom", color=VERMILION)
        svg, png = io.BytesIO(), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        figure.set_layout_engine("none")
        # Print needs 300 dots an inch, and a large figure is shrunk to fit the page.
        dots = min(300, PNG_PIXELS / figure.get_figwidth(), 30_000 / figure.get_figheight())
        figure.savefig(
            png,
            format="png",
            dpi=dots,
            pil_kwargs={"compress_level": 3},
            metadata={"Warning": ". ".join(marks) or None},
        )
    return {
        "svg": re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"?", svg.getvalue()),
        "png": png.getvalue(),
    }
