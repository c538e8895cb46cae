"""A table as CSV: formatted as it is on the page, and tidy, with a plain number in each row."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from epimart.marts.exhibits.table import Table
from epimart.reports.marks import Marks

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


def write_rows(
    path: Path,
    heads: Sequence[str],
    rows: Iterable[Sequence[object]],
    further: Mapping[str, str],
    # Without the byte-order mark, Excel garbles dashes and accents.
    encoding: str = "utf-8-sig",
) -> None:
    """`further` has the columns whose text is the same in every row."""
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*heads, *further])
        writer.writerows([*row, *further.values()] for row in rows)


def write_formatted(table: Table, path: Path, marks: Marks) -> None:
    has_headings = any(row.heading for row in table.rows)
    labels = [column.head for column in table.columns]
    lines = []
    for row in table.rows:
        cells = [str(cell) if cell.numbers else inert(str(cell)) for cell in row.cells]
        lines.append([*[inert(row.heading)] * has_headings, inert(row.label), *cells])
    heads = [*["Section"] * has_headings, *map(inert, [table.stub, *labels])]
    write_rows(path, heads, lines, marks.columns)


def read_formatted(path: Path) -> list[list[str]]:
    """The heads and cells that `write_formatted` was given, without the columns of marks."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    for head, text in reversed(Marks(simulated=True, is_private=True).columns.items()):
        if rows[0][-1] == head and all(row[-1] == text for row in rows[1:]):
            rows = [row[:-1] for row in rows]
    return [[cell[1:] if cell == inert(cell[1:]) else cell for cell in row] for row in rows]


def write_tidy(table: Table, path: Path, marks: Marks) -> None:
    lines: list[list[object]] = []
    for row in table.rows:
        for column, cell in zip(table.columns, row.cells, strict=True):
            place = [*map(inert, (row.heading, row.label, column.spanner, column.label))]
            parts: list[list[object]] = [
                [each.measure, "", str(each) if each.withheld else ""]
                if each.value is None
                else [each.measure, plain(each.value), ""]
                for each in cell.numbers
            ]
            if not parts and cell.pattern:
                parts = [["", "", inert(cell.pattern)]]
            lines += [[*place, *part] for part in parts]
    heads = ["section", "row", "column_group", "column", "measure", "value", "text"]
    further = {head.lower(): text for head, text in marks.columns.items()}
    write_rows(path, heads, lines, further, "utf-8")
