"""`curve`: survival and cumulative incidence, as a figure of every day and a table of a few."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import (
    Analysis,
    AnalysisWithTable,
    Planning,
    ReleaseRule,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Panel, Series, StepCurves
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count, with_limits
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError, Expression, Names, Positive, Rising

_PROTECTED = ReleaseRule(protected_by="analyses/curve/release.jinja")
# Each variable's label, then each of its levels' days.
Steps = dict[str, dict[str, list[Record]]]


class CurveKeys(CohortKeys):
    type: Literal["curve"]
    by: Names = Field(default_factory=lambda: ["all"], min_length=1)
    competing: Expression | None = None
    days: Annotated[list[Annotated[int, Field(ge=1)]], Rising] = Field(default_factory=list)
    times: Annotated[list[Positive], Rising] = Field(default_factory=list)

    @property
    def outcome_expressions(self) -> list[str]:
        return [self.competing] if self.competing else []


class Curve(AnalysisWithTable[CurveKeys]):
    keys = CurveKeys
    releases: ClassVar = {"results.curve_exit": _PROTECTED, "results.survival_curve": _PROTECTED}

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
        # The unit that its table and figure are in.
        self.unit = "days" if spec.days else self.subjects.clock.unit
        self.by = [self.subjects.factor(variable, "by") for variable in spec.by]

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"curves": cls.among(planned)}

    def listed_variables(self) -> list[tuple[str, CohortPlan | None]]:
        return [(factor.name, self.subjects.cohort) for factor in self.by]

    @property
    def spells(self) -> str:
        """Its macro of sql/analyses/curve/spells.jinja."""
        if self.subjects.repeats:
            return "several_entries"
        return "several_rows" if self.subjects.has_several_rows else "one_row"

    @property
    def _method(self) -> str:
        if self.spec.competing:
            return "Aalen and Johansen's method, allowing for competing events"
        return "Kaplan and Meier's method"

    def table(self, reader: Reader) -> Table:
        time = "day" if self.unit == "days" else "time"
        records = reader.read(
            f"select variable, level, {time} as time, at_risk, 100 * incidence as incidence, "
            "100 * lower as lower, 100 * upper as upper from results.survival_curve "
            f"where analysis = {literal(self.name)} order by variable, level, day"
        )
        curves = self._in_order(records)
        last = max((record["time"] for record in records), default=1)
        decimals = 1 if max((record["incidence"] for record in records), default=0) > 5 else 3
        rows = [
            Row(
                f"{self.unit.removesuffix('s').capitalize()} {time:.10g}",
                _cells_at(time, steps, decimals, reader.is_protected),
                label if level == "all" else f"{label}: {level}",
            )
            for label, levels in curves.items()
            for level, steps in levels.items()
            for time in self.spec.days or self.spec.times or self._quarters_of(last)
        ]
        at_risk = "Entries at risk" if self.subjects.repeats else "At risk"
        columns = [Column(at_risk), Column(f"Cumulative incidence, % ({reader.interval})")]
        notes = [f"By {self._method}. Shading shows the {reader.interval}.", *self._notes()]
        axis = f"{self.unit.capitalize()} since entry"
        return Table(axis, columns, rows, notes, _figure(curves, axis))

    def _quarters_of(self, last: float) -> list[float]:
        if not self.subjects.clock.is_timed:
            return sorted({math.ceil(last * share / 4) for share in range(1, 5)})
        # Rounded down to three digits, so that the last is not past the curve's end.
        step = 10.0 ** (math.floor(math.log10(last)) - 2)
        return [round(math.floor(last * share / 4 / step) * step, 12) for share in range(1, 5)]

    def _notes(self) -> list[str]:
        notes = self.subjects.notes(of_time=True)
        if self.subjects.repeats:
            notes.append("The limits take entries to be independent.")
        elif self.subjects.has_several_rows:
            notes.append(
                "A person is followed to their first event, and is at risk in the group that "
                "their row at the time puts them in."
            )
        return notes

    def _in_order(self, records: list[Record]) -> Steps:
        found = {key: list(same) for key, same in groupby(records, itemgetter("variable", "level"))}
        curves: Steps = {}
        for factor in self.by:
            seen = [level for variable, level in found if variable == factor.name]
            levels = [level for level in dict.fromkeys([*factor.levels, *seen]) if level in seen]
            curves[factor.label] = {level: found[factor.name, level] for level in levels}
        return curves

    def methods(self) -> list[str]:
        return [f"Cumulative incidence was estimated by {self._method}, with log-log limits."]


def _cells_at(time: float, steps: list[Record], decimals: int, is_protected: bool) -> list[Cell]:
    # Where counts are protected, no step yet, or nobody left, may really be a few.
    zero = None if is_protected else 0
    at_risk = next((step["at_risk"] for step in steps if step["time"] >= time), zero)
    reached = [step for step in steps if step["time"] <= time]
    risk: tuple[float | None, float | None, float | None] = zero, None, None
    if steps[-1]["time"] < time:
        risk = None, None, None
    elif reached:
        risk = reached[-1]["incidence"] or zero, reached[-1]["lower"], reached[-1]["upper"]
    return [count("at_risk", at_risk), with_limits("percent", risk, decimals)]


def _series(level: str, steps: list[Record]) -> Series:
    incidence, lower, upper = (
        [step["incidence"] if step[key] is None else step[key] for step in steps]
        for key in ("incidence", "lower", "upper")
    )
    return Series(level, [step["time"] for step in steps], incidence, lower, upper)


def _figure(curves: Steps, axis: str) -> StepCurves:
    panels = [
        Panel(label, [_series(level, steps) for level, steps in levels.items()])
        for label, levels in curves.items()
    ]
    return StepCurves(panels, axis, "Cumulative incidence (%)")


ANALYSIS = Curve
