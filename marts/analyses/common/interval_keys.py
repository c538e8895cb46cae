"""The keys of analyses that follow an outcome over calendar intervals."""

from typing import Annotated, Any, Literal

from pydantic import Field

from epimart.marts.contracts import EVENT_END, Column
from epimart.marts.study import Study
from epimart.marts.study.analyses import CohortKeys, Stratifications
from epimart.marts.study.rules import Selection
from epimart.marts.study.section import Names, Shorthand, must_exist

# Longer than any life, and short enough to add to a date.
MOST_DAYS = 1_000_000


class Outcome(Selection):
    codes: Annotated[Names, Field(min_length=1)]


def _as_outcome(value: Any) -> Any:
    return value if isinstance(value, dict) else {"codes": value}


class IntervalKeys(CohortKeys):
    outcome: Annotated[Outcome, Shorthand(_as_outcome, ("string", "array"))]
    """A codelist, or the keys that choose events. Records of any date count."""
    interval: Literal["year", "quarter", "month", "week", "overall"] = "year"
    """The calendar interval. Weeks are ISO's."""
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """The variables to divide by. `all` is everyone, and an inner list crosses variables."""
    standard: str | None = None
    """A standard population, which adds estimates that are standardised for age."""
    use_end_dates: bool = True
    """False ignores the records' `end_date`."""

    def implied_columns(self, table: str) -> list[Column]:
        is_read = table == "event" and self.use_end_dates
        return [EVENT_END] if is_read else super().implied_columns(table)

    def check(self, name: str, study: Study) -> None:
        study.need_table(f"analyses.{name}", "event")
        for codelist in self.outcome.codes:
            must_exist(f"analyses.{name}.outcome", codelist, study.codelists, "codelist")
        if self.standard:
            study.need_standard(f"analyses.{name}.standard", self.standard)
        super().check(name, study)
