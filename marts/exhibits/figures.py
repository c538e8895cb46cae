"""The shapes of figure, as data. `epimart.reports.figures` draws each."""

from collections.abc import Sequence
from dataclasses import dataclass

# None is a value with no estimate. One that is withheld is not a number.
Values = Sequence[float | None]


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Values
    # Empty where there are no limits.
    lower: Values = ()
    upper: Values = ()


@dataclass(frozen=True)
class Panel:
    title: str
    series: Sequence[Series]


@dataclass(frozen=True)
class Panels:
    """Small multiples, with the same quantities on each one's axes."""

    panels: Sequence[Panel]
    x_label: str
    y_label: str


@dataclass(frozen=True)
class StepCurves(Panels):
    """Curves that rise in steps, with their limits shaded."""


@dataclass(frozen=True)
class Trend(Panels):
    """Estimates over the calendar, with their limits shaded. Each x is a date's ordinal."""


@dataclass(frozen=True)
class RatioSeries(Panels):
    """Ratios and their limits along a numeric axis, on a log scale."""

    has_one_legend: bool


@dataclass(frozen=True)
class Lines(Panels):
    """Lines with one legend. A label has the same colour in each panel."""

    # The label of the line that sums up the others, which is drawn heavier.
    overall: str


@dataclass(frozen=True)
class Profile:
    """One quantity over ordered categories."""

    y_label: str
    y: Values
    lower: Values = ()
    upper: Values = ()
    # A value to mark with a line. Without one, the axis starts at zero.
    reference: float | None = None


@dataclass(frozen=True)
class ProfileGrid:
    """A row of panels for each group, and a column for each quantity."""

    groups: dict[str, Sequence[Profile]]
    categories: Sequence[str]
    x_label: str


@dataclass(frozen=True)
class Mark:
    """One model's entry on a line of a forest plot."""

    text: str
    # The ratio and its limits, where it has all three.
    estimate: tuple[float, float, float] | None = None
    is_reference: bool = False


@dataclass(frozen=True)
class ForestLine:
    label: str
    heading: str
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Forest:
    lines: Sequence[ForestLine]
    models: Sequence[str]
    x_label: str


@dataclass(frozen=True)
class FlowStep:
    label: str
    excluded: str
    remaining: str


@dataclass(frozen=True)
class Flow:
    steps: Sequence[FlowStep]


@dataclass(frozen=True)
class Bars:
    """Labelled bars for the same categories, in a panel for each quantity."""

    quantities: dict[str, Values]
    categories: Sequence[str]
    y_label: str
    # The position of the category that the others are compared with.
    reference: int


@dataclass(frozen=True)
class BarsAndDots:
    """One quantity in a ranking: a bar for each item, and a dot for another estimate of it."""

    bar_label: str
    bars: Values
    dot_label: str
    dots: Values


@dataclass(frozen=True)
class Ranking:
    """Many items under headings. The second quantity is part of the first, and is drawn over it."""

    quantities: Sequence[BarsAndDots]
    items: Sequence[str]
    headings: Sequence[str | None]
    x_label: str


Figure = StepCurves | Trend | RatioSeries | Lines | ProfileGrid | Forest | Flow | Bars | Ranking
