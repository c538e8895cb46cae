"""`curve`: survival and cumulative incidence, as a figure of every day and a table of a few."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import (
    Analysis,
    AnalysisWithTable,
    Planning,
)
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.releasing import (
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Label,
    Listed,
    Members,
    OtherRows,
    ReleaseRule,
    Use,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Panel, Series, StepCurves
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    Withheld,
    count,
    rescaled,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import CohortKeys
from epimart.marts.study.section import BadKeyError, Expression, Names, Positive, Rising

POINTS = "results.curve_point"
_CURVE = ("analysis", "variable", "level")
_LABELS = {"level": Label()}
_LIMITS = ("incidence", "lower", "upper")
_RUNNING = Count(is_for_rates=True, use=Use.RUNNING)
_RULES: dict[str, ReleaseRule] = {
    "results.curve_exit": NOT_RELEASED,
    "results.curve_total": Declaration(
        key=(*_CURVE, "day"),
        kept=("time",),
        counts={
            **dict.fromkeys(("starting", "entered", "competing_events", "censored"), _RUNNING),
            "events": Count("cases", is_for_rates=True, use=Use.RUNNING),
        },
    ),
    POINTS: Declaration(
        key=("analysis", "variable"),
        divisions=("level", "time"),
        labels=_LABELS,
        counts={
            "at_risk": Count("people_to_leave", adds_over=("level",), is_for_rates=True),
            # The sizes of a curve's steps imply these.
            "entries": Count(adds_over=("level",), total_over=("time",), is_for_rates=True),
            "events": Count("cases", adds_over=("level",), total_over=("time",), is_for_rates=True),
        },
    ),
    "results.survival_curve": Declaration(
        key=(*_CURVE, "day"),
        labels=_LABELS,
        kept=("time",),
        counts={"at_risk": Count("people_to_leave", is_for_rates=True, use=Use.RUNNING)},
        estimates=[
            Estimates(
                rerun=(*_LIMITS, "events_so_far"),
                rests_on=("at_risk",),
                rests_on_rows=[
                    OtherRows(
                        POINTS,
                        " and ".join(f"other.{name} = own.{name}" for name in _CURVE),
                        "other.entries is null or other.events is null",
                    )
                ],
                errors={"incidence": "std_error"},
                tested_by=(*_CURVE, "events_so_far"),
            )
        ],
    ),
}
# The rows of each curve, by its variable and level.
Curves = dict[tuple[str, str], list[Record]]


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
    releases = _RULES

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
        self.time_column = "day" if self.unit == "days" else "time"
        self.by = [self.subjects.factor(variable, "by") for variable in spec.by]

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"curves": cls.among(planned)}

    def listed_variables(self) -> list[Listed]:
        return self.subjects.listed(self.by)

    def members(self) -> list[Members]:
        return [
            members
            for factor in self.by
            for members in self.subjects.members(
                POINTS,
                {"entries": "true", "events": "event"},
                {"analysis": self.name, "variable": factor.name},
                {"level": Crossing([factor])},
            )
        ]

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
        points = self._read(reader, POINTS, "time")
        curves = self._read(reader, "results.survival_curve", "day")
        for step in (step for steps in curves.values() for step in steps):
            step.update({key: rescaled(step[key], 100) for key in _LIMITS})
            step["time"] = step[self.time_column]
        is_common = any(step["incidence"] > 5 for steps in curves.values() for step in steps)
        labels = {factor.name: factor.label for factor in self.by}
        rows = [
            Row(
                f"{self.unit.removesuffix('s').capitalize()} {point['time']:.10g}",
                _cells_at(point, curves[variable, level], 1 if is_common else 3),
                labels[variable] if level == "all" else f"{labels[variable]}: {level}",
            )
            for (variable, level), own in points.items()
            for point in own
        ]
        at_risk = "Entries at risk" if self.subjects.repeats else "At risk"
        columns = [Column(at_risk), Column(f"Cumulative incidence, % ({reader.interval})")]
        notes = [f"By {self._method}. Shading shows the {reader.interval}.", *self._notes()]
        if reader.is_protected:
            notes.append(
                "A line moves in steps of several people. It is not drawn while few have had the "
                "event, once few are at risk, or wherever else it is withheld."
            )
        axis = f"{self.unit.capitalize()} since entry"
        return Table(
            axis,
            columns,
            rows,
            notes,
            _figure(curves, labels, axis),
            f"Group the levels in by, or show earlier {self.unit}",
        )

    def _read(self, reader: Reader, relation: str, order: str) -> Curves:
        """In the order of the table."""
        records = reader.read(
            f"select * from {relation} where analysis = {literal(self.name)} "
            f"order by variable, level = '{UNLISTED}', level, {order}"
        )
        found = {key: list(same) for key, same in groupby(records, itemgetter("variable", "level"))}
        curves: Curves = {}
        for factor in self.by:
            known = [(factor.name, level) for level in factor.levels]
            keys = [*known, *(key for key in found if key[0] == factor.name)]
            curves |= {key: found[key] for key in keys if key in found}
        return curves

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

    def methods(self) -> list[str]:
        return [f"Cumulative incidence was estimated by {self._method}, with log-log limits."]


def _is_withheld(step: Record) -> bool:
    return isinstance(step["incidence"], Withheld)


def _cells_at(point: Record, steps: list[Record], decimals: int) -> list[Cell]:
    reached = [step for step in steps if step["time"] <= point["time"]]
    step = reached[-1] if reached else steps[0]
    risk = step["incidence"], step["lower"], step["upper"]
    if steps[-1]["time"] < point["time"]:
        risk = None, None, None
    elif not reached and not _is_withheld(step):
        risk = 0, None, None
    return [count("at_risk", point["at_risk"]), with_limits("percent", risk, decimals)]


def _series(level: str, steps: list[Record]) -> Series:
    """Only its corners, since any other point would be a time at which someone left."""
    corners: list[list[float]] = [] if _is_withheld(steps[0]) else [[0, 0, 0, 0]]
    heights = (None if _is_withheld(step) else step["events_so_far"] for step in steps)
    for height, same in groupby(zip(heights, steps, strict=True), itemgetter(0)):
        flat = [step for _, step in same]
        first = flat[0]
        values = [first["incidence"] if first[key] is None else first[key] for key in _LIMITS]
        if height is not None:
            corners.append([first["time"], *values])
            end = [flat[-1]["time"], *values]
        elif corners:
            corners += [end, [end[0], *values]]
    if not _is_withheld(steps[-1]):
        corners.append(end)
    times, incidence, lower, upper = ([corner[n] for corner in corners] for n in range(4))
    return Series(level, times, incidence, lower, upper)


def _figure(curves: Curves, labels: dict[str, str], axis: str) -> StepCurves:
    panels = [
        Panel(
            label,
            [
                _series(level, steps)
                for (own, level), steps in curves.items()
                if own == variable and level != UNLISTED
            ],
        )
        for variable, label in labels.items()
    ]
    return StepCurves(panels, axis, "Cumulative incidence (%)")


ANALYSIS = Curve
