"""Taking one partition of an aggregate table, so that totals are never added to their parts."""

from epimart.loaders.checks.rejects import Rejects
from epimart.loaders.mapping.values import OPEN, UNSTATED
from epimart.marts.cohorts.bands import OPEN_END, Band, bands_in
from epimart.marts.contracts import BAND_GRAIN
from epimart.marts.countries import country
from epimart.marts.errors import listing
from epimart.marts.loaded import CoreTable
from epimart.marts.sqltext import identifier, literal, literals

TOTALS = ("total", "grand total", "all", "world", "global")


def leave_out(name: str, where: str, what: str, rejects: Rejects) -> None:
    engine = rejects.engine
    counts = engine.rows(
        f"select input_id, count(*) from core.{name} as given where {where} group by 1"
    )
    for input_id, rows in counts:
        rejects.readings[input_id].input.rows_filtered += rows
    if counts:
        engine.execute(f"delete from core.{name} as given where {where}")
        rejects.progress.warn(f"In {name}, {what} were left out, since their parts are there too.")


def close_age_bands(name: str, rejects: Rejects) -> None:
    """A band that gives only its first age runs to the next first age in its file."""
    engine, table = rejects.engine, f"core.{name}"
    following = (
        "select input_id, age_start, lead(age_start) over (partition by input_id order by age_start) "
        f"from (select distinct input_id, age_start from {table}) as band"
    )
    cases = "".join(
        f"when age_end = {UNSTATED} and input_id = {input_id} and age_start = {start} then {end} "
        for input_id, start, end in engine.rows(following)
        if start is not None and end is not None
    )
    closed = f"case {cases}when age_end not in ({UNSTATED}, {OPEN}) then age_end end"
    engine.update(table, "age_end", f"cast({closed} as bigint)")


def settle_sexes(name: str, within: str, rejects: Rejects) -> None:
    """`within` is SQL for the part of the table, such as a place, that is by sex or is not."""
    engine = rejects.engine
    by_sex = f"select {within} from core.{name} where sex <> 'both' group by 1 having count(distinct sex) = 2"
    leave_out(name, f"sex = 'both' and {within} in ({by_sex})", "rows for both sexes", rejects)
    if not engine.rows(f"from core.{name} where sex = 'both' limit 1"):
        return
    if name in ("population", "event_count", "reference_rate"):
        engine.execute(f"update core.{name} set sex = null where sex = 'both'")
        return
    for input_id, rows in engine.rows(
        f"select input_id, count(*) from core.{name} where sex = 'both' group by 1"
    ):
        rejects.readings[input_id].input.rows_read += rows
    engine.execute(
        f"insert into core.{name} select * replace ('male' as sex) from core.{name} where sex = 'both';"
        f"update core.{name} set sex = 'female' where sex = 'both'"
    )
    rejects.progress.warn(f"In {name}, figures for both sexes together were used for each sex.")


def _is_made_up(band: Band, bands: list[Band]) -> bool:
    reached = {band.start}
    for part in sorted(bands):
        if part != band and part.start in reached and part.end <= band.end:
            reached.add(part.end)
    return band.end in reached


def settle_age_totals(name: str, rejects: Rejects) -> None:
    bands = bands_in(rejects.engine, name)
    end = f"least(coalesce(age_end, {OPEN_END}), {OPEN_END})"
    totals = [band for band in bands if band.start < band.end and _is_made_up(band, bands)]
    tests = [
        f"(age_start = {band.start} and {end} = {band.end} and location in (select location from core.{name} "
        f"where age_start >= {band.start} and {end} <= {band.end} and {end} - age_start < "
        f"{band.end - band.start}))"
        for band in totals
    ]
    if tests:
        leave_out(
            name, " or ".join(tests), f"the ages {listing(band.label for band in totals)}", rejects
        )


def settle_place_totals(name: str, rejects: Rejects) -> None:
    places = rejects.engine.column(f"select distinct location from core.{name} order by 1")
    regions = {found.region.lower() for place in places if (found := country(place))}
    totals = [place for place in places if place.lower() in (*TOTALS, *regions)]
    if totals and len(totals) < len(places):
        leave_out(name, f"location in ({literals(totals)})", f"rows for {listing(totals)}", rejects)


def settle_strata_totals(name: str, amount: str, table: CoreTable, rejects: Rejects) -> None:
    """A level such as "All races" is left out if it is the sum of the others. So are events of no sex."""
    engine = rejects.engine
    grain = [identifier(column) for column in table.grain if table.has(column)]
    tests = {
        column: f"regexp_full_match(lower({identifier(column)}), '{'|'.join(TOTALS)}|(all|total) .*')"
        for column in table.grain
        if column not in BAND_GRAIN and table.has(column) and table.types[column] == "VARCHAR"
    }
    for column, is_total in (
        tests | ({"sex": "sex is null"} if name == "event_count" else {})
    ).items():
        key = identifier(column)
        within = ", ".join(each for each in grain if each != key)
        for level in engine.column(
            f"select distinct {key} from core.{name} where {is_total} order by 1"
        ):
            is_level = f"{key} is not distinct from {literal(level)}"
            compared, agreeing = engine.rows(
                f"""select count(*), count(*) filter (abs(whole - parts) <= 0.001 * whole) from (
                    select sum({amount}) filter ({is_level}) as whole,
                        sum({amount}) filter (not ({is_level})) as parts
                    from core.{name} group by {within}
                ) where whole > 0 and parts is not null"""
            )[0]
            what = (
                f"rows with no {column}" if level is None else f'rows whose {column} is "{level}"'
            )
            # One row of unknown sex may match the rest by chance.
            if compared == agreeing > (level is None):
                leave_out(name, is_level, what, rejects)
            elif agreeing or (compared and level is not None and "other" not in level.lower()):
                rejects.progress.warn(
                    f"In {name}, {what} may be totals, and are added to the rest. If they are, "
                    "leave them out with where."
                )


def respell_countries(name: str, tables: list[str], rejects: Rejects) -> None:
    """Give each country one spelling: that of the first of `tables` to have it."""
    spellings: dict[object, str] = {}
    for table in [*tables, name]:
        places = rejects.engine.column(f"select distinct location from core.{table} order by 1")
        for place in places:
            spellings.setdefault(country(place) or place, place)
    # A district called 4 or AL is not Afghanistan or Albania, so codes count only if most fit.
    trusts_codes = sum(map(bool, map(country, places))) >= 0.8 * len(places)
    cases = [
        f"when {literal(place)} then {literal(spelling)}"
        for place in places
        if (spelling := spellings[country(place) or place]) != place
        and (trusts_codes or len(place) > 3)
    ]
    if cases:
        rejects.engine.execute(
            f"update core.{name} set location = case location {' '.join(cases)} else location end"
        )
