"""When each member of a cohort enters and leaves, and whether with the outcome."""

from epimart.marts.cohorts.scope import Definition, Layer, Scope, study_error
from epimart.marts.study.people import Cohort


def censor_line_list(cohort: Cohort, key: str, scope: Scope) -> list[Layer]:
    if not cohort.end:
        return []
    end = scope.bind(Definition(f"{key}.end", cohort.end, "DATE"))[0]
    # The event is settled first, while exit_date is still the recorded one.
    censored = {
        "event": f"case when exit_date > {end} then false else event end",
        "exit_date": f"case when exit_date > {end} then {end} else exit_date end",
    }
    return [
        layer
        for column, sql in censored.items()
        for layer in scope.derive({column: Definition(f"{key}.end", sql)})
    ]


def follow_up_definitions(cohort: Cohort, key: str, scope: Scope) -> dict[str, Definition]:
    """For people with records: exit is the first of the outcome, death and the cohort's end."""
    if not cohort.entry and not scope.knows("index_date"):
        raise study_error(
            f"{key}.entry", "say when people enter, or set index_date under [parameters]."
        )
    definitions = {
        "entry_date": Definition(f"{key}.entry", cohort.entry or "index_date", "DATE"),
        "age": Definition(key, "age_in_years(birth_date, entry_date)"),
    }
    if not cohort.end:
        if cohort.event_date:
            raise study_error(f"{key}.end", "say when follow-up ends for people with no event.")
        scope.absent |= dict.fromkeys(("exit_date", "event"), f"{key} has no end, so no follow-up")
        return definitions
    death = "" if "death_date" in scope.absent else ", death_date"
    return definitions | {
        "end_date": Definition(f"{key}.end", cohort.end, "DATE"),
        "event_date": Definition(f"{key}.event_date", cohort.event_date or "null", "DATE"),
        # least() would skip an unknown end, and follow only those who have an event.
        "exit_date": Definition(
            key, f"case when end_date is not null then least(end_date, event_date{death}) end"
        ),
        "event": Definition(key, "coalesce(event_date = exit_date, false)"),
    }
