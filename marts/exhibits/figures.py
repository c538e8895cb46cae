"""The shapes of figure, as data. `epimart.reports.figures` draws each."""

from collections.abc import Mapping, Sequence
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
class CurvePanel(Panel):
    # The times under which each series has its number at risk, and those numbers.
    times: Sequence[float]
    at_risk: Sequence[Values]
    # A few words to print on it, such as a test's result.
    remark: str


@dataclass(frozen=True)
class StepCurves(Panels):
    """Curves that move in steps, with their limits shaded and their numbers at risk below."""

    panels: Sequence[CurvePanel]
    at_risk_label: str
    falls: bool


@dataclass(frozen=True)
class EpidemicCurve(Panels):
    """Stacked bars over the calendar. Each x is the ordinal of a bar's first day."""

    # The ordinal of the day after the last bar.
    end: int
    # None, or for each panel one to go under it: percentages with their limits.
    shares: Sequence[Panel]
    share_label: str


@dataclass(frozen=True)
class MirroredHistograms(Panels):
    """In each panel, the first series rises from the axis and the second hangs from it. Bins are even."""


@dataclass(frozen=True)
class Balance:
    """A dot for each item at each moment, about a line at zero."""

    items: Sequence[str]
    moments: Mapping[str, Values]
    x_label: str
    # The distance from zero to mark on each side.
    margin: float


@dataclass(frozen=True)
class Trend(Panels):
    """Estimates over the calendar, with their limits shaded. Each x is a date's ordinal."""


@dataclass(frozen=True)
class RatioSeries(Panels):
    """Ratios and their limits along a numeric axis, on a log scale."""

    has_one_legend: bool
    # The label of a series that the others are compared with, which is drawn in black.
    overall: str = ""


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
    # A fitted line, with its limits.
    curve: Series | None = None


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


@dataclass(frozen=True)
class Arrow:
    cause: str
    effect: str
    label: str = ""


@dataclass(frozen=True)
class Diagram:
    """Boxes joined by arrows, which never go in a circle."""

    arrows: Sequence[Arrow]
    dashed: Sequence[str]


@dataclass(frozen=True)
class Venn:
    title: str
    sets: Sequence[str]
    # The number for each combination of sets. The empty one is for those outside them all.
    regions: Mapping[frozenset[str], float]
    # For a combination that has none.
    otherwise: float


# No layout of ellipses shows more sets clearly.
MOST_VENN_SETS = 4


@dataclass(frozen=True)
class Venns:
    panels: Sequence[Venn]


Figure = (
    Venns
    | Diagram
    | StepCurves
    | Trend
    | EpidemicCurve
    | MirroredHistograms
    | RatioSeries
    | Lines
    | ProfileGrid
    | Forest
    | Balance
    | Flow
    | Bars
    | Ranking
)
