"""A line list's follow-up: its own dates or times, cut at birth, death and the cohort's end."""

from epimart.marts.cohorts.clock import DAYS_IN, Clock
from epimart.marts.cohorts.follow_up import ALIVE, FollowUp
from epimart.marts.cohorts.scope import Definition, Layer, Scope, study_error
from epimart.marts.cohorts.steps import Step
from epimart.marts.sqltext import literal
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort

CENSORED = "censored_at_end"
_LIFETIME_FAULTS = {"birth_date": "entry_date < birth_date", "death_date": "exit_date > death_date"}


def is_timed(scope: Scope) -> bool:
    return not (scope.has_date("entry_date") and scope.has_date("exit_date"))


def lifetime_faults(scope: Scope) -> list[str]:
    """SQL for the ways in which the list's own dates could contradict each other."""
    if is_timed(scope):
        return []
    return [fault for column, fault in _LIFETIME_FAULTS.items() if scope.has_date(column)]


def line_list_follow_up(study: Study, cohort: Cohort, key: str, scope: Scope) -> FollowUp:
    if is_timed(scope):
        return _by_times(study.settings.time_unit, cohort, key, scope)
    return _by_dates(cohort, key, scope)


def _in_turn(scope: Scope, key: str, changes: list[tuple[str, str]]) -> list[Layer]:
    """Each change sees those before it."""
    return [
        layer for column, sql in changes for layer in scope.derive({column: Definition(key, sql)})
    ]


def _by_dates(cohort: Cohort, key: str, scope: Scope) -> FollowUp:
    changes, steps = [], []
    is_open = "false"
    if "open_exit" in scope.types:
        # An event needs its own date.
        is_open = "(open_exit is not null and exit_date is null and event is not true)"
    if scope.has_date("birth_date"):
        born = "case when birth_date > entry_date then birth_date else entry_date end"
        changes.append(("entry_date", born))
        steps.append("birth_date > exit_date")
    if scope.has_date("death_date"):
        died = f"case when death_date < exit_date or {is_open} then death_date else exit_date end"
        changes.append(("exit_date", died))
        steps.append("death_date < entry_date")
    if cohort.end:
        end = scope.date(cohort.end, f"{key}.end")
        changes += [
            (CENSORED, f"coalesce(exit_date > {end} or ({is_open} and {end} is not null), false)"),
            ("event", f"case when {CENSORED} then false else event end"),
            ("exit_date", f"case when {CENSORED} then {end} else exit_date end"),
        ]
    return FollowUp(
        _in_turn(scope, f"{key}.end", changes),
        {"days_at_risk": Definition(key, "days_inclusive(entry_date, exit_date)")},
        [Step(ALIVE, f"({' or '.join(steps)}) is not true", is_automatic=True)] if steps else [],
    )


def _by_times(unit: str, cohort: Cohort, key: str, scope: Scope) -> FollowUp:
    changes, steps, starts_late = [], [], False
    if "start_time" not in scope.absent:
        starts_late = bool(scope.engine.value("select max(start_time) > 0 from core.cohort"))
    else:
        changes.append(("start_time", "cast(0 as double)"))
    if cohort.end:
        if scope.bind(Definition(f"{key}.end", cohort.end))[1] == "DATE":
            raise study_error(f"{key}.end", f"follow-up is given as times: give this in {unit}.")
        end = scope.number(cohort.end, f"{key}.end")
        changes += [
            (CENSORED, f"coalesce(stop_time > {end}, false)"),
            ("event", f"case when {CENSORED} then false else event end"),
            ("stop_time", f"case when {CENSORED} then {end} else stop_time end"),
        ]
        in_time = f"(start_time >= {end}) is not true"
        steps.append(Step("entered before the end of follow-up", in_time, is_automatic=True))
    days = Definition(key, f"(stop_time - start_time) * {literal(DAYS_IN[unit])}")
    clock = Clock(is_timed=True, unit=unit, starts_late=starts_late)
    return FollowUp(_in_turn(scope, f"{key}.end", changes), {"days_at_risk": days}, steps, clock)
