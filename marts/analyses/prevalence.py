"""`prevalence`: the share of people who have an outcome, by calendar interval."""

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
    Use,
    share,
)
from epimart.marts.errors import counted
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table, count

RELATION = "results.prevalence"
_CRUDE = "standardised_cases / nullif(standardised_people, 0)"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level", "interval_start"),
    labels=LEVEL_LABELS,
    kept=LEVEL_ORDERS,
    counts={
        **dict.fromkeys(("people", "cases"), Count(adds_over=("level",))),
        **dict.fromkeys(("standardised_people", "standardised_cases"), Count(use=Use.BEHIND)),
    },
    estimates=[
        share(["proportion", "lower", "upper"], "cases", "people"),
        Estimates(
            scaled={
                "standardised_proportion": _CRUDE,
                "standardised_variance": f"{_CRUDE} * (1 - {_CRUDE}) / standardised_people",
            },
            computed=("standardised_lower", "standardised_upper"),
            rests_on=("people", "cases", "standardised_people", "standardised_cases"),
            others="standardised_people - standardised_cases",
            # Nor may it pass 100%.
            errors={
                "standardised_proportion": "least(sqrt(standardised_variance), 1 - standardised_proportion)"
            },
        ),
    ],
)


class PrevalenceKeys(IntervalKeys):
    type: Literal["prevalence"]
    """The share of people who have an outcome, by calendar interval."""
    kind: Literal["point", "period"] = "point"
    """`point` counts people on each interval's first day, and `period` on any followed day of
    it."""
    lasts_days: Annotated[int, Field(ge=1, le=MOST_DAYS)] | None = None
    """How long a record with no end date lasts, counting its own day. By default, for ever."""


class Prevalence(OverIntervals[PrevalenceKeys]):
    keys = PrevalenceKeys
    releases = INTERVAL_RULES | {RELATION: _RELEASE}
    spans_by = "analyses/prevalence/spans.jinja"
    span_kinds = ("followed", "with_outcome")

    def __init__(self, name: str, spec: PrevalenceKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        if spec.lasts_days and self.has_end_dates and not spec.given("use_end_dates"):
            self.progress.warn(
                f"analyses.{name}.lasts_days applies only to records with no end date. Set "
                "use_end_dates = false for it to apply to all, or true if this is meant."
            )

    @property
    def may_return(self) -> bool:
        return self.subjects.repeats or self.has_end_dates or bool(self.spec.lasts_days)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [(each.name, each.spec.kind) for each in cls.among(planned)]
        return {**super().sql_context(planned), "prevalence_settings": settings}

    def table(self, reader: Reader) -> Table:
        records = read_intervals(self, reader, RELATION, "proportion", scale=100)
        counts = {
            "People": lambda record: count("people", record["people"]),
            "Cases": lambda record: count("cases", record["cases"]),
        }
        heading = f"{self.spec.kind.capitalize()} prevalence, % ({reader.interval})"
        decimals = rate_decimals(records, "estimate")
        table = interval_table(self, records, counts, ("percent", heading), decimals)
        table.notes[:0] = [self._rule, *self.standard_notes, *reason_notes(records)]
        return table

    @property
    def _rule(self) -> str:
        when = "on each interval's first day, at their age on that day"
        if self.spec.kind == "period":
            when = "on any followed day of each interval, in each age band that they were in"
        days = self.spec.lasts_days
        lasts = f"for {counted(days, 'day')}" if days else "for ever"
        if self.has_end_dates:
            lasts = f"to its end date, or if it has none, {lasts}"
        return f"People are counted {when}. A record lasts {lasts}. Limits are Wilson's."

    def methods(self) -> list[str]:
        interval = "overall" if self.spec.interval == "overall" else f"by {self.spec.interval}"
        what = f"the {self.spec.kind} prevalence of {self.outcome_in_words}"
        text = f"{self.spec.title or self.name}: {what} was estimated {interval}. {self._rule}"
        return [" ".join([text, *self.standard_notes])]


ANALYSIS = Prevalence
