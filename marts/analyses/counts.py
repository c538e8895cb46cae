"""`counts`: people at each level of some variables, in columns by group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, Self

from pydantic import Field

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    Count,
    Declaration,
    Estimates,
    Label,
    Members,
    share,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import STRATUM_RULES, Tabulation
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Number,
    Row,
    Table,
    count,
    counted,
    rescaled,
    with_percent,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import Stratifications, TableKey
from epimart.marts.study.reports import Report
from epimart.marts.study.section import BadKeyError, Names, Positive, Text, must_exist
from epimart.marts.study.weighting import PropensityKey, SurveyKey

RELATION = "results.stratified_count"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level", "group_name"),
    labels=LEVEL_LABELS | {"group_name": Label("{analysis} groups", "group_order")},
    kept=(*LEVEL_ORDERS, "group_order"),
    may_be_exact=True,
    counts={
        "entries": Count("people", adds_over=("level", "group_name")),
        "total": Count(
            "sum(people) over (partition by analysis, variable, group_name)",
            adds_over=("group_name",),
            total_over=("level",),
        ),
        "level_total": Count(
            "sum(people) over (partition by analysis, variable, level)",
            adds_over=("level",),
            total_over=("group_name",),
            shown_where="analysis in (select analysis from reference.count_setting where risk_per > 0)",
        ),
    },
    estimates=[
        Estimates(exact=("weight_factor", "std_error"), rests_on=("entries", "total")),
        share(["percent", "lower", "upper"], "entries", "total", 100),
        share(["level_share"], "entries", "level_total"),
    ],
)


class CountKeys(TableKey, SurveyKey, PropensityKey):
    type: Literal["counts"]
    """People at each level of some variables."""
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """The variables in the rows. `all` is everyone, `conditions` is each condition, and an inner
    list crosses variables."""
    group: Names = Field(default_factory=list)
    """The variable, or the variables crossed, in the columns."""
    show_groups: list[Text] = Field(default_factory=list)
    """The levels of `group` that get a column. The others still count in the denominators."""
    yes_only: bool = False
    """True gives a yes/no variable one row."""
    risk_per: Positive | None = None
    """Shows risks along the row, for this many people, in place of percentages of the column."""
    leave_out: dict[str, Text] = Field(default_factory=dict)
    """For a variable, a level whose people count in neither its rows nor its denominators."""


class Counts(Tabulation[CountKeys]):
    keys = CountKeys
    releases = STRATUM_RULES | {RELATION: _RELEASE}

    def __init__(self, name: str, spec: CountKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning, Subjects.of(f"analyses.{name}", spec, planning))
        if spec.risk_per and self.subjects.is_weighted:
            raise BadKeyError(
                f"analyses.{name}.risk_per",
                "weighted percentages are of the column. Put the outcome in by, and the rest in group.",
            )
        by = self.subjects.crossings(spec.by, name)
        self.group = self.subjects.crossing(spec.group or ["all"], "group")
        for group in spec.show_groups if self.group.levels else ():
            must_exist(f"analyses.{name}.show_groups", group, self.group.levels, "level of group")
        for variable, level in spec.leave_out.items():
            key = f"analyses.{name}.leave_out.{variable}"
            must_exist(key, variable, [", ".join(names) for names in spec.by], "variable in by")
            for each in by:
                if each.name == variable and each.levels:
                    must_exist(key, level, each.levels, "level")
        self.by = [replace(each, left_out=spec.leave_out.get(each.name)) for each in by]

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [(each.name, each.spec.risk_per) for each in cls.among(planned)]
        return {**super().sql_context(planned), "count_settings": settings}

    def members(self) -> list[Members]:
        found = []
        for each in self.by:
            is_kept = "true"
            if each.left_out is not None:
                is_kept = f"{each.sql('age')} <> {literal(each.left_out)}"
            key = {"analysis": self.name, "variable": each.name}
            levels, groups = {"level": each}, {"group_name": self.group}
            divisions = {"entries": levels | groups, "total": groups, "level_total": levels}
            for column, crossed in divisions.items():
                found += self.subjects.members(RELATION, {column: is_kept}, key, crossed)
        return found

    def table(self, reader: Reader) -> Table:
        records = self.read_strata(reader, RELATION, ", group_order")
        if shown := self.spec.show_groups:
            records = [each for each in records if each["group_name"] in shown]
        # A variable with a level left out has a smaller total than the others.
        partial = {each.name for each in self.by if each.left_out}
        heads = sorted(records, key=lambda r: (r["variable"] not in partial, r["total"] or 0))
        totals = {record["group_name"]: record["total"] for record in heads}
        columns = [
            _group_column(self.group, group, self._unit, totals[group])
            for group in dict.fromkeys(record["group_name"] for record in records)
        ]
        unit, size = self._unit, "entries" if self.subjects.repeats else "n"
        notes = [f"Values are {size} (% of the column)."]
        if self.subjects.is_weighted:
            limits = f"; {reader.interval}" if self.spec.survey else ""
            notes = [f"Values are unweighted {size} (weighted % of the column{limits})."]
        if per := self.spec.risk_per:
            columns.insert(0, Column(unit.capitalize()))
            notes = [f"Values are {size} (risk per {per:,.0f} {unit} in the row)."]
        notes += self.subjects.notes(of_time=False)
        notes += [
            f'{each.label}: percentages leave out "{each.left_out}".'
            for each in self.by
            if each.left_out
        ]
        table = self.strata_table(columns, self._rows(records), notes)
        if self.spec.group:
            table.to_coarsen += f", or use fewer columns than {self.group.label} has"
        return table

    @classmethod
    def exhibit(cls, analyses: Sequence[Self], report: Report, reader: Reader) -> Table:
        """Risks that stand side by side, and are out of the same people, give those people once."""
        table = super().exhibit(analyses, report, reader)
        if len(analyses) == 1 or not all(each.spec.risk_per for each in analyses):
            return table
        cells = [[row.cells[n] for row in table.rows] for n in range(len(table.columns))]
        kept = [
            n
            for n, column in enumerate(table.columns)
            if n == 0 or (column.label, cells[n]) != (table.columns[0].label, cells[0])
        ]
        return table.with_columns(kept)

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
        return [self._share_cell(each) for each in groups]

    def _share_cell(self, record: Record) -> Cell:
        cell = with_percent(counted(self._unit, record["entries"]), record["percent"], 1)
        if not (self.spec.survey and record["percent"] and record["lower"]):
            return cell
        limits = (Number(f"percent_{side}", record[side], 1) for side in ("lower", "upper"))
        return Cell("{} ({}%; {}–{})", (*cell.numbers, *limits))

    def methods(self) -> list[str]:
        if self.spec.risk_per:
            return [f"Risks are the {self._unit} in a group as a share of those at the same level."]
        shares = f"Percentages are the {self._unit} at a level as a share of their group."
        return [shares, *self.subjects.weighting_methods(self.spec.title or self.name)]


def _risk_cell(record: Record, per: float, unit: str) -> Cell:
    risk = rescaled(record["level_share"], per)
    return Cell("{} ({})", (counted(unit, record["entries"]), Number("risk", risk)))


def _group_column(crossing: Crossing, group: str, unit: str, total: int) -> Column:
    first, *others = crossing.factors
    spanner = first.label
    if first.name == "all":
        spanner, group = "", unit.capitalize()
    elif others and group != UNLISTED:
        known = [level for level in first.levels if group.startswith(f"{level}, ")]
        level = max(known, key=len, default=group.partition(", ")[0])
        spanner, group = f"{first.label}: {level}", group.removeprefix(f"{level}, ")
    return Column(f"{group} (n={counted('n', total)})", spanner)


ANALYSIS = Counts
