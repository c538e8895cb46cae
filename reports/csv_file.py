"""A table as CSV, formatted as it is on the page."""

import csv
from collections.abc import Iterable
from pathlib import Path

from epimart.reports.table import Table

FORMULA_STARTS = ("=", "+", "-", "@")


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    is_formula = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    # Without the byte-order mark, Excel garbles dashes and accents.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)


def write_formatted(table: Table, path: Path, simulated: bool) -> None:
    has_headings = any(row.heading for row in table.rows)
    labels = [": ".join(filter(None, [column.spanner, column.label])) for column in table.columns]
    lines = [
        [*["Section"] * has_headings, *map(inert, [table.stub, *labels]), *["Data"] * simulated]
    ]
    for row in table.rows:
        cells = [str(cell) if cell.numbers else inert(str(cell)) for cell in row.cells]
        heading = [inert(row.heading)] * has_headings
        lines.append([*heading, inert(row.label), *cells, *["simulated"] * simulated])
    write_rows(path, lines)
