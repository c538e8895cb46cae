"""The passes over one analysis's members: reading them, counting them and encoding them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimart.marts.analyses.exposure.packing import Packing
from epimart.marts.analyses.exposure.propensity import EXPOSED
from epimart.marts.fitting.blocks import Block, Timeline, make_block
from epimart.marts.fitting.design import Columns, Design, Floats, Integers
from epimart.marts.fitting.episodes import EpisodeBlock, Members
from epimart.marts.fitting.stores import Sums
from epimart.marts.fitting.summaries import Extremes

STRATUM = "model stratum"
# Sorted by these, people who can share their rows in a model lie together.
ALIKE_IN = ("stratum", "exposed_from", "entry_day", "last_day")
_IS_LIKE_LAST = "is like the last"


def _are_first(clusters: Integers) -> np.ndarray:
    is_first = np.ones(len(clusters), bool)
    np.not_equal(clusters[1:], clusters[:-1], out=is_first[1:])
    return is_first


def read_members(packing: Packing, rows: Columns) -> Members:
    is_first, is_complete = _are_first(rows["person_number"]), rows["is_complete"]
    is_person = is_first & is_complete
    chosen = np.flatnonzero(is_person)
    people = packing.unpacked(rows, chosen)
    people |= {STRATUM: rows["stratum"].take(chosen), EXPOSED: rows["is_exposed"].take(chosen)}
    episodes = {
        **{"start": rows["start_day"], "stop": rows["stop_day"], "period": rows["period_order"]},
        **{"status": rows["event"].astype(np.int8), "weight": rows["weight"]},
        "owner": np.cumsum(is_person, dtype=np.int32) - 1,
        "cluster": np.array(rows["cluster"], np.int32),
    }
    # Two people with the same days of entry, exposure and exit have the same periods.
    is_like_last = np.zeros(len(chosen), bool)
    is_like_last[1:] = True
    for name in (*ALIKE_IN, "weight"):
        is_like_last[1:] &= np.diff(rows[name].take(chosen)) == 0
    cases = episodes["owner"][rows["event"] & is_complete]
    is_like_last[cases] = is_like_last[cases[cases + 1 < len(chosen)] + 1] = False
    return Members(
        people | {_IS_LIKE_LAST: is_like_last},
        {name: values[is_complete] for name, values in episodes.items()},
        int(np.count_nonzero(is_first & ~is_complete)),
    )


@dataclass(frozen=True)
class EventDays:
    """Each stratum and day with an event, once."""

    strata: Integers
    days: Floats

    @classmethod
    def distinct(cls, strata: NDArray[Any], days: NDArray[Any]) -> "EventDays":
        order = np.lexsort((days, strata))
        strata, days = strata[order].astype(np.intp), days[order].astype(np.float64)
        is_new = np.ones(len(order), bool)
        is_new[1:] = (np.diff(strata) != 0) | (np.diff(days) != 0)
        return cls(strata[is_new], days[is_new])

    def __add__(self, other: "EventDays") -> "EventDays":
        return self.distinct(np.append(self.strata, other.strata), np.append(self.days, other.days))


@dataclass(frozen=True)
class Census:
    people: int
    left_out: int
    # The sample's people and entries. It includes every case.
    sampled: int
    sampled_entries: int
    cases: int
    # Its people, events and cases in each period.
    by_period: Integers
    event_days: EventDays
    # For each factor, people and cases at each level. For each number, its range.
    factors: dict[str, Integers]
    numbers: dict[str, Extremes]

    @property
    def events(self) -> int:
        return int(self.by_period[1].sum())

    @property
    def repeats(self) -> bool:
        """Whether anyone has several entries."""
        return self.sampled_entries > self.sampled

    def __add__(self, other: "Census") -> "Census":
        def both(ours: Any, theirs: Any) -> Any:
            if isinstance(ours, dict):
                return {name: ours[name] + theirs[name] for name in ours}
            return ours + theirs

        return Census(*map(both, vars(self).values(), vars(other).values()))

    def timeline(self, strata: int) -> Timeline:
        """With one stratum, the members' own are ignored."""
        events = self.event_days
        own = events.strata if strata > 1 else np.zeros_like(events.strata)
        return Timeline(own, events.days, strata)


def extremes(values: Floats) -> Extremes:
    values = np.asarray(values, np.float64)
    return Extremes(values.min(initial=np.inf), values.max(initial=-np.inf))


def _distinct(grouped: Integers) -> int:
    return int(np.count_nonzero(_are_first(grouped)))


def _people_by_period(episodes: Columns, chosen: NDArray[np.bool_], periods: int) -> list[int]:
    cluster, period = episodes["cluster"][chosen], episodes["period"][chosen]
    return [_distinct(cluster[period == each]) for each in range(periods)]


def take_census(levels: Mapping[str, int | None], periods: int, members: Members) -> Sums:
    """`levels` says how many each covariate has, if it is a factor."""
    people, episodes = members.people, members.episodes
    is_sampled, is_event = episodes["weight"] > 0, episodes["status"] > 0
    cases = episodes["owner"][is_event]
    census = Census(
        len(people[STRATUM]),
        members.left_out,
        _distinct(episodes["cluster"][is_sampled]),
        _distinct(episodes["owner"][is_sampled]),
        _distinct(episodes["cluster"][is_event]),
        np.array(
            [
                _people_by_period(episodes, is_sampled, periods),
                np.bincount(episodes["period"][is_event], minlength=periods),
                _people_by_period(episodes, is_event, periods),
            ]
        ),
        EventDays.distinct(people[STRATUM][cases], episodes["stop"][is_event]),
        {
            name: np.array([np.bincount(of, minlength=size) for of in (codes, codes[cases])])
            for name, size in levels.items()
            if size is not None
            for codes in [people[name]]
        },
        {name: extremes(people[name]) for name, size in levels.items() if size is None},
    )
    return (census,)


def values_of(name: str, members: Members) -> tuple[Floats, None]:
    return np.asarray(members.people[name], np.float64), None


def _bounds(is_first: NDArray[np.bool_]) -> Integers:
    return np.flatnonzero(np.append(is_first, True))


def episode_block(
    shared: Design,
    timeline: Timeline,
    periods: int,
    members: Members,
    *,
    is_stratified: bool,
    is_robust: bool,
) -> Block:
    """Of the people who are sampled. A robust variance needs each to keep their own rows."""
    people, episodes = members.people, members.episodes
    starts_group = ~people[_IS_LIKE_LAST] | is_robust
    is_sampled = episodes["weight"] > 0
    chosen = np.flatnonzero(is_sampled & starts_group.take(episodes["owner"]))
    rows = {name: values.take(chosen) for name, values in episodes.items()}
    rows |= {
        "stratum": people[STRATUM].take(rows["owner"]) * is_stratified,
        "frequency": np.ones(len(chosen)),
    }
    sampled = np.flatnonzero(is_sampled[_are_first(episodes["owner"])])
    columns = {each.name: people[each.name].take(sampled) for (each,) in shared.terms}
    is_first = _are_first(rows["owner"])
    return EpisodeBlock(
        **vars(make_block(*shared.encode(columns, len(sampled)), rows, timeline)),
        period=rows["period"].astype(np.intp),
        group=np.cumsum(is_first) - 1,
        periods=periods,
        row_bounds=_bounds(is_first),
        people_bounds=_bounds(starts_group.take(sampled)),
    )
