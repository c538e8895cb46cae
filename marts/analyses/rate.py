"""`rate`: events for each unit of time at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.events import EventTabulation, rate_cell, rate_decimals
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    Count,
    Declaration,
    Members,
    PersonTime,
    crude_rate,
)
from epimart.marts.analyses.common.tabulation import STRATUM_RULES
from epimart.marts.exhibits.notes import poisson_note, reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Table, count, number
from epimart.marts.study.analyses import Stratifications
from epimart.marts.study.section import Positive

RELATION = "results.rate"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level",),
    labels=LEVEL_LABELS,
    kept=("per", *LEVEL_ORDERS),
    may_be_exact=True,
    counts={
        "people": Count(adds_over=("level",), is_for_rates=True),
        "events": Count("cases", adds_over=("level",), is_for_rates=True),
    },
    times={"person_years": PersonTime("people")},
    estimates=[crude_rate()],
)


class RateKeys(EventKeys):
    type: Literal["rate"]
    """Events for each unit of time at risk."""
    denominator: Literal["person_years", "population"] = "person_years"
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """The variables in the rows. `all` is everyone, `conditions` is each condition, and an inner
    list crosses variables."""
    per: Positive = 1000
    """The person-years to which a rate refers."""

    @property
    def variables(self) -> list[str]:
        return [name for names in self.by for name in names]


class Rate(EventTabulation[RateKeys]):
    keys = RateKeys
    releases = STRATUM_RULES | {RELATION: _RELEASE}

    def __init__(self, name: str, spec: RateKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.by = self.subjects.crossings(spec.by, name)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [(each.name, each.spec.per) for each in cls.among(planned)]
        return {**super().sql_context(planned), "rate_settings": settings}

    def members(self) -> list[Members]:
        return self.members_at_levels(RELATION, {"people": "true", "events": "event"})

    def table(self, reader: Reader) -> Table:
        records = self.read_strata(reader, RELATION)
        decimals = rate_decimals(records)
        unit = f"Rate per {self.spec.per:,.0f} person-years ({reader.interval})"
        rows = [
            self.stratum_row(
                record,
                [
                    count("people", record["people"]),
                    count("events", record["events"]),
                    number("person_years", record["person_years"], 1),
                    rate_cell(record, decimals),
                ],
            )
            for record in records
        ]
        columns = [Column(label) for label in ("People", "Events", "Person-years", unit)]
        if self.spec.has_counts:
            # Such a table does not say how many people its time is of.
            columns, rows = columns[1:], [replace(row, cells=row.cells[1:]) for row in rows]
        notes = [f"{self._time_note()} {poisson_note(self.study.settings)}", *reason_notes(records)]
        return self.strata_table(columns, rows, notes)

    def _time_note(self) -> str:
        if self.spec.has_counts:
            return f"Person-years are {self.spec.time} in the table {self.spec.table}."
        if self.aggregates:
            return f"Person-years come from the population table, at ages {self.ages}."
        age = "that reached on each day" if self.spec.split_by_age else "at entry"
        notes = [self.subjects.clock.convention, f"Age is {age}."]
        notes += self.subjects.notes(of_time=True)
        if self.is_by_person:
            notes.append("A person counts once in each row in which they have time.")
        return " ".join(notes)

    def methods(self) -> list[str]:
        return [self.conventions]


ANALYSIS = Rate
