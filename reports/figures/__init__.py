"""Drawing each shape of figure."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from epimart.marts.exhibits import figures as shapes
from epimart.reports.drawing import render
from epimart.reports.figures import (
    balance,
    bars,
    curves,
    diagrams,
    flow,
    histograms,
    ratios,
    series,
    trends,
    venns,
)

_DRAWINGS: dict[type, Callable[[Any], Any]] = {
    shapes.Bars: bars.draw_bars,
    shapes.Ranking: bars.draw_ranking,
    shapes.StepCurves: curves.draw_curves,
    shapes.Balance: balance.draw_balance,
    shapes.EpidemicCurve: histograms.draw_epidemic_curve,
    shapes.MirroredHistograms: histograms.draw_mirrored,
    shapes.Diagram: diagrams.draw_diagram,
    shapes.Venns: venns.draw_venns,
    shapes.Flow: flow.draw_flow,
    shapes.Forest: ratios.draw_forest,
    shapes.RatioSeries: ratios.draw_ratio_series,
    shapes.Trend: trends.draw_trend,
    shapes.Lines: series.draw_lines,
    shapes.ProfileGrid: series.draw_profiles,
}


def render_figure(shape: shapes.Figure, marks: Sequence[str]) -> dict[str, bytes]:
    """As SVG and as PNG."""
    return render(partial(_DRAWINGS[type(shape)], shape), marks)
