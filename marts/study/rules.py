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
    codes: Names = Field(default_factory=list)
    category: Names = Field(default_factory=list)
    source: Names = Field(default_factory=list)
    position: Count | None = None
    unranked: bool = False
    since: Expression | None = None
    until: Expression | None = None
    where: Expression | None = None
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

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
    times: Count = 1
    within_days: Days | None = None
    latest: bool = False
    consecutive_over_days: Days | None = None
    drugs: Count | None = None
    drug_weights: dict[str, Count] = Field(default_factory=dict)
    covered_over_days: Days | None = None
    allowed_gap_days: Days | None = None
    default_supply_days: Count = 30
    all_of: "list[Rule]" = Field(default_factory=list, validation_alias="all")
    any_of: "list[Rule]" = Field(default_factory=list, validation_alias="any")
    negated: "Rule | None" = Field(default=None, validation_alias="not")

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
    cuts: Annotated[list[float], Field(min_length=1), Rising] | None = None
    levels: list[str] | None = None
    episode_gap_days: Count | None = None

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
