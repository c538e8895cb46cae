"""Tabulations of events against a denominator: a cohort's people or time, or a population."""

import math
from collections.abc import Collection
from typing import TypeVar

from epimart.marts.analyses.common.aggregates import Aggregates, match_aggregates
from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.splitting import Split, plan_split
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import Tabulation, Tally
from epimart.marts.cohorts.bands import Band
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.table import Cell, with_limits

K = TypeVar("K", bound=EventKeys)


class EventTabulation(Tabulation[K]):
    def __init__(
        self, name: str, spec: K, planning: Planning, allowed_cuts: Collection[int] = ()
    ) -> None:
        key = f"analyses.{name}"
        if spec.events == "cohort":
            subjects = Subjects.of_cohort(key, spec, planning)
        else:
            subjects = Subjects(key, spec, planning)
        super().__init__(name, spec, planning, subjects)
        self.aggregates: Aggregates | None = None
        if spec.uses_population:
            self.aggregates = match_aggregates(key, spec, planning, allowed_cuts)
            subjects.scopes += self.aggregates.scopes.values()
            subjects.bands = self.aggregates.bands
            self.population_years = spec.years or 1
        self.split: Split | None = None
        if subjects.cohort:
            subjects.need_follow_up()
            self.split = plan_split(spec, subjects)

    def tallies(self) -> list[Tally]:
        if not self.aggregates:
            return [self._members()]
        filters, levels = self.aggregates.filters, self.levels_at("age_start")
        events = self._members() if self.cohort else Tally("events", levels, filters["event_count"])
        return [events, Tally("population", levels, filters["population"])]

    def _members(self) -> Tally:
        age, is_counted = self.subjects.age, "true"
        if self.aggregates:
            # Younger people have no population to be set against.
            is_counted = f"({age} is null or {age} >= {self.subjects.bands[0].start})"
        if self.split:
            return Tally("split_follow_up", self.levels_at(age), is_counted, self.split)
        return Tally("follow_up", self.levels_at(age), f"{self.subjects.where} and {is_counted}")

    @property
    def counts_members(self) -> bool:
        return not self.aggregates and not self.split

    @property
    def ages(self) -> str:
        return Band(self.subjects.bands[0].start, self.subjects.bands[-1].end).label


def rate_decimals(records: list[Record]) -> int:
    """Enough for the smallest rate to keep two significant digits."""
    smallest = min((record["rate"] for record in records if record["rate"]), default=1)
    return int(min(max(1, 1 - math.floor(math.log10(smallest))), 6))


def rate_cell(record: Record, decimals: int) -> Cell:
    return with_limits("rate", (record["rate"], record["lower"], record["upper"]), decimals)
