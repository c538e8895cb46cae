"""The description of a model's rows, which planning gives and fitting reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Predictor:
    name: str
    sql: str
    # None for a number. Otherwise the order of the levels that are known in advance.
    levels: Sequence[str] | None = None
    reference: str | None = None
    knots: int | Sequence[float] = ()


@dataclass(frozen=True)
class FrameQuery:
    """SQL for each part of a model's rows, over `source`."""

    name: str
    source: str
    terms: Sequence[Sequence[Predictor]]
    status: str
    stop: str = "1"
    start: str | None = None
    strata: Sequence[str] = ()
    weight: str | None = None
    cluster: str | None = None
    # Whether reading the source again costs less than keeping a copy of it.
    is_cheap: bool = False
    # A row's number of events, where it may have several.
    events: str | None = None
    # Whose row it is, where a person may have several, and of which of their entries.
    person: str | None = None
    entry: str | None = None
    # The number of people that a row stands for.
    frequency: str = "1"
    # Whether the weights are the study's own, and so could be counts of people by mistake.
    may_be_counts: bool = False
    # For a survey: the number of the row's stratum, and how many clusters were sampled in that.
    design: tuple[str, str] | None = None
    # Where only the sum of the times matters: that aggregate. Rows with no event are then pooled.
    total_stop: str | None = None
    # For pooled pieces of follow-up: whether a piece is the person's first, under the empty name,
    # and their first at its level of each variable that changes with time.
    openings: Mapping[str, str] = field(default_factory=dict)
    # Further faults that stop the fit, each with SQL over the columns named as these fields are.
    faults: Mapping[str, str] = field(default_factory=dict)

    @property
    def predictors(self) -> list[Predictor]:
        return list({each.name: each for term in self.terms for each in term}.values())

    @property
    def has_distinct_rows(self) -> bool:
        """Rows that say whose they are all differ, so grouping them would only cost time."""
        return bool(self.cluster or self.person)
