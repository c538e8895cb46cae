"""Age bands and calendar periods: their labels, and the bands that two tables have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import combinations

from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError
from epimart.marts.sqltext import literal

# Extracts close their last band at 110, 120 or 125. All of those mean that it is open.
OPEN_END = 110


@dataclass(frozen=True, order=True)
class Band:
    start: int
    end: int = OPEN_END

    @property
    def age_end(self) -> int | None:
        return None if self.end >= OPEN_END else self.end

    @property
    def label(self) -> str:
        if self.age_end is None:
            return f"{self.start}+"
        return f"{self.start}-{self.end - 1}" if self.end - self.start > 1 else str(self.start)

    def splits_at(self, age: int) -> bool:
        return self.start < age < self.end


@dataclass(frozen=True)
class CalendarPeriod:
    first: date | None
    last: date | None

    @property
    def label(self) -> str:
        if self.first and self.last:
            return f"{self.first} to {self.last}"
        return f"from {self.first}" if self.first else f"to {self.last}"


def calendar_periods(cuts: Sequence[date]) -> list[CalendarPeriod]:
    lasts = [*(cut - timedelta(1) for cut in cuts), None]
    return (
        [CalendarPeriod(*ends) for ends in zip([None, *cuts], lasts, strict=True)] if cuts else []
    )


def bands_from(cuts: Sequence[int], end: int = OPEN_END) -> list[Band]:
    return [Band(start, stop) for start, stop in zip(cuts, [*cuts[1:], end], strict=True)]


def gaps_in(bands: Sequence[Band]) -> list[Band]:
    """The ages between the first band and the last that none of them holds."""
    gaps, reached = [], min(bands).start if bands else 0
    for band in sorted(bands):
        if band.start > reached:
            gaps.append(Band(reached, band.start))
        reached = max(reached, band.end)
    return gaps


def band_sql(age: str, bands: Sequence[Band]) -> str:
    """An age that no band holds is never put in the nearest: it gets a label of its own."""
    older = [Band(bands[-1].end)] if bands[-1].age_end else []
    every = sorted([*bands, *gaps_in(bands), *older], reverse=True)
    cases = [f"when {age} >= {band.start} then {literal(band.label)}" for band in every]
    return f"case {' '.join(cases)} when {age} >= 0 then '<{bands[0].start}' end"


def bands_in(engine: Engine, table: str, where: str = "true") -> list[Band]:
    return bands_among(engine, f"core.{table} where {where}")


def bands_among(engine: Engine, rows: str) -> list[Band]:
    return [
        Band(*ages)
        for ages in engine.rows(
            f"select distinct age_start, least(coalesce(age_end, {OPEN_END}), {OPEN_END}) "
            f"from {rows} order by 1, 2"
        )
    ]


def common_cuts(tables: dict[str, list[Band]]) -> list[int]:
    """The ages that start a band and split none. Bands that do not nest are refused."""
    for (name, bands), (other_name, others) in combinations(tables.items(), 2):
        for band in bands:
            for other in others:
                first, second = sorted((band, other))
                if first.start < second.start < first.end < second.end:
                    raise DataError(
                        f"The age band {band.label} in {name} and {other.label} in {other_name} "
                        "overlap, and neither holds the other. Regroup one extract so that "
                        "its bands nest in the other's."
                    )
    every = [band for bands in tables.values() for band in bands]
    starts = sorted({band.start for band in every if band.start < OPEN_END})
    return [age for age in starts if not any(band.splits_at(age) for band in every)]
