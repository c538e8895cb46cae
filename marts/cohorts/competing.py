"""Competing events, which count only where they are what ended follow-up."""

from epimart.marts.cohorts.dependencies import ENROLMENT_COLUMNS, INDEX_DATE
from epimart.marts.cohorts.line_lists import CENSORED
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.variables import spelt_out
from epimart.marts.errors import listing
from epimart.marts.progress import Progress
from epimart.marts.sqltext import columns_in, identifier, replace_columns
from epimart.marts.study import Study

# Dates that mark out follow-up, and are no event.
_NOT_EVENTS = {
    *(INDEX_DATE, "next_index_date", "birth_date", "entry_date", "exit_date", "end_date"),
    *("event_date", "enrolment_end", *ENROLMENT_COLUMNS),
}


def competing_event(
    study: Study, cohort: CohortPlan, sql: str | None, key: str, progress: Progress
) -> str:
    """SQL that is true where follow-up ended in the competing event that `sql` describes."""
    if not sql:
        return "false"
    scope = cohort.scope
    happened = scope.condition(sql, key)
    if not cohort.profile.records:
        return f"({happened} and not {CENSORED})" if CENSORED in scope.types else happened
    end = spelt_out(study, study.cohort(cohort.name).end or "null")

    def event_dates(names: list[str]) -> list[str]:
        return [name for name in names if scope.has_date(name) and name not in _NOT_EVENTS]

    endings = event_dates(["death_date", *columns_in(end)])
    dates = event_dates(columns_in(spelt_out(study, sql)))
    if not set(dates) & set(endings):
        if dates or len(endings) != 1:
            progress.warn(
                f"{key} reads no date that ends follow-up, so it is taken to happen at the exit of "
                f"those who leave on: {listing([*endings, *dates]) or 'no day at all'}. If it has a "
                "day of its own, write it with that date, and put the date in the cohort's end."
            )
        dates = list(dict.fromkeys([*endings, *dates]))
    tests = [f"{identifier(name)} = exit_date" for name in dates]
    # The end may be set by the date without being it, as the day before a transplant is.
    for name in set(dates) & set(columns_in(end)):
        tests.append(f"(exit_date = end_date and end_date is distinct from {_without(end, name)})")
    ended = scope.condition(" or ".join(sorted(tests)) or "false", key)
    return f"({happened} and {ended})"


def _without(sql: str, date: str) -> str:
    return replace_columns(
        sql, lambda name: "cast(null as date)" if name == date else identifier(name)
    )
