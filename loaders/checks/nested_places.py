"""Places that are sums of others, as when a country is listed with its regions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from epimart.loaders.checks.rejects import Rejects
from epimart.loaders.checks.totals import leave_out
from epimart.marts.countries import country
from epimart.marts.errors import listing, quoted
from epimart.marts.loaded import CoreTable
from epimart.marts.sqltext import literals

# With this many cells of sex and age, a sum that holds in each is no chance, and may be rounded.
ENOUGH_CELLS, ROUNDING = 4, 0.002
# Up to this many places, every choice of them is tried.
FEW_PLACES = 12

Sums = dict[str, list[str]]


@dataclass(frozen=True)
class _Populations:
    # In the order of the file. Each has an array of people by sex and age.
    people: dict[str, Any]
    totals: dict[str, float]
    tolerance: float

    def is_sum(self, whole: str, parts: Sequence[str], times: int = 1) -> bool:
        people = self.people[whole] * times
        margin = self.tolerance * (people + people.mean())
        return len(parts) > 1 and bool(
            (abs(sum(self.people[p] for p in parts) - people) <= margin).all()
        )

    def by_neighbours(self, order: Sequence[str]) -> Sums:
        """Those that come just after their parts, at any depth."""
        sums: Sums = {}
        tops: list[str] = []
        for place in order:
            size, reached, first = self.totals[place], 0.0, len(tops)
            while first and reached < size * (1 - self.tolerance):
                first -= 1
                reached += self.totals[tops[first]]
            if reached <= size * (1 + self.tolerance) and self.is_sum(place, tops[first:]):
                sums[place] = tops[first:]
                del tops[first:]
            tops.append(place)
        return sums

    def by_any_choice(self, places: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        """A sum of all the other places, or among few places, of any of them."""
        for whole in sorted(places, key=self.totals.__getitem__)[-FEW_PLACES:]:
            size = self.totals[whole]
            smaller = [each for each in places if self.totals[each] < size]
            counts = range(2, len(smaller)) if len(places) <= FEW_PLACES else ()
            for parts in (smaller, *(each for n in counts for each in combinations(smaller, n))):
                is_near = (
                    abs(sum(map(self.totals.__getitem__, parts)) - size) <= self.tolerance * size
                )
                if is_near and self.is_sum(whole, parts):
                    yield whole, list(parts)
                    break

    def is_beyond_chance(self, whole: str, parts: Sequence[str]) -> bool:
        """Made-up numbers often add up, but their places then differ only in scale."""
        shares = (
            self.people[parts[0]] / self.totals[parts[0]] - self.people[whole] / self.totals[whole]
        )
        is_country_and_regions = country(whole) and not all(map(country, parts)) and len(whole) > 3
        return bool(is_country_and_regions) or (
            len(shares) >= ENOUGH_CELLS and bool(abs(shares).max() > 1e-6)
        )


def _read(rejects: Rejects) -> _Populations:
    import numpy as np

    engine = rejects.engine
    numbered = """
        select location, row_number() over (order by min((input_id, input_line, input_part))) as place
        from core.population group by location having sum(population) > 0"""
    places = engine.column(f"{numbered} order by place")
    cells = engine.arrays(
        f"""with place as ({numbered})
        select place, dense_rank() over (order by sex, age_start) as cell, sum(population) as people
        from core.population inner join place using (location) group by place, sex, age_start"""
    )
    people = np.zeros((len(places), cells["cell"].max(initial=0)))
    people[cells["place"] - 1, cells["cell"] - 1] = cells["people"]
    return _Populations(
        dict(zip(places, people, strict=True)),
        dict(zip(places, people.sum(axis=1).tolist(), strict=True)),
        ROUNDING if people.shape[1] >= ENOUGH_CELLS else 1e-9,
    )


def _find_sums(found: _Populations) -> Sums:
    places, sums = list(found.people), Sums()

    def add(whole: str, parts: list[str]) -> bool:
        """Not if another sum would then hold a place twice: this one is then chance."""
        wider = sums | {whole: parts}
        is_a_part = any(whole in each for each in sums.values())
        leaves = (_leaves(place, wider) for place in (wider if is_a_part else [whole]))
        if is_sound := all(len(each) == len(set(each)) for each in leaves):
            sums[whole] = parts
        return is_sound

    # A place is listed above its parts or below them, or has a code that starts theirs.
    for arranged in (places[::-1], places, sorted(places, reverse=True)):
        for each in found.by_neighbours([p for p in arranged if p not in sums]).items():
            add(*each)
    while any(add(*each) for each in found.by_any_choice([p for p in places if p not in sums])):
        pass
    return sums


def _within(place: str, sums: Sums) -> list[str]:
    """The place, and the sums that it is made of."""
    return [place, *(each for part in sums[place] if part in sums for each in _within(part, sums))]


def _leaves(place: str, sums: Sums) -> list[str]:
    return (
        [leaf for part in sums[place] for leaf in _leaves(part, sums)] if place in sums else [place]
    )


def leave_out_sums(table: CoreTable, rejects: Rejects) -> None:
    """Of the population. Where the numbers could add up by chance, there is only a warning."""
    if rejects.engine.value("select count(distinct location) from core.population") < 3:
        return
    found = _read(rejects)
    sums = _find_sums(found)
    leaves = {place: _leaves(place, sums) for place in sums}
    settled = [place for place in sums if found.is_beyond_chance(place, sums[place])]
    table.sums = {each: leaves[each] for place in settled for each in _within(place, sums)}
    if table.sums:
        names = listing(sorted(table.sums))
        leave_out(
            "population", f"location in ({literals(table.sums)})", f"rows for {names}", rejects
        )
    left = [place for place in found.people if place not in table.sums]
    doubted = [
        place
        for place in left
        if place in sums and (table.sums or 2 * len(leaves[place]) >= len(left))
    ]
    if left and not doubted:
        # Several levels in no order add up to a whole number of times the largest place.
        largest = max(left, key=found.totals.__getitem__)
        others = [place for place in left if place != largest]
        levels = round(sum(map(found.totals.__getitem__, others)) / found.totals[largest])
        if 0 < levels < 10 and found.is_sum(largest, others, levels):
            doubted = [largest] if found.is_beyond_chance(largest, others) else []
    if doubted:
        rejects.progress.warn(
            f"In population, {listing(doubted)} may be the sum of other places, and is added to them. "
            "If it is, keep one level of places with where."
        )


def follow_population(sums: Sums, rejects: Rejects) -> None:
    """Leave out the events of the places that the population's were left out for."""
    places = set(rejects.engine.column("select distinct location from core.event_count"))
    if not (wholes := sorted(places & sums.keys())):
        return
    if alone := [place for place in wholes if places.isdisjoint(sums[place])]:
        rejects.faults.append(
            f"event_count has {quoted(alone[0])} and none of its parts, but the population has both, "
            "and only the parts were kept.\nKeep the places that the events have with where, under "
            "the population's source."
        )
    leave_out(
        "event_count", f"location in ({literals(wholes)})", f"rows for {listing(wholes)}", rejects
    )
