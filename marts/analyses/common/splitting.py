"""Cutting each member's follow-up at birthdays and at calendar dates."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.bands import calendar_periods
from epimart.marts.study.section import BadKeyError, Rising, Section


class SplitKeys(Section):
    split_by_age: bool = False
    calendar_periods: Annotated[list[datetime.date], Rising] = Field(default_factory=list)

    @property
    def is_split(self) -> bool:
        return self.split_by_age or bool(self.calendar_periods)


@dataclass(frozen=True)
class Split:
    """The settings of sql/analyses/common/splitting.jinja."""

    # The SQL that chooses the members.
    where: str
    # Each period's label, first day and last day.
    periods: Sequence[tuple[str, datetime.date | None, datetime.date | None]]
    # Each band's first age, and the next band's. Empty where age stays as it was at entry.
    ages: Sequence[tuple[int, int | None]]

    def pieces(self) -> str:
        """SQL for each member once for each piece of their follow-up, from first_day to last_day."""
        from epimart.marts.building.sqlfile import call_macro

        return call_macro("analyses/common/splitting.jinja", "pieces", self)


def plan_split(spec: SplitKeys, subjects: Subjects) -> Split | None:
    """It changes `subjects`, so that their factors are those of each piece of time."""
    if not spec.is_split:
        return None
    subjects.calendar, subjects.age = calendar_periods(spec.calendar_periods), "attained_age"
    periods = [(each.label, each.first, each.last) for each in subjects.calendar]
    ages: list[tuple[int, int | None]] = []
    if spec.split_by_age:
        key = f"{subjects.key}.split_by_age"
        if subjects.scope.type_of("birth_date", key) != "DATE":
            raise BadKeyError(key, 'give birth_date type = "date".')
        starts = sorted({0, *(band.start for band in subjects.bands)})
        ages = list(zip(starts, [*starts[1:], None], strict=True))
    return Split(subjects.where, periods or [("all", None, None)], ages)
