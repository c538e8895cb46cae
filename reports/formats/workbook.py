"""Every table in one Excel workbook. Each number has a cell of its own."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from epimart.marts.exhibits.table import Exhibit, Number, Table
from epimart.reports.formats.csv_file import plain

LONGEST_SHEET_NAME = 31


def _parts(table: Table, position: int) -> list[str]:
    """The headers of the columns that one of the table's columns becomes."""
    label = table.columns[position].label
    widest = max((row.cells[position].numbers for row in table.rows), key=len, default=())
    words = {"percent": "%", "lower": "Lower limit", "upper": "Upper limit"}
    first = re.sub(r" \([\d.]+% CI\)$", "", label) if len(widest) == 3 else label
    return [
        first,
        *(
            words.get(each.measure.rpartition("_")[2], each.measure.capitalize())
            for each in widest[1:]
        ),
    ]


class _Writer:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.bold = book.add_format({"bold": True})
        self.header = book.add_format(
            {"bold": True, "bottom": 1, "text_wrap": True, "align": "right"}
        )
        self.indented = book.add_format({"indent": 1})
        self.right = book.add_format({"align": "right"})
        self.formats: dict[tuple[int, float | None], Any] = {}

    def _number(self, sheet: Any, line: int, place: int, number: Number) -> None:
        if number.value is None:
            sheet.write_string(line, place, str(number), self.right)
            return
        if (key := (number.decimals, number.floor)) not in self.formats:
            pattern = "#,##0" + ("." + "0" * number.decimals) * bool(number.decimals)
            if number.floor:
                pattern = f'[=0]{pattern};[<{number.floor:g}]"<{number.floor:g}";{pattern}'
            self.formats[key] = self.book.add_format({"num_format": pattern})
        sheet.write_number(line, place, plain(number.value), self.formats[key])

    def sheet(self, name: str, exhibit: Exhibit, notices: Sequence[str], warning: str) -> None:
        table, sheet = exhibit.table, self.book.add_worksheet(name)
        sheet.write_string(0, 0, ": ".join(filter(None, [warning, exhibit.title])), self.bold)
        sheet.set_header(warning)
        sheet.write_string(2, 0, table.stub, self.book.add_format({"bold": True, "bottom": 1}))
        sheet.set_column(0, 0, min(max((len(row.label) for row in table.rows), default=0) + 14, 60))
        starts, place = [], 1
        for position, column in enumerate(table.columns):
            starts.append(place)
            if not position or column.spanner != table.columns[position - 1].spanner:
                sheet.write_string(1, place, column.spanner, self.bold)
            for label in _parts(table, position):
                sheet.write_string(2, place, label, self.header)
                sheet.set_column(place, place, 50 if column.is_text else 14)
                place += 1
        sheet.freeze_panes(3, 1)
        line = 3
        for row, starts_section in table.sections():
            if starts_section:
                sheet.write_string(line, 0, row.heading, self.bold)
                line += 1
            sheet.write_string(line, 0, row.label, self.indented if row.heading else None)
            for start, column, cell in zip(starts, table.columns, row.cells, strict=True):
                if cell.pattern and not cell.numbers:
                    sheet.write_string(
                        line, start, cell.pattern, None if column.is_text else self.right
                    )
                for offset, number in enumerate(cell.numbers):
                    self._number(sheet, line, start + offset, number)
            line += 1
        for offset, note in enumerate([*table.notes, *notices], 1):
            sheet.write_string(line + offset, 0, note)


def write_workbook(
    path: Path, exhibits: Sequence[Exhibit], notices: Sequence[str], warning: str
) -> None:
    """Any `warning` heads each sheet, and each printed page."""
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        writer, taken = _Writer(book), {"history"}
        for number, exhibit in enumerate(exhibits, 1):
            name = exhibit.name[:LONGEST_SHEET_NAME]
            name = f"{name[:26]} {number}" if name in taken else name
            taken.add(name)
            writer.sheet(name, exhibit, notices, warning)
