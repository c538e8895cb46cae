"""Tabulations of events against a denominator: a cohort's people or time, or a population."""

import math
from collections.abc import Collection, Mapping
from typing import TypeVar

from epimart.marts.analyses.common.aggregates import bands_of_table, match_aggregates
from epimart.marts.analyses.common.analysis import Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.releasing import Listed, Members
from epimart.marts.analyses.common.splitting import allow_splitting, spans_of
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import Tabulation, Tally
from epimart.marts.cohorts.bands import Band
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import limit_methods, rate_methods
from epimart.marts.exhibits.table import Cell, with_limits
from epimart.marts.study.section import BadKeyError

K = TypeVar("K", bound=EventKeys)


class EventTabulation(Tabulation[K]):
    def __init__(
        self, name: str, spec: K, planning: Planning, allowed_cuts: Collection[int] = ()
    ) -> None:
        key = f"analyses.{name}"
        if spec.events == "cohort" or spec.table:
            subjects = Subjects.of(key, spec, planning)
        else:
            subjects = Subjects(key, spec, planning)
        super().__init__(name, spec, planning, subjects)
        if not spec.needs_follow_up:
            return
        if spec.has_counts:
            self.population_years, subjects.age = 1, "age_start"
            if "age_band" in spec.variables:
                subjects.bands = bands_of_table(subjects, spec, allowed_cuts)
        if spec.uses_population:
            self.aggregates = match_aggregates(key, spec, planning, allowed_cuts)
            subjects.scopes += self.aggregates.scopes.values()
            subjects.bands = self.aggregates.bands
            self.population_years = spec.years or 1
        if subjects.cohort:
            subjects.need_follow_up()
            allow_splitting(spec, subjects)
            subjects.may_vary = spec.denominator == "person_years"
        if spec.denominator == "people" and subjects.has_several_rows and not subjects.repeats:
            raise BadKeyError(
                f"{key}.denominator", 'people have several rows, so set this to "person_years".'
            )

    def tallies(self) -> list[Tally]:
        if self.outcome:
            return super().tallies()
        if self.spec.has_counts:
            return [self.counted(("events", self.spec.events), ("time", self.spec.time or ""))]
        if not self.aggregates:
            return [self._members()]
        filters, levels = self.aggregates.filters, self.levels_at("age_start")
        population = Tally("population", levels, f"core.population where {filters['population']}")
        if self.cohort:
            return [self._members(), population]
        events = Tally("events", levels, f"core.event_count where {filters['event_count']}")
        return [events, population]

    def _members(self) -> Tally:
        subjects, spans = self.subjects, spans_of(self.subjects)
        age, source = subjects.age, spans.source
        if self.aggregates:
            # Younger people have no population to be set against.
            source += f" and ({age} is null or {age} >= {subjects.bands[0].start})"
        levels = self.levels_at(age)
        return Tally("follow_up", levels, source, subjects.frequency, spans, spans.are_several)

    def listed_variables(self) -> list[Listed]:
        """A population table's levels say nothing of any patient."""
        return [] if self.aggregates else super().listed_variables()

    def members_at_levels(self, relation: str, columns: Mapping[str, str]) -> list[Members]:
        return [
            members
            for each in ([] if self.aggregates else self.by)
            for members in self.subjects.members(
                relation, columns, {"analysis": self.name, "variable": each.name}, {"level": each}
            )
        ]

    @property
    def conventions(self) -> str:
        if self.spec.has_counts:
            return limit_methods(self.study.settings)
        return rate_methods(self.study.settings, is_timed=self.subjects.clock.is_timed)

    @property
    def ages(self) -> str:
        return Band(self.subjects.bands[0].start, self.subjects.bands[-1].end).label


def rate_decimals(records: list[Record], column: str = "rate") -> int:
    """Enough for the smallest rate to keep two significant digits."""
    smallest = min((record[column] for record in records if record[column]), default=1)
    return int(min(max(1, 1 - math.floor(math.log10(smallest))), 6))


def rate_cell(record: Record, decimals: int) -> Cell:
    return with_limits("rate", (record["rate"], record["lower"], record["upper"]), decimals)
