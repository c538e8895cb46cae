"""The disclosure policy that applies to a run, as SQL and in words."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Self

from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.exhibits.table import REDACTED
from epimart.marts.plan import Plan
from epimart.marts.study.disclosure import Disclosure

NOT_NEEDED = "not needed"


class Treatment(Enum):
    """What is done to a count."""

    # Or hidden, if it is small.
    ROUNDED = auto()
    MIDPOINT = auto()
    EXACT = auto()
    HIDDEN = auto()


@dataclass(frozen=True)
class Policy:
    name: str
    settings: Disclosure

    @classmethod
    def of(cls, plan: Plan) -> Self:
        settings = plan.study.disclosure
        is_needed = settings.given("policy") or plan.loaded.tables.keys() - AGGREGATE_TABLES
        return cls(settings.policy if is_needed else NOT_NEEDED, settings)

    @property
    def is_active(self) -> bool:
        return self.name in ("round", "suppress")

    @property
    def threshold(self) -> int:
        return self.settings.largest_hidden

    def is_small(self, count: str) -> str:
        return f"({count} between 1 and {self.threshold})"

    def is_of_few(self, count: str, people: str) -> str:
        """Whether a count of entries or events, large or not, comes from too few people."""
        return f"coalesce({people} < {count} and {people} <= {self.threshold}, false)"

    def treated(self, count: str, treatment: Treatment) -> str:
        step = self.settings.round_to
        rounded = f"floor({count} / {step} + 0.5) * {step}"
        sql = {
            Treatment.ROUNDED: f"case when not {self.is_small(count)} then {rounded} end",
            Treatment.MIDPOINT: f"6 * ceil({count} / 6) - 3 * sign({count})",
            Treatment.EXACT: count,
            Treatment.HIDDEN: "null",
        }[treatment]
        return f"cast({sql} as bigint)"

    def range_of(self, count: int, treatment: Treatment) -> tuple[int, float]:
        """The counts that would be released as this one is. It is not zero."""
        if treatment is Treatment.EXACT:
            return count, count
        if treatment is Treatment.MIDPOINT:
            highest = 6 * math.ceil(count / 6)
            return highest - 5, highest
        if count <= self.threshold:
            return 1, self.threshold
        if treatment is Treatment.HIDDEN:
            return 1, math.inf
        step = self.settings.round_to
        lowest = math.ceil((math.floor(count / step + 0.5) - 0.5) * step)
        return max(lowest, self.threshold + 1), lowest + step - 1

    def treatment_of(self, *, is_for_rates: bool) -> Treatment:
        is_midpoint = is_for_rates and self.settings.rates == "midpoint6"
        return Treatment.MIDPOINT if is_midpoint else Treatment.ROUNDED

    @property
    def hidden_count_note(self) -> str:
        return (
            f"A count is {REDACTED} if it is of 1 to {self.threshold} people, or if such a count "
            "could be worked out from it."
        )

    @property
    def statement(self) -> str:
        settings = self.settings
        hidden = (
            f"Counts of 1 to {self.threshold} are shown as {REDACTED}, as are any others from "
            "which one could be worked out."
        )
        rounded = f"rounded to the nearest {settings.round_to}"
        text = {
            "round": f"{hidden} The rest are {rounded}, totals included, so cells may not add up.",
            "suppress": f"{hidden} The rest are exact in attrition, count, rate and SMR tables of a "
            "cohort with one row for each person, and wherever else the same count appears. All "
            f"others are {rounded}.",
            "none": "No disclosure control was applied: the study chose none, so counts are exact.",
            NOT_NEEDED: "No disclosure control was applied, since the study reads no patient-level data.",
        }[self.name]
        if not self.is_active:
            return text
        if settings.rates == "midpoint6":
            text += (
                " Counts behind rates and curves are instead rounded to the midpoint of six, "
                "wherever they appear."
            )
        return (
            f"{text} Person-time is rounded to about one person's share. Percentages, rates and "
            "curves are computed from the released counts, and withheld unless they are within "
            "one standard error of the exact ones."
        )


def to_nearest(value: str, least_step: str) -> str:
    """SQL that rounds to the first of 1, 2, 5, 10, 20... (or 0.1, 0.2...) that is that large."""
    decade = f"power(10, floor(ln({least_step}) / ln(10)))"
    steps = " ".join(f"when {least_step} <= {n}.000001 * {decade} then {n}" for n in (1, 2, 5))
    step = f"({decade} * case {steps} else 10 end)"
    return f"case when {least_step} > 0 then round({value} / {step}) * {step} else {value} end"
