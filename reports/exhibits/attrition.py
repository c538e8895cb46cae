"""A cohort's attrition, as a table or a flow diagram."""

from epimart.marts.exhibits.figures import Flow, FlowStep
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count
from epimart.marts.sqltext import literal
from epimart.marts.study.reports import AttritionReport


def attrition_table(reader: Reader, report: AttritionReport) -> Table:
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
    if report.show == "flow":
        table.figure = Flow([FlowStep(row.label, *map(str, row.cells)) for row in rows])
    return table
