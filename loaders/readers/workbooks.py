"""Reading a sheet of an Excel or OpenDocument workbook."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from epimart.loaders.readers import workbook_parts
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import HEADER_SEARCH_LINES, Header, NumberedRow, RowTable, as_text
from epimart.loaders.readers.workbook_parts import Place
from epimart.marts.errors import DataError, counted, first_line, listing, suggest
from epimart.marts.study.sources import Source


def _merged_down(sheet: Any) -> list[tuple[Place, Place]]:
    """The first and last cell of each merged range that has several rows."""
    return [(first, last) for first, last in sheet.merged_cell_ranges or () if first[0] < last[0]]


def _rows(sheet: Any, errors: Mapping[Place, str] | None = None) -> Iterator[NumberedRow]:
    """A value that is merged down several rows is given in each."""
    if not sheet.height:
        return
    left, starts = sheet.start[1], defaultdict(list)
    for (top, column), (bottom, _) in _merged_down(sheet):
        starts[top].append((column - left, bottom))
    replaced: dict[int, dict[int, str]] = defaultdict(dict)
    for (row, column), text in (errors or {}).items():
        replaced[row][column - left] = text
    carried: dict[int, tuple[str, int]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        cells = [as_text(value) for value in values]
        above = {column: text for column, (text, bottom) in carried.items() if number <= bottom}
        for column, text in (above | replaced.get(number, {})).items():
            # A note that is merged over several rows below the table stays a note.
            if 0 <= column < len(cells) and (column not in above or any(cells)):
                cells[column] = text
        for column, bottom in starts.get(number, ()):
            if 0 <= column < len(cells):
                carried[column] = cells[column], bottom
        yield number + 1, cells


def _header(sheet: Any, source: Source) -> list[Header]:
    """The rows that could be it. Of a header of two rows, with cells merged down, it is the lower."""
    upper = {row + 1 for first, last in _merged_down(sheet) for row in range(first[0], last[0])}
    rows = islice(_rows(sheet), source.header_line or HEADER_SEARCH_LINES)
    return [
        Header(line, ",", cells)
        for line, cells in rows
        if any(cells) and (line == source.header_line or not (source.header_line or line in upper))
    ]


def _open_sheets(path: Path, source: Source, table: RowTable) -> dict[str, Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook_parts.refuse_oversized(path, table.path)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if source.sheet and source.sheet not in names:
            raise DataError(
                f'{table.path} has no sheet "{source.sheet}". {suggest(source.sheet, names)}'
            )
        chosen = [source.sheet] if source.sheet else names
        return {name: workbook.get_sheet_by_name(name) for name in chosen}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{table.path} cannot be read ({first_line(error)}). Save it again, with no password."
        ) from None


def read_workbook(path: Path, source: Source, section: str, table: RowTable) -> Extract:
    sheets = _open_sheets(path, source, table)
    headers = {}
    for name, sheet in sheets.items():
        if (candidates := _header(sheet, source)) or len(sheets) == 1:
            headers[name] = table.best_header(candidates)
    most = max(map(table.headers_found, headers.values()), default=0)
    chosen = [name for name, header in headers.items() if table.headers_found(header) == most]
    if not chosen or (len(chosen) > 1 and source.format != "wpp"):
        raise DataError(
            f"{table.path} has {len(chosen)} sheets that could be the table ({listing(chosen)}). "
            f"Name one with sheet under {section}."
        )
    name = chosen[0]
    rows = _rows(sheets[name], workbook_parts.error_cells(path, name))
    above = [" ".join(cells) for _, cells in islice(rows, headers[name].line - 1)]
    extract = table.copy(rows, f"sheet {name}, row")
    _warn_of_merges(path, sheets[name], headers[name].line, table)
    if workbook_parts.has_unread_errors(path):
        table.progress.warn(
            f"{table.path.name} has errors such as #DIV/0!, which were taken as missing. Save it as "
            ".xlsx to be told where they are."
        )
    return replace(
        extract,
        title=" ".join(above),
        is_workbook=True,
        counts_from_1904=workbook_parts.counts_from_1904(path),
    )


def _warn_of_merges(path: Path, sheet: Any, header_line: int, table: RowTable) -> None:
    if tops := [first[0] + 1 for first, _ in _merged_down(sheet) if first[0] >= header_line]:
        table.progress.warn(
            f"{table.path.name} has cells that are merged down several rows, and each row was given "
            "the value. If it is a count for those rows together, unmerge it.",
            f"{counted(len(tops), 'merged cell')}, the first in row {min(tops)}.",
        )
    if workbook_parts.has_unread_merges(path):
        table.progress.warn(
            f"{table.path.name} has cells that are merged down several rows, and only the first row "
            "has the value. Save it as .xlsx to give it to each."
        )
