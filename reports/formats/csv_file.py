"""A table as CSV: formatted as it is on the page, and tidy, with a plain number in each row."""

import csv
from collections.abc import Iterable
from pathlib import Path

from epimart.marts.exhibits.table import Table

FORMULA_STARTS = ("=", "+", "-", "@")
# More digits would be noise, and would say more about hidden counts than the table does.
SIGNIFICANT_DIGITS = 6


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    is_formula = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def plain(value: float) -> float | int:
    return (
        int(value)
        if value == int(value) or abs(value) >= 1e6
        else float(f"{value:.{SIGNIFICANT_DIGITS}g}")
    )


def _write(path: Path, rows: Iterable[Iterable[object]], encoding: str) -> None:
    with path.open("w", encoding=encoding, newline="") as file:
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
    # Without the byte-order mark, Excel garbles dashes and accents.
    _write(path, lines, "utf-8-sig")


def write_tidy(table: Table, path: Path, simulated: bool) -> None:
    lines: list[list[object]] = [
        [
            "section",
            "row",
            "column_group",
            "column",
            "measure",
            "value",
            "text",
            *["data"] * simulated,
        ]
    ]
    for row in table.rows:
        for column, cell in zip(table.columns, row.cells, strict=True):
            place = [*map(inert, (row.heading, row.label, column.spanner, column.label))]
            parts: list[list[object]] = [
                [each.measure, "", str(each) if each.is_count else ""]
                if each.value is None
                else [each.measure, plain(each.value), ""]
                for each in cell.numbers
            ]
            if not parts and cell.pattern:
                parts = [["", "", inert(cell.pattern)]]
            lines += [[*place, *part, *["simulated"] * simulated] for part in parts]
    _write(path, lines, "utf-8")
