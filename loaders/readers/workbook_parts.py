"""What a workbook's own parts say, where the library that reads its cells does not."""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from epimart.loaders.readers.limits import (
    LARGEST_WORKBOOK_BYTES,
    MOST_WORKBOOK_CELLS,
    refuse_expansion,
)
from epimart.loaders.readers.packing import ZIP, starts_with
from epimart.marts.errors import DataError

# A row and a column, each counted from 0.
Place = tuple[int, int]

NOT_CALCULATED = "#NOT CALCULATED!"
_WORKBOOK, _OPEN_DOCUMENT = "xl/workbook.xml", "content.xml"
# In the old binary format: the record that starts a workbook, and the one for its date system.
_START, _DATE_MODE = re.compile(rb"\x09\x08[\x08\x10]\0\0[\x05\x06]\x05\0"), 0x22
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]+)')
_NO_RESULT = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Each ends with a row, so that no cell is divided."""
    rest = b""
    with archive.open(name) as part:
        while block := part.read(1 << 22):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield whole + end
    yield rest


def refuse_oversized(path: Path, shown_as: Path) -> None:
    """A sheet is held as a full grid, so one stray cell in a far corner could fill the memory."""
    if not starts_with(path, ZIP):
        return
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        refuse_expansion(path, unpacked)
        cells = 0
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        for name in sheets if unpacked <= LARGEST_WORKBOOK_BYTES else ():
            rows, columns = 0, 26
            for block in _blocks(archive, name):
                rows = max([rows, *map(int, re.findall(rb'<row r="(\d+)', block))])
                letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d', block))
                columns = max([columns, *map(_column_number, letters)])
            cells = max(cells, rows * columns)
    if unpacked > LARGEST_WORKBOOK_BYTES or cells > MOST_WORKBOOK_CELLS:
        raise DataError(
            f"{shown_as} is over the limit for a workbook: {LARGEST_WORKBOOK_BYTES / 1e9:g} GB "
            f"unpacked, and {MOST_WORKBOOK_CELLS:,} cells in a sheet. Save the sheet as CSV."
        )


def _part_matches(path: Path, name: str, pattern: bytes) -> bool:
    if not starts_with(path, ZIP):
        return False
    with zipfile.ZipFile(path) as archive:
        blocks = _blocks(archive, name) if name in archive.namelist() else ()
        return any(re.search(pattern, block) for block in blocks)


def counts_from_1904(path: Path) -> bool:
    if starts_with(path, ZIP):
        return _part_matches(path, _WORKBOOK, rb"""date1904=["'](1|true)""") or _part_matches(
            path, _OPEN_DOCUMENT, rb'<table:null-date[^>]*"1904-'
        )
    content = path.read_bytes()
    place = start.start() if (start := _START.search(content)) else len(content)
    while place + 6 <= len(content):
        record, size, first_word = struct.unpack_from("<HHH", content, place)
        if record == _DATE_MODE:
            return bool(first_word == 1)
        place += 4 + size
    return False


def has_unread_merges(path: Path) -> bool:
    """The library gives the merged cells of Excel's workbooks, but not of OpenDocument's."""
    return _part_matches(path, _OPEN_DOCUMENT, rb'number-rows-spanned="(?!1")')


def has_unread_errors(path: Path) -> bool:
    """In OpenDocument's workbooks, where they cannot be put back in their cells."""
    return _part_matches(path, _OPEN_DOCUMENT, rb'value-type="error"')


def _part_of_sheet(archive: zipfile.ZipFile, sheet: str) -> str | None:
    book = ElementTree.fromstring(archive.read(_WORKBOOK))
    entries = (each for each in book.iterfind("{*}sheets/{*}sheet") if each.get("name") == sheet)
    ids = [value for each in entries for key, value in each.items() if key.endswith("}id")]
    for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")):
        if link.get("Id") in ids:
            target = link.get("Target", "")
            return target.lstrip("/") if target.startswith("/") else f"xl/{target}"
    return None


def error_cells(path: Path, sheet: str) -> dict[Place, str]:
    """Errors such as #DIV/0!, and formulas that were never worked out. The library leaves both empty."""
    found: dict[Place, str] = {}
    if not starts_with(path, ZIP):
        return found
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        part = _part_of_sheet(archive, sheet) if _WORKBOOK in names else None
        for block in _blocks(archive, part) if part and part in names else ():
            errors = _ERROR.findall(block) if b't="e"' in block else []
            if b"<f" in block:
                errors += [(*each, NOT_CALCULATED.encode()) for each in _NO_RESULT.findall(block)]
            for letters, row, text in errors:
                found[int(row) - 1, _column_number(letters) - 1] = text.decode()
    return found
