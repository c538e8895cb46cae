"""Reading a sheet of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.limits import (
    LARGEST_WORKBOOK_BYTES,
    MOST_WORKBOOK_CELLS,
    refuse_expansion,
)
from epimart.loaders.readers.packing import ZIP, starts_with
from epimart.loaders.readers.rows import HEADER_SEARCH_LINES, Header, NumberedRow, RowTable, as_text
from epimart.marts.errors import DataError, first_line, listing, suggest
from epimart.marts.study.sources import Source

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    if starts_with(path, ZIP) and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    return starts_with(path, OLD_EXCEL)


def _inspect(path: Path) -> None:
    """A sheet is held as a full grid, so one stray cell in a far corner could fill the memory."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        refuse_expansion(path, unpacked)
        cells = 0
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        for name in sheets if unpacked <= LARGEST_WORKBOOK_BYTES else ():
            rows, columns = 0, 26
            with archive.open(name) as sheet:
                while block := sheet.read(1 << 22):
                    rows = max([rows, *map(int, re.findall(rb'<row r="(\d+)', block))])
                    for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d', block)):
                        columns = max(
                            columns, sum((c - 64) * 26**n for n, c in enumerate(letters[::-1]))
                        )
            cells = max(cells, rows * columns)
    if unpacked > LARGEST_WORKBOOK_BYTES or cells > MOST_WORKBOOK_CELLS:
        raise DataError(
            f"{path} is over the limit for a workbook: {LARGEST_WORKBOOK_BYTES / 1e9:g} GB unpacked, "
            f"and {MOST_WORKBOOK_CELLS:,} cells in a sheet. Save the sheet as CSV."
        )


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    for number, row in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield number, [as_text(cell) for cell in row]


def read_workbook(path: Path, source: Source, section: str, table: RowTable) -> Extract:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if starts_with(path, ZIP):
            _inspect(path)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if source.sheet and source.sheet not in names:
            raise DataError(f'{path} has no sheet "{source.sheet}". {suggest(source.sheet, names)}')
        sheets = {
            name: workbook.get_sheet_by_name(name)
            for name in ([source.sheet] if source.sheet else names)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{path} cannot be read ({first_line(error)}). Save it again, with no password."
        ) from None
    headers = {}
    for name, sheet in sheets.items():
        candidates = [
            Header(line, ",", cells)
            for line, cells in islice(_rows(sheet), source.header_line or HEADER_SEARCH_LINES)
            if any(cells) and source.header_line in (None, line)
        ]
        if candidates or len(sheets) == 1:
            headers[name] = table.best_header(candidates)
    most = max(map(table.headers_found, headers.values()), default=0)
    chosen = [name for name, header in headers.items() if table.headers_found(header) == most]
    if not chosen or (len(chosen) > 1 and source.format != "wpp"):
        raise DataError(
            f"{path} has {len(chosen)} sheets that could be the table ({listing(chosen)}). "
            f"Name one with sheet under {section}."
        )
    rows = _rows(sheets[chosen[0]])
    above = [" ".join(cells) for _, cells in islice(rows, headers[chosen[0]].line - 1)]
    return replace(table.copy(rows, f"sheet {chosen[0]}, row"), title=" ".join(above))
