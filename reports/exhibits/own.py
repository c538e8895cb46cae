"""A table from a query in the study file."""

import math
from decimal import Decimal
from typing import Any

from epimart.marts.cohorts.scope import study_error
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import UNLISTED, Cell, Column, Row, Table, Withheld, count, number
from epimart.marts.release.own.tables import OwnTable

MOST_ROWS = 5000
_SUMMARY_NOTE = (
    "Sums are scaled and rounded as person-time is. A mean is rounded where the difference from "
    "another could give one person's value."
)


def own_table(reader: Reader, table: OwnTable, *, is_limited: bool) -> Table:
    report = table.report
    reader.queries.append(report.sql)
    records = reader.marked(reader.engine.records(f"from {table.relation} limit {MOST_ROWS + 1}"))
    notes = [_SUMMARY_NOTE] if reader.is_protected and report.estimates else []
    if len(records) > MOST_ROWS:
        if is_limited:
            raise study_error(
                table.key, f"a table may have up to {MOST_ROWS:,} rows. Group or filter them."
            )
        notes.append(f"Only the first {len(records):,} rows are shown.")
    for record in records if reader.is_protected else ():
        record.update(dict.fromkeys(record["_unlisted"], UNLISTED))
    # A row that stands for those that are not listed goes last.
    records.sort(key=lambda record: reader.is_protected and bool(record["_unlisted"]))
    stub, *labels = table.labels or [""]

    def text(value: object) -> str:
        return "missing" if value is None else str(value)

    def cell(column: str, value: Any) -> Cell:
        if not isinstance(value, float | int | Decimal | None):
            return Cell(str(value))
        if value is not None and not isinstance(value, Withheld):
            value = float(value) if math.isfinite(value) else None
        if column in table.counts:
            return count("count", value)
        return number("value", value, report.decimals)

    rows = [
        Row(
            text(row.get(stub, "All")),
            [*(Cell(text(row[n])) for n in labels), *(cell(n, row[n]) for n in table.numbers)],
        )
        for row in records
    ]
    columns = [*(Column(each, is_text=True) for each in labels), *map(Column, table.numbers)]
    remedy = (
        f"Group {' or '.join(table.labels)} more coarsely" if table.labels else "Widen its WHERE"
    )
    return Table(stub, columns, rows, notes, to_coarsen=remedy)
