"""The keys of analyses that follow an outcome over calendar intervals."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from epimart.marts.contracts import EVENT_END, Column
from epimart.marts.study import Study
from epimart.marts.study.analyses import CohortKeys, Stratifications
from epimart.marts.study.rules import Selection
from epimart.marts.study.section import Names, must_exist

# Longer than any life, and short enough to add to a date.
MOST_DAYS = 1_000_000


class Outcome(Selection):
    codes: Annotated[Names, Field(min_length=1)]


def _as_outcome(value: Any) -> Any:
    return value if isinstance(value, dict) else {"codes": value}


class IntervalKeys(CohortKeys):
    outcome: Annotated[Outcome, BeforeValidator(_as_outcome)]
    interval: Literal["year", "quarter", "month", "week", "overall"] = "year"
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    standard: str | None = None
    use_end_dates: bool = True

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
