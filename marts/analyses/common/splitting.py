"""Cutting follow-up at birthdays, at calendar dates, and where a covariate changes."""

import datetime
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.bands import CalendarPeriod, calendar_periods
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, Rising, Section, Shorthand


def _year_as_date(value: Any) -> Any:
    is_year = isinstance(value, int) and 1000 <= value <= 9999
    return datetime.date(value, 1, 1) if is_year else value


_BEYOND_ANY_AGE = 10_000
Cut = Annotated[datetime.date, Shorthand(_year_as_date, ("integer",))]


class SplitKeys(Section):
    split_by_age: bool = False
    """True puts each day at risk in the band of the age reached on that day."""
    calendar_periods: Annotated[list[Cut], Rising] = Field(default_factory=list)
    """Dates, or years for their 1 January, that cut the time into the levels of
    `calendar_period`."""

    @property
    def is_split(self) -> bool:
        return self.split_by_age or bool(self.calendar_periods)


@dataclass(frozen=True)
class Spans:
    """An analysis's rows of time at risk. Each field of text is SQL."""

    # What follows `from`. It ends in a condition, to which more may be added.
    source: str
    # A row spans (start, stop], counted from entry in the clock's unit.
    start: str
    stop: str
    days: str
    event: str
    is_entry: str
    # Whether a person may have several.
    are_several: bool
    are_timed: bool

    @property
    def sum(self) -> str:
        """The function that adds up their days, whatever their order."""
        return "fixed_sum" if self.are_timed else "sum"

    @property
    def start_late(self) -> bool:
        return self.start != "0"


def allow_splitting(spec: SplitKeys, subjects: Subjects) -> None:
    """It changes `subjects`, so that their factors are those of each piece of time."""
    subjects.may_vary = True
    subjects.calendar = calendar_periods(spec.calendar_periods)
    if spec.calendar_periods:
        need_calendar(subjects, "calendar_periods")
    if spec.split_by_age:
        need_exact_age(subjects, "split_by_age")
        subjects.age, subjects.splits_by_age = "attained_age", True


def need_exact_age(subjects: Subjects, key: str) -> None:
    key = f"{subjects.key}.{key}"
    if subjects.clock.is_timed:
        if not subjects.clock.start_age:
            raise BadKeyError(
                key, "give the cohort a start_age: the exact age at each row's start."
            )
    elif not subjects.scope.knows("birth_date"):
        raise BadKeyError(
            key,
            "this needs each person's date of birth. Map it under the source's columns, as "
            'birth_date = { from = "...", type = "date" }.',
        )
    elif subjects.scope.type_of("birth_date", key) != "DATE":
        raise BadKeyError(key, 'give birth_date type = "date".')


def need_calendar(subjects: Subjects, key: str) -> None:
    if subjects.clock.is_timed and not subjects.clock.start_year:
        raise BadKeyError(
            f"{subjects.key}.{key}",
            "give the cohort a start_year: the year, with its fraction, at each row's start.",
        )


def spans_of(subjects: Subjects) -> Spans:
    """To be asked for after their variables, one of which may change with time."""
    clock, several = subjects.clock, subjects.has_several_rows
    if not subjects.is_split:
        whole = clock.start, clock.stop, "days_at_risk", "event", "true"
        return Spans(subjects.rows, *whole, several, clock.is_timed)
    macro = "timed_pieces" if clock.is_timed else "dated_pieces"
    pieces = call_macro("analyses/common/splitting.jinja", macro, subjects, _Cuts(subjects))
    days = "(piece_stop - piece_start)"
    return Spans(
        f"({pieces}) as piece where piece_start < piece_stop",
        "piece_start",
        "piece_stop",
        f"{days} * {literal(clock.days_in_unit)}" if clock.is_timed else days,
        f"(event and piece_stop = {clock.stop})",
        f"piece_start = {clock.start}",
        are_several=True,
        are_timed=clock.is_timed,
    )


@dataclass(frozen=True)
class _Cuts:
    """The small tables of sql/analyses/common/splitting.jinja."""

    subjects: Subjects

    @property
    def ages(self) -> list[tuple[int, int]]:
        return [(start, end or _BEYOND_ANY_AGE) for start, end in age_spans(self.subjects)]

    @property
    def days(self) -> list[tuple[str, int | None, datetime.date | None, datetime.date | None]]:
        """Each stretch's calendar period, the year of its outside rates, and its first and last days."""
        periods, years = self.subjects.calendar, self.subjects.rate_years
        cuts = {
            *(each.first for each in periods if each.first),
            *(datetime.date(y, 1, 1) for y in years),
        }
        stretches = []
        for each in calendar_periods(sorted(cuts)) or [CalendarPeriod(None, None)]:
            day = each.first or datetime.date.min
            label = next((p.label for p in periods if not p.last or day <= p.last), "all")
            year = max((y for y in years if each.first and y <= day.year), default=None)
            stretches.append((label, year, each.first, each.last))
        return stretches

    @property
    def years(self) -> list[tuple[str, int | None, float | None, float | None]]:
        """The same, with the moments at which each starts and ends."""
        return [
            (label, year, _in_years(first), _in_years(last and last + datetime.timedelta(1)))
            for label, year, first, last in self.days
        ]


def age_spans(subjects: Subjects) -> list[tuple[int, int | None]]:
    """Each band's first age, and the next band's."""
    starts = sorted({0, *(band.start for band in subjects.bands), *subjects.rate_ages})
    return list(zip(starts, [*starts[1:], None], strict=True))


def _in_years(day: datetime.date | None) -> float | None:
    if not day:
        return None
    first, following = (datetime.date(day.year + n, 1, 1) for n in (0, 1))
    return day.year + (day - first) / (following - first)
