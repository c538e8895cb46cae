"""Rules and measures: what is asked of a person's events."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.section import BadKeyError, Expression, Names, Rising, Section

Count = Annotated[int, Field(ge=1)]
Days = Annotated[int, Field(ge=0)]
THRESHOLDS = ("above", "at_least", "below", "at_most")


class Selection(Section):
    """The events that count."""

    label: str | None = None
    """Its name in reports."""
    codes: Names = Field(default_factory=list)
    """The codelists that an event must match one of."""
    category: Names = Field(default_factory=list)
    """Only these categories of the codelists count."""
    source: Names = Field(default_factory=list)
    """Only events from these sources count, such as `hospital`."""
    position: Count | None = None
    """Only events at this position or an earlier one count. 1 is the primary diagnosis."""
    unranked: bool = False
    """True also admits events that have no position."""
    since: Expression | None = None
    """SQL for the first day on which events count."""
    until: Expression | None = None
    """SQL for the last day on which events count. For a rule or measure, the default is
    `index_date`, and `"null"` leaves it open."""
    where: Expression | None = None
    """Further SQL that must be true, over the event's and the person's columns."""
    above: float | None = None
    """The value must be over this."""
    at_least: float | None = None
    """The value must be this or more."""
    below: float | None = None
    """The value must be under this."""
    at_most: float | None = None
    """The value must be this or less."""

    @property
    def expressions(self) -> list[str]:
        return [sql for sql in (self.since, self.until, self.where) if sql]

    @property
    def thresholds(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.given(*THRESHOLDS)}

    @property
    def reads_values(self) -> bool:
        return bool(self.thresholds)


class Rule(Selection):
    certainty: Literal["high", "moderate"] = "high"
    """How sure the condition is when this rule is met."""
    times: Count = 1
    """The number of different days that must have an event."""
    within_days: Days | None = None
    """With `times`: the most days between the first and the last of them."""
    latest: bool = False
    """True tests only the latest value against the threshold."""
    consecutive_over_days: Days | None = None
    """An unbroken run of results past the threshold must span more than this many days."""
    drugs: Count | None = None
    """The number of distinct categories, or of codes where there are none, that are needed on one
    day."""
    drug_weights: dict[str, Count] = Field(default_factory=dict)
    """Categories that count as more than one drug."""
    covered_over_days: Days | None = None
    """Supplies must cover more than this many days."""
    allowed_gap_days: Days | None = None
    """With `covered_over_days`: a longer gap between supplies starts the count again."""
    default_supply_days: Count = 30
    """The length of a supply that has no `days_supply`."""
    all_of: "list[Rule]" = Field(default_factory=list, validation_alias="all")
    """Rules that must all be met. It is met on the day that the last of them is."""
    any_of: "list[Rule]" = Field(default_factory=list, validation_alias="any")
    """Rules of which one must be met. It is met on the day that the first of them is."""
    negated: "Rule | None" = Field(default=None, validation_alias="not")
    """A rule that must not be met."""

    @property
    def parts(self) -> "list[Rule]":
        return [*self.all_of, *self.any_of, *filter(None, [self.negated])]

    @property
    def method(self) -> str:
        if self.covered_over_days is not None:
            return "coverage"
        if self.consecutive_over_days is not None:
            return "run"
        if self.drugs:
            return "drugs"
        return "latest" if self.latest else "count" if self.times > 1 else "any"

    def within(self, since: str | None, until: str | None) -> "Rule":
        """The rule, with these ends to its window wherever it has none of its own."""
        return self.model_copy(update={"since": self.since or since, "until": self.until or until})

    def tests(self) -> "Iterator[Rule]":
        """The parts that choose events, each with the window that it inherits."""
        if not self.parts:
            yield self
        for part in self.parts:
            yield from part.within(self.since, self.until).tests()

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if len(self.given("codes", "all_of", "any_of", "negated")) != 1 or not (
            self.codes or self.parts
        ):
            raise ValueError("give exactly one of codes, all, any and not.")
        if any(part.given("certainty") for part in self.parts):
            raise ValueError("certainty belongs to the whole rule, not to its parts.")
        own = {
            "any": {"times", "latest"},
            "count": {"times", "within_days"},
            "latest": {"latest"},
            "run": {"consecutive_over_days"},
            "drugs": {"drugs", "drug_weights"},
            "coverage": {
                *("covered_over_days", "drugs", "drug_weights"),
                *("allowed_gap_days", "default_supply_days"),
            },
        }[self.method] | set(Selection.model_fields)
        if self.parts:
            own = {"label", "all_of", "any_of", "negated", "since", "until"}
        if stray := sorted(self.model_fields_set - own - {"certainty"}):
            raise BadKeyError(stray[0], "this does not go with the rule's other keys.")
        if self.method in ("latest", "run") and not self.thresholds:
            raise ValueError(f"add a threshold: one of {', '.join(THRESHOLDS)}.")
        return self


class Measure(Selection):
    codes: Annotated[Names, Field(min_length=1)]
    """The codelists that an event must match one of."""
    take: Literal[
        "any",
        "first_date",
        "last_date",
        "days",
        "categories",
        "latest_category",
        "latest_value",
        "highest_value",
        "last_episode_start",
    ]
    """What to take from the events that count."""
    cuts: Annotated[list[float], Field(min_length=1), Rising] | None = None
    """Cuts the latest value into bands, each including its lower cut."""
    levels: list[str] | None = None
    """The names of the bands, or the order of the categories."""
    episode_gap_days: Count | None = None
    """An event starts an episode if there is none in this many days before it."""

    @property
    def reads_values(self) -> bool:
        return super().reads_values or "value" in self.take

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cuts and self.take != "latest_value":
            raise BadKeyError("cuts", 'this applies only to take = "latest_value".')
        if self.cuts and self.levels and len(self.levels) != len(self.cuts) + 1:
            raise BadKeyError("levels", f"these cuts make {len(self.cuts) + 1} bands: name each.")
        if (self.take == "last_episode_start") != bool(self.episode_gap_days):
            raise BadKeyError("episode_gap_days", 'this goes with take = "last_episode_start".')
        return self
