"""Checks that compare a core table's rows with each other."""

from epimart.loaders.checks.rejects import Rejects
from epimart.marts.cohorts.bands import bands_in, gaps_in
from epimart.marts.contracts import PROVENANCE
from epimart.marts.errors import listing, quoted
from epimart.marts.loaded import CoreTable
from epimart.marts.numbering import EVENTS, PERSON_NUMBER
from epimart.marts.sqltext import identifier, literal


def _columns(names: list[str]) -> str:
    return ", ".join(identifier(name) for name in names)


def settle_repeats(name: str, table: CoreTable, rejects: Rejects, *, may_repeat: bool) -> None:
    """Of identical rows the first stays. Rows that disagree all go: none is known to be right."""
    grain = [column for column in table.grain if table.has(column)]
    if not grain:
        return
    engine, key = rejects.engine, _columns(grain)
    rejects.progress.audits.append((f"core.{name}", f"One row per {', '.join(grain)}"))
    if not engine.rows(f"select 1 from core.{name} group by {key} having count(*) > 1 limit 1"):
        return
    content = _columns([column for column in table.types if column not in PROVENANCE])
    if may_repeat:
        _drop_identical(name, content, rejects)
    advice = ""
    if len(grain) > 1 and "start_time" not in grain:
        advice = " Keep one set with where, or list the column that tells them apart under strata."
    elif (
        grain == ["person_id"]
        and engine.value(f"select count(distinct {key}) from core.{name}") == 1
    ):
        advice = " Every row has this value: map person_id to the column that tells people apart."
    elif grain == ["person_id"] and "start_time" in table.grain:
        advice = " If a person's rows follow one another, map start_time."
    engine.store_temporary(
        "repeated",
        f"""select
            input_id, input_line, input_part, {literal(", ".join(grain))} as header,
            concat_ws(', ', {key}) as value, 'occurs more than once' as complaint,
            'Its twin is on line ' || case when row_number() over twins = 1
                then lead(input_line) over twins else first_value(input_line) over twins end
            || case when min(input_id) over same_key < max(input_id) over same_key
                then ' of another file' else '' end || {literal("." + advice)} as hint
        from core.{name}
        window
            same_key as (partition by {key}),
            twins as (partition by {key} order by {_columns(list(PROVENANCE))})
        qualify row_number() over twins > 1
            or count(*) over (partition by {content}) < count(*) over same_key""",
    )
    _remove_repeated(name, rejects)


def _drop_identical(name: str, content: str, rejects: Rejects) -> None:
    engine, origin = rejects.engine, _columns(list(PROVENANCE))
    engine.store_temporary(
        "repeated",
        f"select {origin} from core.{name} "
        f"qualify row_number() over (partition by {content} order by {origin}) > 1",
    )
    for input_id, rows in engine.rows("select input_id, count(*) from repeated group by input_id"):
        rejects.readings[input_id].input.rows_filtered += rows
    _remove_listed(name, rejects)


def _remove_repeated(name: str, rejects: Rejects) -> None:
    rejects.settle("select * from repeated")
    _remove_listed(name, rejects)


def _remove_listed(name: str, rejects: Rejects) -> None:
    # Not by rowid, which can change between statements in a table that has lost rows.
    same = " and ".join(f"repeated.{column} = {name}.{column}" for column in PROVENANCE)
    rejects.engine.remove(f"core.{name}", f"exists (select 1 from repeated where {same})")


def settle_overlapping_times(table: CoreTable, rejects: Rejects) -> None:
    """Both of two rows that overlap go. Where nobody has two rows, the grain is the person."""
    engine = rejects.engine
    if not engine.rows("select 1 from core.cohort group by person_id having count(*) > 1 limit 1"):
        table.grain.remove("start_time")
        return
    rejects.progress.audits.append(("core.cohort", "A person's rows do not overlap"))
    engine.store_temporary(
        "repeated",
        f"""select
            {", ".join(f"own.{column}" for column in PROVENANCE)}, 'start_time' as header,
            cast(own.start_time as varchar) as value,
            'starts a row that overlaps another of that person' as complaint,
            'The other is on line ' || min(other.input_line) || '. A row spans (start, stop].' as hint
        from core.cohort as own
        inner join core.cohort as other
            on own.person_id = other.person_id and own.start_time <> other.start_time
            and own.start_time < other.stop_time and other.start_time < own.stop_time
        group by 1, 2, 3, own.start_time""",
    )
    _remove_repeated("cohort", rejects)


