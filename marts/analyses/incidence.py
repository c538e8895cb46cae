"""`incidence`: new events for each unit of time at risk, by calendar interval."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.events import rate_decimals
from epimart.marts.analyses.common.interval_keys import MOST_DAYS, IntervalKeys
from epimart.marts.analyses.common.interval_tables import interval_table, read_intervals
from epimart.marts.analyses.common.intervals import INTERVAL_RULES, OverIntervals
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    Count,
    Declaration,
    Estimates,
    PersonTime,
    Use,
    crude_rate,
)
from epimart.marts.engines.engine import Record
from epimart.marts.errors import counted
from epimart.marts.exhibits.notes import poisson_note, rate_methods, reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Table, count, number, rescaled
from epimart.marts.study.section import Positive

RELATION = "results.incidence"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level", "interval_start"),
    labels=LEVEL_LABELS,
    kept=("per", *LEVEL_ORDERS),
    counts={
        "people": Count(adds_over=("level",), is_for_rates=True),
        "events": Count("cases", adds_over=("level", "interval_start"), is_for_rates=True),
        "standardised_events": Count(is_for_rates=True, use=Use.BEHIND),
    },
    times={"person_days": PersonTime("people", units_in_year=365.25)},
    estimates=[
        crude_rate("person_days"),
        Estimates(
            scaled={
                "standardised_rate": "standardised_events / nullif(person_days, 0)",
                "standardised_variance": "standardised_events / nullif(power(person_days, 2), 0)",
            },
            computed=("standardised_lower", "standardised_upper"),
            rests_on=("events", "standardised_events", "person_days"),
            errors={"standardised_rate": "sqrt(standardised_variance)"},
        ),
    ],
)


class IncidenceKeys(IntervalKeys):
    type: Literal["incidence"]
    """New events for each unit of time at risk, by calendar interval."""
    washout_days: Annotated[int, Field(ge=0, le=MOST_DAYS)] | None = None
    """The days after a record that are not at risk. By default, all of them."""
    repeated: bool = False
    """True counts a person's further events too."""
    per: Positive = 1000
    """The person-years to which a rate refers."""


class Incidence(OverIntervals[IncidenceKeys]):
    keys = IncidenceKeys
    releases = INTERVAL_RULES | {RELATION: _RELEASE}
    spans_by = "analyses/incidence/spans.jinja"
    span_kinds = ("at_risk",)

    def __init__(self, name: str, spec: IncidenceKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        if spec.repeated and spec.washout_days is None:
            self.progress.warn(
                f"analyses.{name}: with no washout_days, an outcome washes out for ever, so "
                "repeated = true counts no second event."
            )

    @property
    def may_return(self) -> bool:
        return self.subjects.repeats or self.spec.washout_days is not None

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [(each.name, each.spec.per) for each in cls.among(planned)]
        return {**super().sql_context(planned), "incidence_settings": settings}

    def table(self, reader: Reader) -> Table:
        records = read_intervals(self, reader, RELATION, "rate")
        counts = {
            "People at risk": lambda record: count("people", record["people"]),
            "Events": lambda record: count("events", record["events"]),
            "Person-years": _person_years,
        }
        heading = f"Rate per {self.spec.per:,.0f} person-years ({reader.interval})"
        table = interval_table(self, records, counts, ("rate", heading), rate_decimals(records))
        table.notes[:0] = [
            f"{self._rule} Age is that reached on each day. {poisson_note(self.study.settings)}",
            *self.standard_notes,
            *reason_notes(records),
        ]
        return table

    @property
    def _rule(self) -> str:
        days = self.spec.washout_days
        if days is None:
            return "Only a person's first ever record is an event, and their time at risk ends with it."
        counts = "Each record on a day at risk is an event, one a day at most"
        if not self.spec.repeated:
            counts = "A person's time at risk ends with their first record on a day at risk"
        lasting = ", counted from its end if it has one" if self.has_end_dates else ""
        return f"Any record washes out the {counted(days, 'day')} after it{lasting}. {counts}."

    def methods(self) -> list[str]:
        interval = "overall" if self.spec.interval == "overall" else f"by {self.spec.interval}"
        return [
            rate_methods(self.study.settings),
            " ".join(
                [
                    f"{self.spec.title or self.name}: the incidence of {self.outcome_in_words} was "
                    f"estimated {interval}, by the rules of Raventós et al. (2024). {self._rule}",
                    *self.standard_notes,
                ]
            ),
        ]


def _person_years(record: Record) -> Cell:
    return number("person_years", rescaled(record["person_days"], 1 / 365.25), 1)


ANALYSIS = Incidence
