"""Matching event counts to a population: the same places, years and age bands."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.bands import (
    Band,
    bands_among,
    bands_from,
    bands_in,
    common_cuts,
    gaps_in,
)
from epimart.marts.cohorts.scope import AbsentInputError, Scope, study_error
from epimart.marts.errors import DataError, listing, quoted
from epimart.marts.sqltext import literals


@dataclass(frozen=True)
class Aggregates:
    scopes: dict[str, Scope]
    # The rows of each table that the analysis takes.
    filters: dict[str, str]
    bands: list[Band]
    shared_keys: list[str]


def match_aggregates(
    key: str, analysis: EventKeys, planning: Planning, allowed_cuts: Collection[int]
) -> Aggregates:
    """Bands that the study leaves open to choice start only at `allowed_cuts`, if it has any."""
    study, loaded, engine = planning.study, planning.loaded, planning.engine
    names = ["population", *(["event_count"] if analysis.events == "event_count" else [])]
    if absent := [name for name in names if name not in loaded.tables]:
        raise AbsentInputError(f"there is no {absent[0]} extract")
    scopes = {n: Scope.of(n, loaded.tables[n], engine, study.parameters) for n in names}
    filters = {n: s.condition(analysis.where or "true", f"{key}.where") for n, s in scopes.items()}

    def distinct(table: str, column: str) -> list[object]:
        return engine.column(
            f"select distinct {column} from core.{table} "
            f"where {filters[table]} and {column} is not null order by 1"
        )

    event_years = distinct("event_count", "year") if "event_count" in names else []
    population_years = distinct("population", "year")
    if event_years and population_years:
        filters["population"] += f" and year in ({literals(event_years)})"
    elif len(population_years) > 1:
        raise DataError(
            f"{key}: the population has several years ({listing(population_years)}), and the "
            "events have none. Keep one year with where under the population's source."
        )
    elif len(event_years) > 1 and not analysis.years:
        raise DataError(
            f"{key}: the events span several years ({listing(event_years)}), and the population "
            "has none. Set years to the length of that period."
        )
    if "event_count" in names:
        recorded = distinct("event_count", "location")
        if unrecorded := [p for p in distinct("population", "location") if p not in recorded]:
            raise DataError(
                f"{key}: event_count has no row for {listing(map(quoted, unrecorded))}, which "
                "would add people and no events. Add a row with 0 events if that is so, or leave "
                "the place out with where."
            )
    shared = [
        column
        for column in loaded.tables["population"].grain
        if column != "age_start" and all(loaded.tables[name].has(column) for name in names)
    ]
    found = {name: bands_in(engine, name, filters[name]) for name in names}
    if not found["population"]:
        raise DataError(f"{key}: no row of the population matches. Check where, and the years.")
    cuts = analysis.age_bands or (study.settings.age_bands if analysis.events == "cohort" else None)
    bands = _choose_bands(key, cuts, found, allowed_cuts)
    if "event_count" in found:
        _compare_ages(key, found["event_count"], found["population"], bands[0].start, planning)
    filters = {name: f"{sql} and age_start >= {bands[0].start}" for name, sql in filters.items()}
    return Aggregates(scopes, filters, bands, shared)


def _choose_bands(
    key: str,
    cuts: list[int] | None,
    found: dict[str, list[Band]],
    allowed: Collection[int],
) -> list[Band]:
    possible = common_cuts(found)
    end = max(band.end for band in found["population"])
    if cuts is None:
        cuts = [cut for cut in possible if cut < end and (not allowed or cut in allowed)]
    if not cuts or any(cut not in possible or cut >= end for cut in cuts):
        raise study_error(
            f"{key}.age_bands",
            f"{cuts} does not fit the extracts' age bands. Choose among {possible}.",
        )
    gaps = gaps_in(found["population"])
    starts = [cut for cut in cuts if not any(gap.start <= cut < gap.end for gap in gaps)]
    bands = []
    for band in bands_from(starts or cuts, end):
        before_gap = [gap.start for gap in gaps if band.start < gap.start and gap.end == band.end]
        bands.append(Band(band.start, min([band.end, *before_gap])))
        if inside := [gap for gap in gaps if allowed and bands[-1].splits_at(gap.start)]:
            raise DataError(
                f"{key}: the population has nobody aged {inside[0].label}, so the band {band.label} "
                "cannot take the standard's weight for all its ages. Add those ages, or choose "
                "age_bands that leave them out."
            )
    return bands


def _compare_ages(
    key: str, events: list[Band], population: list[Band], first: int, planning: Planning
) -> None:
    """A band of events that the population covers only in part would give too high a rate."""
    youngest, end = min(population).start, max(band.end for band in population)
    absent = [Band(0, youngest), *gaps_in(population), Band(end)]
    for band in events:
        lacking = [
            gap.label
            for gap in absent
            if band.start <= gap.start < gap.end <= band.end and gap != band
        ]
        if (
            lacking
            and band.start >= first
            and any(band.start <= p.start < band.end for p in population)
        ):
            planning.progress.warn(
                f"{key}: the events at ages {band.label} have no population at ages "
                f"{listing(lacking)}, so their rate may be too high. Correct the band's label with "
                "values in the mapping of age_start, or add those ages."
            )
    if events and (last := max(band.end for band in events)) < end:
        planning.progress.warn(
            f"{key}: event_count has no row at ages {Band(last, end).label}, which the population "
            "has, so they were taken to have no events. If the last band of events is an open one, "
            f'label it so, as in "{max(events).start}+".'
        )


def bands_of_table(
    subjects: Subjects, analysis: EventKeys, allowed_cuts: Collection[int]
) -> list[Band]:
    """For a table that has both events and time. Rows below the first band are left out."""
    table, key = subjects.core_table, subjects.key
    subjects.scope.type_of("age_end", key)
    found = bands_among(subjects.scope.engine, subjects.rows)
    if not found:
        raise DataError(f"{key}: no row of {table} matches. Check where.")
    for band, following in pairwise(found):
        if following.start != band.end:
            fault = "overlap" if following.start < band.end else "leave a gap"
            raise DataError(
                f"{key}: the age bands {band.label} and {following.label} in {table} {fault}. Leave "
                "totals out with where, or correct a label with values in the mapping of age_start."
            )
    bands = _choose_bands(key, analysis.age_bands, {"population": found}, allowed_cuts)
    subjects.where += f" and age_start >= {bands[0].start}"
    return bands
