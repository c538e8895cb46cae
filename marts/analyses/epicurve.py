"""`epicurve`: cases in each day, week or longer interval of some date, and the share with an outcome."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal

from pydantic import Field

from epimart.marts import contracts
from epimart.marts.analyses.common.analysis import Analysis, AnalysisWithTable, Planning
from epimart.marts.analyses.common.factors import Crossing, level_rows
from epimart.marts.analyses.common.interval_tables import interval_label
from epimart.marts.analyses.common.outcomes import outcome_of
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    NOT_RELEASED,
    Count,
    Declaration,
    Listed,
    Use,
    share,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import EpidemicCurve, Panel, Series
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    count,
    rescaled,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import Stratifications, TableKey, typed_by_use
from epimart.marts.study.section import Expression

RELATION = "results.epicurve"
_DIVISIONS = "level", "interval_start"
_SHARE = "share", "lower", "upper"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=_DIVISIONS,
    labels=LEVEL_LABELS,
    kept=("interval_end", *LEVEL_ORDERS),
    counts={
        "cases": Count("people", adds_over=_DIVISIONS),
        "events": Count("people_with_event", adds_over=_DIVISIONS),
        "known": Count("people", use=Use.BEHIND),
    },
    estimates=[share(_SHARE, "events", "known")],
)


class EpicurveKeys(TableKey):
    type: Literal["epicurve"]
    """Cases in each interval of some date."""
    date: Expression = "entry_date"
    """A column, or SQL, for each case's date."""
    interval: Literal["day", "week", "month", "quarter", "year"] = "week"
    """The calendar interval. Weeks are ISO's."""
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """A panel for each of these variables, with its levels stacked. `all` is everyone."""
    share: Expression | None = None
    """SQL that is true for cases with some outcome, as for case fatality."""
    share_label: str | None = None
    """What reports call that outcome."""

    @property
    def outcome_expressions(self) -> list[str]:
        return [] if self.table else [*filter(None, [self.share])]

    def implied_columns(self, table: str) -> list[contracts.Column]:
        columns = super().implied_columns(table)
        if self.reads(table) and self.given("date"):
            columns += typed_by_use(self.date, "date", "The date that cases are counted by")
        return columns + (
            typed_by_use(self.share, "boolean", "The outcome") if self.reads(table) else []
        )


class Epicurve(AnalysisWithTable[EpicurveKeys]):
    keys = EpicurveKeys
    releases = {RELATION: _RELEASE, "results.dated_count": NOT_RELEASED}  # noqa: RUF012

    def __init__(self, name: str, spec: EpicurveKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.subjects = subjects = Subjects.of(f"analyses.{name}", spec, planning)
        self.date = subjects.scope.date(spec.date, f"{subjects.key}.date")
        self.outcome = outcome_of(subjects, spec.share, "share") if spec.share else None
        self.by = subjects.crossings(spec.by, name)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        curves = cls.among(planned)
        return {
            "epicurves": curves,
            "epicurve_levels": level_rows({each.name: each.by for each in curves}),
        }

    def listed_variables(self) -> list[Listed]:
        return self.subjects.listed(factor for crossing in self.by for factor in crossing.factors)

    @property
    def _outcome_label(self) -> str:
        return self.spec.share_label or self.label_of(self.spec.share or "")

    @property
    def _axis(self) -> str:
        return f"{self.spec.interval.capitalize()} of {self.label_of(self.spec.date).lower()}"

    def table(self, reader: Reader) -> Table:
        records = reader.read(
            f"select * from {RELATION} where analysis = {literal(self.name)} "
            "order by variable_order, level_order, interval_start"
        )
        for record in records:
            record.update({key: rescaled(record[key], 100) for key in _SHARE})
        labels = {each.name: each.label for each in self.by}
        rows = [
            Row(
                interval_label(self.spec.interval, each["interval_start"])
                if each["interval_start"]
                else "No date",
                self._cells(each),
                "All"
                if each["variable"] == "all"
                else f"{labels.get(each['variable'], UNLISTED)}: {each['level']}",
            )
            for each in records
        ]
        columns, notes = [Column("Cases")], self.subjects.notes(of_time=False)
        if self.spec.interval == "week":
            notes.append("Weeks are ISO's, and start on Monday.")
        if self.outcome:
            columns += [
                Column(label, self._outcome_label) for label in ("n", f"% ({reader.interval})")
            ]
            notes.append(
                "Percentages are of those whose outcome is known, with Wilson's limits. In the latest "
                "intervals, some cases may yet have it."
            )
        remedy = f"Use a longer interval than a {self.spec.interval}, or fewer levels in by"
        return Table(self._axis, columns, rows, notes, self._figure(records), remedy)

    def _cells(self, record: Record) -> list[Cell]:
        cases = count("cases", record["cases"])
        if not self.outcome:
            return [cases]
        percent = with_limits("percent", (record["share"], record["lower"], record["upper"]), 1)
        return [cases, count("events", record["events"]), percent]

    def _figure(self, records: list[Record]) -> EpidemicCurve | None:
        dated = [each for each in records if each["interval_start"] and each["level"] != UNLISTED]
        if not dated:
            return None

        def panel(crossing: Crossing, *keys: str) -> Panel:
            own = (each for each in dated if each["variable"] == crossing.name)
            series = []
            for level, same in groupby(own, itemgetter("level")):
                points = list(same)
                starts = [each["interval_start"].toordinal() for each in points]
                series.append(
                    Series(level, starts, *([each[key] for each in points] for key in keys))
                )
            return Panel(crossing.label, series)

        last: date = max(each["interval_end"] for each in dated)
        shares = [panel(each, *_SHARE) for each in self.by] if self.outcome else []
        cases = [panel(each, "cases") for each in self.by]
        return EpidemicCurve(
            cases, self._axis, "Cases", last.toordinal() + 1, shares, f"{self._outcome_label} (%)"
        )

    def methods(self) -> list[str]:
        return [
            f"{self.spec.title or sentence(self.name)}: cases were counted by {self._axis.lower()}."
        ]


ANALYSIS = Epicurve
