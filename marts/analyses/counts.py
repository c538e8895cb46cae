"""Tables of people: attrition, and counts by stratum."""

from itertools import groupby
from operator import itemgetter

from epimart.marts.analyses.common.tabulation import Crossing
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.notes import read_strata, stratum_row, tabulation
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
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import Counts


def attrition_table(reader: Reader, cohort: str) -> Table:
    steps = reader.read(
        f"select * from results.attrition where cohort = {literal(cohort)} order by step"
    )
    rows = [
        Row(
            step["description"][:1].upper() + step["description"][1:],
            [
                count("excluded", step["excluded"]) if step["step"] else Cell(),
                count("remaining", step["remaining"]),
            ],
        )
        for step in steps
    ]
    note = "Criteria apply in turn. A person for whom one is unknown is excluded there."
    return Table("Criterion", [Column("Excluded"), Column("Remaining")], rows, [note])


def count_table(reader: Reader, name: str) -> Table:
    analysis = tabulation(reader, name)
    records = read_strata(reader, "stratified_count", name, ", group_order")
    names = dict.fromkeys(record["group_name"] for record in records)
    totals = {
        name: largest(r["total"] for r in records if r["group_name"] == name) for name in names
    }
    assert isinstance(analysis.spec, Counts)
    binary = [
        each.name for each in analysis.by if analysis.spec.yes_only and each.levels == ["no", "yes"]
    ]
    rows = []
    for (variable, level), same in groupby(records, itemgetter("variable", "level")):
        groups = list(same)
        cells = [with_percent(counted("people", g["people"]), g["percent"], 1) for g in groups]
        if per := analysis.spec.risk_per:
            cells = [
                count("people", groups[0]["level_total"]),
                *(_risk_cell(g, per) for g in groups),
            ]
        row = stratum_row(analysis, groups[0], cells)
        if variable not in binary:
            rows.append(row)
        elif level != "no":
            rows.append(Row(row.heading if level == "yes" else f"{row.heading}: {level}", cells))
    notes = ["Values are n (% of the column)."]
    notes += [
        f'{each.label}: percentages leave out "{each.left_out}".'
        for each in analysis.by
        if each.left_out
    ]
    columns = [_group_column(analysis.group, group, total) for group, total in totals.items()]
    if per := analysis.spec.risk_per:
        columns.insert(0, Column("People"))
        notes[0] = f"Values are n (risk per {per:,.0f} people in the row)."
    return Table("Characteristic", columns, rows, notes)


def _risk_cell(record: Record, per: float) -> Cell:
    risk = None if record["level_share"] is None else per * record["level_share"]
    return Cell("{} ({})", (counted("people", record["people"]), Number("risk", risk)))


def _group_column(crossing: Crossing, group: str, total: int | None) -> Column:
    first, *others = crossing.factors
    spanner = first.label
    if first.name == "all":
        spanner, group = "", "People"
    elif others:
        known = [level for level in first.levels if group.startswith(f"{level}, ")]
        level = max(known, key=len, default=group.partition(", ")[0])
        spanner, group = f"{first.label}: {level}", group.removeprefix(f"{level}, ")
    return Column(f"{group} (n={counted('n', total)})", spanner)
