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
from epimart.marts.cohorts.people import CohortPlan
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Panel, Series, StepCurves
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count, with_limits
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import Expression, Names, Rising

_PROTECTED = ReleaseRule(protected_by="analyses/curve/release.jinja")
# Each variable's label, then each of its levels' days.
Steps = dict[str, dict[str, list[Record]]]


class CurveKeys(CohortKeys):
    type: Literal["curve"]
    by: Names = Field(default_factory=lambda: ["all"], min_length=1)
    competing: Expression | None = None
    days: Annotated[list[Annotated[int, Field(ge=1)]], Rising] = Field(default_factory=list)


class Curve(AnalysisWithTable[CurveKeys]):
    keys = CurveKeys
    releases: ClassVar = {"results.curve_exit": _PROTECTED, "results.survival_curve": _PROTECTED}

    def __init__(self, name: str, spec: CurveKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        key = f"analyses.{name}"
        self.subjects = Subjects.of_cohort(key, spec, planning)
        self.subjects.need_follow_up()
        self.competing = self.subjects.scope.condition(
            spec.competing or "false", f"{key}.competing"
        )
        self.by = [self.subjects.factor(variable, "by") for variable in spec.by]

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"curves": cls.among(planned)}

    def listed_variables(self) -> list[tuple[str, CohortPlan | None]]:
        return [(factor.name, self.subjects.cohort) for factor in self.by]

    @property
    def _method(self) -> str:
        if self.spec.competing:
            return "Aalen and Johansen's method, allowing for competing events"
        return "Kaplan and Meier's method"

    def table(self, reader: Reader) -> Table:
        records = reader.read(
            "select variable, level, day, at_risk, 100 * incidence as incidence, 100 * lower as lower, "
            f"100 * upper as upper from results.survival_curve where analysis = {literal(self.name)} "
            "order by variable, level, day"
        )
        curves = self._in_order(records)
        last = max((record["day"] for record in records), default=1)
        days = self.spec.days or sorted({math.ceil(last * share / 4) for share in range(1, 5)})
        decimals = 1 if max((record["incidence"] for record in records), default=0) > 5 else 3
        rows = [
            Row(
                f"Day {day}",
                _cells_on(day, steps, decimals, reader.is_protected),
                label if level == "all" else f"{label}: {level}",
            )
            for label, levels in curves.items()
            for level, steps in levels.items()
            for day in days
        ]
        columns = [Column("At risk"), Column(f"Cumulative incidence, % ({reader.interval})")]
        note = f"By {self._method}. Shading shows the {reader.interval}."
        return Table("Days since entry", columns, rows, [note], _figure(curves))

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


def _cells_on(day: int, steps: list[Record], decimals: int, is_protected: bool) -> list[Cell]:
    # Where counts are protected, no step yet, or nobody left, may really be a few.
    zero = None if is_protected else 0
    at_risk = next((step["at_risk"] for step in steps if step["day"] >= day), zero)
    reached = [step for step in steps if step["day"] <= day]
    risk: tuple[float | None, float | None, float | None] = zero, None, None
    if steps[-1]["day"] < day:
        risk = None, None, None
    elif reached:
        risk = reached[-1]["incidence"] or zero, reached[-1]["lower"], reached[-1]["upper"]
    return [count("at_risk", at_risk), with_limits("percent", risk, decimals)]


def _series(level: str, steps: list[Record]) -> Series:
    incidence, lower, upper = (
        [step["incidence"] if step[key] is None else step[key] for step in steps]
        for key in ("incidence", "lower", "upper")
    )
    return Series(level, [step["day"] for step in steps], incidence, lower, upper)


def _figure(curves: Steps) -> StepCurves:
    panels = [
        Panel(label, [_series(level, steps) for level, steps in levels.items()])
        for label, levels in curves.items()
    ]
    return StepCurves(panels, "Days since entry", "Cumulative incidence (%)")


ANALYSIS = Curve
