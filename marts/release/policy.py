"""The disclosure policy that applies to a run, as SQL and in words."""

from dataclasses import dataclass
from typing import Self

from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.exhibits.table import REDACTED
from epimart.marts.plan import Plan
from epimart.marts.study.disclosure import Disclosure

NOT_NEEDED = "not needed"
# More rare levels than this, and a variable's values are themselves close to identifiers.
MOST_RARE_LEVELS = 10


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

    def is_small(self, count: str) -> str:
        return f"({count} between 1 and {self.settings.threshold})"

    def is_of_few(self, count: str, people: str) -> str:
        """Whether a count of entries or events, large or not, comes from too few people."""
        return f"({people} < {count} and {people} <= {self.settings.threshold})"

    def rounded(self, count: str) -> str:
        step = self.settings.round_to
        return f"cast(floor({count} / {step} + 0.5) * {step} as bigint)"

    def count(self, count: str) -> str:
        return f"case when not {self.is_small(count)} then {self.rounded(count)} end"

    def rate_count(self, count: str) -> str:
        """For rates, curves and life tables, where a hidden count would lose the whole estimate."""
        if self.settings.rates == "midpoint6":
            return f"cast(6 * ceil({count} / 6) - 3 * sign({count}) as bigint)"
        return self.count(count)

    @property
    def statement(self) -> str:
        settings = self.settings
        hidden = f"Counts of 1 to {settings.threshold} are shown as {REDACTED}"
        rounded = f"rounded to the nearest {settings.round_to}"
        midpoint = " Counts behind rates, curves and life tables are rounded to the midpoint of six instead."
        derived = (
            " Totals, percentages, rates and limits are computed from what is shown, or withheld."
        )
        text = {
            "round": f"{hidden}, and the rest are {rounded}.{derived}",
            "suppress": f"{hidden}, as are others from which they could be found. Counts in "
            f"tables of cohorts, rates and SMRs are otherwise exact, and all others are {rounded}.{derived}",
            "none": "No disclosure control was applied: the study chose none, so counts are exact.",
            NOT_NEEDED: "No disclosure control was applied, since the study reads no patient-level data.",
        }[self.name]
        return text + midpoint if self.is_active and settings.rates == "midpoint6" else text