def settle_unknown_people(name: str, rejects: Rejects, *, is_numbered: bool = False) -> None:
    rejects.progress.audits.append((f"core.{name}", "Every person is in core.person"))
    rows = f"core.{name}"
    unknown = f"not exists (select 1 from core.person where person.person_id = {name}.person_id)"
    if is_numbered:
        rows, unknown = EVENTS, f"{PERSON_NUMBER} is null"
    remedy = 'If the ending .0 is not part of it, set whole_numbers = ["*_id"] for this source.'
    if rejects.settle(
        "select input_id, input_line, 'person_id' as header, person_id as value, "
        "'is not among the people who were loaded' as complaint, "
        f"case when person_id like '%.0' then {literal(remedy)} else '' end as hint "
        f"from {rows} where {unknown}"
    ):
        rejects.engine.remove(rows, unknown)


def refuse_double_counting(name: str, table: CoreTable, rejects: Rejects) -> None:
    """Totals beside their parts, and bands that overlap or leave gaps, would add up wrongly."""
    rejects.progress.audits.append((f"core.{name}", "Age bands do not overlap"))
    others = [column for column in table.grain if column != "age_start"]
    neighbours = f"""(
        select *, lead(age_start) over bands as next_start, lead(input_line) over bands as next_line
        from core.{name} window bands as (partition by {_columns(others) or "true"} order by age_start)
    )"""
    faults = [
        (
            f"from {neighbours} where coalesce(age_end, next_start + 1) > next_start",
            "age_start",
            "'starts a band that overlaps the one on line ' || next_line",
            "Leave one of the two sets of bands out with where",
        ),
        (
            f"from {neighbours} where age_end + 1 = next_start and age_end % 5 = 4 "
            "and age_end - age_start > 1",
            "age_end",
            "'leaves a year out before the band on line ' || next_line",
            'age_end is exclusive: map it as { sql = "cast(age_end as integer) + 1" }',
        ),
    ]
    if name == "population":
        faults.append(
            (
                f"from core.{name} where sex is null and (select count(sex) from core.{name}) > 0",
                "sex",
                "'is missing beside rows for each sex, so this may be their total'",
                "Leave such rows out with where",
            )
        )
    for rows, column, complaint, remedy in faults:
        for input_id, line, value, text in rejects.engine.rows(
            f"select input_id, input_line, {column}, {complaint} {rows} order by 1, 2 limit 1"
        ):
            reading = rejects.readings[input_id]
            rejects.faults.append(
                f"{reading.extract.place(line)}, column {column}: "
                f"{quoted('' if value is None else value)} {text}.\n"
                f"{remedy} under {reading.target.section}."
            )


def warn_of_gaps(name: str, rejects: Rejects) -> None:
    if gaps := gaps_in(bands_in(rejects.engine, name)):
        rejects.progress.warn(
            f"In {name}, no row has the ages {listing(gap.label for gap in gaps)}, which lie between "
            "other bands. Results cover only the ages that are there. Add them, or correct a label "
            "with values in the mapping of age_start."
        )
    elif name == "population" and (places := _places_with_gaps(rejects)):
        rejects.progress.warn(
            "In population, some places lack an age band that lies between two that they have, and "
            "were taken to have nobody of those ages. If that is so, add rows with 0.",
            f"They are {listing(places)}.",
        )


def _places_with_gaps(rejects: Rejects) -> list[str]:
    return rejects.engine.column(
        """select distinct location from (
            select location, age_end, lead(age_start) over (
                partition by location, sex, year order by age_start
            ) as next_start
            from (select distinct location, sex, year, age_start, age_end from core.population)
        ) where age_end < next_start order by 1"""
    )
