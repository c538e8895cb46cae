"""`counts`: people at each level of some variables, in columns by group."""

from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Planning, ReleaseRule
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import STRATUM_RULES, Tabulation
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Number,
    Row,
    Table,
    count,
    counted,
    largest,
    with_percent,
)
from epimart.marts.study.analyses import CohortKeys, Stratifications
from epimart.marts.study.section import Names, Positive, Text, must_exist

RELEASE = "analyses/counts/release.jinja"


class CountKeys(CohortKeys):
    type: Literal["counts"]
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    group: Names = Field(default_factory=list)
    yes_only: bool = False
    risk_per: Positive | None = None
    leave_out: dict[str, Text] = Field(default_factory=dict)


class Counts(Tabulation[CountKeys]):
    keys = CountKeys
    releases = STRATUM_RULES | {"results.stratified_count": ReleaseRule(protected_by=RELEASE)}
    cells_by = RELEASE

    def __init__(self, name: str, spec: CountKeys, planning: Planning) -> None:
        super().__init__(
            name, spec, planning, Subjects.of_cohort(f"analyses.{name}", spec, planning)
        )
        by = self.subjects.crossings(spec.by, name)
        self.group = self.subjects.crossing(spec.group or ["all"], "group")
        for variable, level in spec.leave_out.items():
            key = f"analyses.{name}.leave_out.{variable}"
            must_exist(key, variable, [", ".join(names) for names in spec.by], "variable in by")
            for each in by:
                if each.name == variable and each.levels:
                    must_exist(key, level, each.levels, "level")
        self.by = [replace(each, left_out=spec.leave_out.get(each.name)) for each in by]

    def table(self, reader: Reader) -> Table:
        records = self.read_strata(reader, "results.stratified_count", ", group_order")
        columns = [
            _group_column(
                self.group,
                group,
                self._unit,
                largest(r["total"] for r in records if r["group_name"] == group),
            )
            for group in dict.fromkeys(record["group_name"] for record in records)
        ]
        unit, size = self._unit, "entries" if self.subjects.repeats else "n"
        notes = [f"Values are {size} (% of the column)."]
        if per := self.spec.risk_per:
            columns.insert(0, Column(unit.capitalize()))
            notes = [f"Values are {size} (risk per {per:,.0f} {unit} in the row)."]
        notes += self.subjects.notes(of_time=False)
        notes += [
            f'{each.label}: percentages leave out "{each.left_out}".'
            for each in self.by
            if each.left_out
        ]
        return Table("Characteristic", columns, self._rows(records), notes)

    @property
    def _unit(self) -> str:
        return "entries" if self.subjects.repeats else "people"

    def _rows(self, records: list[Record]) -> list[Row]:
        on_one_row = [
            each.name for each in self.by if self.spec.yes_only and each.levels == ["no", "yes"]
        ]
        rows = []
        for (variable, level), same in groupby(records, itemgetter("variable", "level")):
            groups = list(same)
            row = self.stratum_row(groups[0], self._cells(groups))
            if variable not in on_one_row:
                rows.append(row)
            elif level != "no":
                rows.append(
                    Row(row.heading if level == "yes" else f"{row.heading}: {level}", row.cells)
                )
        return rows

    def _cells(self, groups: list[Record]) -> list[Cell]:
        if per := self.spec.risk_per:
            return [
                count(self._unit, groups[0]["level_total"]),
                *(_risk_cell(g, per, self._unit) for g in groups),
            ]
        return [with_percent(counted(self._unit, g["entries"]), g["percent"], 1) for g in groups]

    def methods(self) -> list[str]:
        if self.spec.risk_per:
            return [f"Risks are the {self._unit} in a group as a share of those at the same level."]
        return [f"Percentages are the {self._unit} at a level as a share of their group."]


def _risk_cell(record: Record, per: float, unit: str) -> Cell:
    risk = None if record["level_share"] is None else per * record["level_share"]
    return Cell("{} ({})", (counted(unit, record["entries"]), Number("risk", risk)))


def _group_column(crossing: Crossing, group: str, unit: str, total: int | None) -> Column:
    first, *others = crossing.factors
    spanner = first.label
    if first.name == "all":
        spanner, group = "", unit.capitalize()
    elif others:
        known = [level for level in first.levels if group.startswith(f"{level}, ")]
        level = max(known, key=len, default=group.partition(", ")[0])
        spanner, group = f"{first.label}: {level}", group.removeprefix(f"{level}, ")
    return Column(f"{group} (n={counted('n', total)})", spanner)


ANALYSIS = Counts
