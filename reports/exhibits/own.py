"""A table from a query in the study file."""

import math

from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count, number
from epimart.marts.release.own_tables import OwnTable
from epimart.marts.study.reports import SqlReport


def own_table(reader: Reader, table: OwnTable, report: SqlReport) -> Table:
    reader.queries.append(report.sql)
    stub, *labels = table.labels or [""]

    def text(value: object) -> str:
        return "missing" if value is None else str(value)

    def cell(column: str, value: object) -> Cell:
        if isinstance(value, str):
            return Cell(value)
        amount = None if value is None else float(value)  # type: ignore[arg-type]
        if column in table.counts and (reader.is_protected or amount is not None):
            return count("count", amount)
        return number(
            "value", amount if amount is None or math.isfinite(amount) else None, report.decimals
        )

    rows = [
        Row(
            text(row.get(stub, "All")),
            [*(Cell(text(row[n])) for n in labels), *(cell(n, row[n]) for n in table.numbers)],
        )
        for row in table.rows
    ]
    return Table(
        stub, [*(Column(each, is_text=True) for each in labels), *map(Column, table.numbers)], rows
    )
