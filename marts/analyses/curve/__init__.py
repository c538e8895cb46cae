"""`curve`: survival and cumulative incidence, as a figure of every day and a table of a few."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from epimart.marts.analyses.common.analysis import (
    Analysis,
    AnalysisWithTable,
    FittedRows,
    Planning,
)
from epimart.marts.analyses.common.factors import Crossing, level_rows
from epimart.marts.analyses.common.releasing import (
    Listed,
    Members,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.curve.keys import CurveKeys
from epimart.marts.analyses.curve.release import POINTS, RULES, SUMMARY, TESTS
from epimart.marts.analyses.curve.tables import curve_table, summary_table
from epimart.marts.cohorts.clock import tied
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Table,
    side_by_side,
)
from epimart.marts.study.reports import Report
from epimart.marts.study.section import BadKeyError

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources


class Curve(AnalysisWithTable[CurveKeys]):
    keys = CurveKeys
    releases = RULES

    def __init__(self, name: str, spec: CurveKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        key = f"analyses.{name}"
        self.subjects = Subjects.of_cohort(key, spec, planning)
        self.subjects.need_follow_up()
        self.competing = self.subjects.competing(spec.competing)
        if spec.times and (spec.days or not self.subjects.clock.is_timed):
            raise BadKeyError(
                f"{key}.times", "this is for follow-up given as times, in place of days."
            )
        if self.subjects.is_weighted and self.subjects.clock.starts_late:
            raise BadKeyError(
                f"{key}.propensity",
                "a weighted curve takes no late entry. Use matching, or a Cox model.",
            )
        # The unit that its table and figure are in.
        self.unit = "days" if spec.days else self.subjects.clock.unit
        self.time_column = "day" if self.unit == "days" else "time"
        self.by = [self.subjects.factor(variable, "by") for variable in spec.by]

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        curves = cls.among(planned)
        return {
            "curves": curves,
            "weighted_curves": [each for each in curves if each.subjects.is_weighted],
            "curve_levels": level_rows(
                {each.name: [Crossing([f]) for f in each.by] for each in curves}
            ),
        }

    def listed_variables(self) -> list[Listed]:
        return self.subjects.listed(self.by)

    def members(self) -> list[Members]:
        return [
            members
            for factor in self.by
            for relation in (POINTS, SUMMARY)
            for members in self.subjects.members(
                relation,
                {"entries": "true", "events": "event"},
                {"analysis": self.name, "variable": factor.name},
                {"level": Crossing([factor])},
            )
        ]

    @property
    def span(self) -> tuple[str, str]:
        """SQL for a row's start and stop."""
        clock = self.subjects.clock
        return (
            (tied(clock.start), tied(clock.stop)) if clock.is_timed else (clock.start, clock.stop)
        )

    @property
    def spells(self) -> str:
        """Its macro of sql/analyses/curve/spells.jinja."""
        if self.subjects.repeats:
            return "several_entries"
        return "several_rows" if self.subjects.has_several_rows else "one_row"

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        from epimart.marts.analyses.curve.comparing import comparison_rows

        rows = partial(comparison_rows, self, resources.engine)
        return [FittedRows(TESTS, rows, ["results.curve_exit"], (self.name, self.spec))]

    @property
    def method(self) -> str:
        if self.spec.competing:
            return "Aalen and Johansen's method, allowing for competing events"
        return "Kaplan and Meier's method"

    def table(self, reader: Reader) -> Table:
        return curve_table(self, reader)

    @classmethod
    def exhibit(cls, analyses: Sequence[Self], report: Report, reader: Reader) -> Table:
        if report.show != "curve_summary":
            return super().exhibit(analyses, report, reader)
        return side_by_side(
            {each.spec.title or each.name: summary_table(each, reader) for each in analyses}
        )

    def notes(self) -> list[str]:
        notes = self.subjects.notes(of_time=True)
        if self.subjects.is_weighted:
            notes.append(
                "Counts are not weighted. Limits are robust, and take the weights as known."
            )
        if self.subjects.repeats:
            notes.append("The limits take entries to be independent.")
        elif self.subjects.has_several_rows:
            notes.append(
                "A person is followed to their first event, and is at risk in the group that "
                "their row at the time puts them in."
            )
        return notes

    def methods(self) -> list[str]:
        quantity = "Survival" if self.spec.survival else "Cumulative incidence"
        return [
            f"{quantity} was estimated by {self.method}, with log-log limits.",
            *self.subjects.weighting_methods(self.spec.title or self.name),
        ]


ANALYSIS = Curve
