"""Taking one partition of an aggregate table, so that totals are never added to their parts."""

from epimart.loaders.checks.rejects import Rejects
from epimart.loaders.mapping.values import OPEN, UNSTATED
from epimart.marts.cohorts.bands import OPEN_END, Band, bands_in
from epimart.marts.countries import country
from epimart.marts.errors import listing
from epimart.marts.sqltext import literal, literals

TOTALS = ("total", "grand total", "all", "world", "global")


def _leave_out(name: str, where: str, what: str, rejects: Rejects) -> None:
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
    _leave_out(name, f"sex = 'both' and {within} in ({by_sex})", "rows for both sexes", rejects)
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
        _leave_out(
            name, " or ".join(tests), f"the ages {listing(band.label for band in totals)}", rejects
        )


def settle_place_totals(name: str, rejects: Rejects) -> None:
    places = rejects.engine.column(f"select distinct location from core.{name} order by 1")
    regions = {found.region.lower() for place in places if (found := country(place))}
    totals = [place for place in places if place.lower() in (*TOTALS, *regions)]
    if totals and len(totals) < len(places):
        _leave_out(
            name, f"location in ({literals(totals)})", f"rows for {listing(totals)}", rejects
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
