"""A cohort's attrition, as a table or a flow diagram."""

from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.exhibits.figures import Flow, FlowStep
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count
from epimart.marts.sqltext import literal
from epimart.marts.study.reports import AttritionReport


def attrition_table(reader: Reader, report: AttritionReport, cohort: CohortPlan) -> Table:
    steps = reader.read(
        f"select * from results.attrition where cohort = {literal(report.cohort)} order by step"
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
    table = Table("Criterion", [Column("Excluded"), Column("Remaining")], rows, [note])
    if cohort.repeats:
        table.columns = [Column("Excluded", "People"), Column("Remaining", "People")]
        table.columns.append(Column("Remaining", "Entries"))
        for row, step in zip(rows, steps, strict=True):
            row.cells.append(
                count("entries", step["remaining_entries"]) if step["step"] else Cell()
            )
        table.notes.append("A person may have several entries, and remains while any of them does.")
    if report.show == "flow":
        table.figure = Flow([*map(_flow_step, rows)])
    return table


def _flow_step(row: Row) -> FlowStep:
    excluded, remaining, *entries = map(str, row.cells)
    if any(entries):
        remaining += f" people, with {entries[0]} entries"
    return FlowStep(row.label, excluded, remaining)
