"""The ways in which a date of birth can disagree with a person's other dates."""

from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.people import People
from epimart.marts.contracts import OLDEST_AGE
from epimart.marts.sqltext import literal, literals
from epimart.marts.study import Study

# What some people have or are, the relation that shows it, and the test.
BirthDoubt = tuple[str, str, str]


def _is_too_old(day: str) -> str:
    return f"age_in_years(birth_date, {day}) > {OLDEST_AGE}"


def _late_births(people: People, day: str) -> list[BirthDoubt]:
    """They are expected where each person has an index of their own, or is followed from birth."""
    test = f"birth_date > {day}"
    # Looking first spares most studies the work of finding their cohorts' members once more.
    if all(each.entry for each in people.cohorts.values()) or not people.profile.scope.engine.rows(
        f"select 1 from core.person where {test} limit 1"
    ):
        return []
    if followed := [name for name, each in people.cohorts.items() if each.is_followed]:
        members = f"select person_id from mart.cohort_member where cohort in ({literals(followed)})"
        test += f" and person_id not in ({members})"
    return [("were born after the index date", "core.person", test)]


def birth_doubts(study: Study, people: People) -> list[BirthDoubt]:
    table, records = people.profile.table, people.profile.records
    if not table.has_date("birth_date"):
        return []
    source = f"core.{study.people_table}"
    doubts = [
        (f"are over {OLDEST_AGE} at their {column}", source, _is_too_old(column))
        for column in ("entry_date", "death_date")
        if table.has_date(column)
    ]
    day = INDEX_DATE if table.has_date(INDEX_DATE) else None
    if not day and INDEX_DATE in study.parameters:
        day = f"try_cast({literal(str(study.parameters[INDEX_DATE]))} as date)"
    if records and day:
        too_old = f"{_is_too_old(day)} and coalesce(death_date >= {day}, true)"
        doubts.append((f"are alive and over {OLDEST_AGE} on the index date", source, too_old))
        doubts += _late_births(people, day)
    if records and records.anchors and study.codelists:
        link = records.key.link
        events = (
            f"(select {link}, min(date) as first_day, max(date) as last_day from {records.key.events} "
            f"group by {link}) as recorded inner join {records.key.people} as person using ({link})"
        )
        # Records from pregnancy, and births that are known only by their year, come a little before.
        doubts += [
            (
                "have events over a year before their birth",
                events,
                "recorded.first_day < birth_date - 366",
            ),
            (f"have events at an age over {OLDEST_AGE}", events, _is_too_old("recorded.last_day")),
        ]
    return doubts
