"""The study's conditions as a table, written from their definitions so that it cannot drift."""

from epimart.marts.plan.conditions import condition_label
from epimart.reports.reader import Reader
from epimart.reports.table import Cell, Column, Row, Table, number


def condition_table(reader: Reader) -> Table:
    study = reader.plan.study
    model = study.risk_model
    rows = []
    for name, condition in study.conditions.items():
        cells = [Cell("; ".join(condition.causes) or condition.sql or "As recorded")]
        if model:
            cells.append(number("relative_risk", condition.relative_risk or model.relative_risk, 1))
        rows.append(Row(condition_label(study, name), cells))
    if not model:
        return Table("Condition", [Column("Definition", is_text=True)], rows)
    columns = [Column("Causes", is_text=True), Column("Relative risk of admission")]
    note = "Where an extract gives causes, their prevalences are added and capped at 1."
    return Table("Condition", columns, rows, [note])
