"""Turns a simulated western-cape study into one whose records have the shape of real ones.

They are in date order, with 100 events a person, 50,000 codes of very unequal frequency, identifiers of
36 characters, and ten more conditions with lists of 2,000 codes each.
"""

from pathlib import Path

from measure import run_sql

CODES, FURTHER_EVENTS, LISTS, LISTED = 50_000, 91, 10, 2_000
FIRST_CODE = 100_000_000
CONDITION = """
[codelists.further_{0}]
system = "practice"
file = "further_{0}.csv"

[conditions.further_{0}]
rules = [{{ codes = "further_{0}" }}]
"""


def as_real_records(study: Path) -> Path:
    person, event = (study / "data" / f"{name}.csv" for name in ("person", "event"))
    renamed = "select * replace (cast(cast(md5(person_id) as uuid) as varchar) as person_id)"
    rank = f"cast(pow({CODES}, hash(person_id, range) % 1000000 / 1e6) as bigint)"
    further = f"""
        select
            person_id,
            cast(date '2020-03-01' - cast(hash(person_id, range, 1) % 6000 as integer) as varchar) as date,
            'practice' as system,
            'X' || ({FIRST_CODE} + {rank}) as code,
            'primary_care' as source,
            case when range % 5 = 0 then cast(hash(person_id, range, 2) % 2000 / 10 as varchar) end as value
        from person, range({FURTHER_EVENTS})"""
    run_sql(
        ":memory:",
        [
            f"create table person as {renamed} from read_csv('{person}', all_varchar = true)",
            f"create table event as {renamed} from read_csv('{event}', all_varchar = true)",
            f"copy person to '{person}'",
            f"copy (from event union all by name {further} order by date) to '{event}'",
        ],
    )
    with (study / "study.toml").open("a") as file:
        for number in range(LISTS):
            # From the 30th commonest code on, since no list holds the very commonest.
            codes = range(FIRST_CODE + 30 + number, FIRST_CODE + CODES, CODES // LISTED)
            (study / f"further_{number}.csv").write_text(
                "\n".join(["code", *(f"X{code}" for code in codes)])
            )
            file.write(CONDITION.format(number))
    return study
