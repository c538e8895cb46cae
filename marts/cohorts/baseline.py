"""Where a cohort's baseline ends, and warnings for where that is probably not what was meant."""

from epimart.marts.cohorts.conditions import TALLY_LABELS
from epimart.marts.cohorts.dependencies import (
    ENROLMENT_COLUMNS,
    INDEX_DATE,
    columns_behind,
    columns_of,
    definitions_behind,
    lacks_until,
    selections_of,
)
from epimart.marts.errors import listing
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort

_KNOWN_AFTER_ENTRY = {INDEX_DATE, "end_date", "event_date", *TALLY_LABELS}


def has_study_date(study: Study) -> bool:
    """Whether `index_date` means something outside a cohort: a parameter, measure or column."""
    people = (
        each.columns for name, each in study.sources.items() if study.table_of(name) == "person"
    )
    return INDEX_DATE in {*study.parameters, *study.measures}.union(*people)


def entry_is_index(study: Study, cohort: Cohort) -> bool:
    """People who are followed need a baseline, and this cohort has no other day to end it on."""
    if not (cohort.entry and cohort.end) or cohort.index or has_study_date(study):
        return False
    return not _KNOWN_AFTER_ENTRY.intersection(columns_behind(study, [cohort.entry]))


def has_own_dates(study: Study) -> bool:
    return any(each.index or entry_is_index(study, each) for each in _cohorts(study))


def _cohorts(study: Study) -> list[Cohort]:
    return [study.cohort(name) for name in study.cohort_names]


def _definitions(study: Study) -> list[str]:
    return [*study.measures, *(name for name, each in study.conditions.items() if each.rules)]


def left_open(study: Study) -> list[str]:
    """Definitions of what comes after entry, in a study that never speaks of an index date.

    Such a study has no reason to write `until = "null"`, so its outcomes must not end at entry.
    """
    cohorts = _cohorts(study)
    if has_study_date(study) or any(each.index for each in cohorts):
        return []
    about_follow_up = [sql for each in cohorts for sql in (each.entry, each.end, each.event_date)]
    about_follow_up += [sql for keys in study.analyses.values() for sql in keys.outcome_expressions]
    about_follow_up += [each.on_from for each in study.time_varying.values()]
    entry_columns = set(columns_of(each.entry for each in cohorts))

    def starts_from_entry(since: str | None) -> bool:
        return bool(since and "-" not in since and entry_columns & set(columns_of([since])))

    later = [
        name
        for name in _definitions(study)
        if any(starts_from_entry(each.since) for each in selections_of(study, name))
    ]
    return list(dict.fromkeys([*definitions_behind(study, about_follow_up), *later]))


def ends_at_index(study: Study, name: str) -> bool:
    """Whether this definition's windows end at `index_date` where they have no `until`."""
    return (has_study_date(study) or has_own_dates(study)) and name not in left_open(study)


def depends_on_index(study: Study, column: str) -> bool:
    """Whether the column, as it is outside a cohort, reads `index_date`."""
    sql = [identifier(column)]
    if {INDEX_DATE, *ENROLMENT_COLUMNS} & set(columns_behind(study, sql)):
        return True
    return has_study_date(study) and any(
        lacks_until(study, name) for name in definitions_behind(study, sql)
    )


def warn_of_baseline(study: Study, name: str, progress: Progress) -> None:
    cohort, key = study.cohort(name), f"cohorts.{name}"
    own = study.cohorts[name]
    sets_entry = cohort.entry and not cohort.index and own.given("entry", "end")
    if sets_entry and (problem := _entry_problem(study, cohort)):
        progress.warn(f'{key} has an entry and no index. {problem} index = "{cohort.entry}".')
    if cohort.index and cohort.index.every and cohort.index.washout_days is None:
        progress.warn(
            f"{key}.index: with no washout_days, any earlier record washes out, so every = true "
            "gives each person one entry at most."
        )
    if own.given("event_date", "index") and not cohort.entry:
        outcomes = _outcomes(study, cohort)
        if closed := [n for n in outcomes if lacks_until(study, n) and ends_at_index(study, n)]:
            progress.warn(
                f"{key}.event_date reads {listing(closed)}, whose window ends at index_date, so no "
                'later outcome is found. Give it until = "null".'
            )


def _outcomes(study: Study, cohort: Cohort) -> list[str]:
    """The definitions that `event_date` reads, but not those that their windows read."""
    read = definitions_behind(study, [cohort.event_date])
    windows = [sql for n in read for each in selections_of(study, n) for sql in each.expressions]
    return [name for name in read if name not in definitions_behind(study, windows)]


def _entry_problem(study: Study, cohort: Cohort) -> str | None:
    if has_study_date(study):
        return _fixed_date_problem(study, cohort)
    unended = [name for name in _definitions(study) if lacks_until(study, name)]
    if not entry_is_index(study, cohort):
        counted = [name for name in unended if name not in left_open(study)]
        return (
            f'Records of any date count for {listing(counted)}. Say so with until = "null", or to '
            "count none after entry, set"
            if counted
            else None
        )
    closed = [name for name in unended if ends_at_index(study, name)]
    return (
        f"The study has no index_date, so entry stands for it, and no later record counts for "
        f'{listing(closed, 20)}. Give until = "null" to any that should go on, and set'
        if closed
        else None
    )


def _fixed_date_problem(study: Study, cohort: Cohort) -> str | None:
    entry = columns_of([cohort.entry])
    # An entry that is worked out from the index date has its baseline there on purpose.
    if INDEX_DATE in entry or set(entry) <= set(study.parameters):
        return None
    fixed = [name for name in _definitions(study) if depends_on_index(study, name)]
    fixed += [n for n in ENROLMENT_COLUMNS if n in columns_of(_own_expressions(cohort))]
    if not fixed:
        return None
    return (
        f"So the study's index_date, and not each person's entry, decides {listing(fixed)}. "
        "For a baseline at entry, set"
    )


def _own_expressions(cohort: Cohort) -> list[str | None]:
    return [cohort.end, *(each.where for each in cohort.criteria)]
