"""Reading dBase tables."""

import struct
from pathlib import Path

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.rows import RowTable, as_text
from epimart.marts.errors import DataError, first_line
from epimart.marts.study.sources import Source


def read_dbase(path: Path, source: Source, section: str, table: RowTable) -> Extract:
    import dbfread

    try:
        records = dbfread.DBF(path, source.encoding, ignorecase=False, recfactory=list)
        header = records.header
        if path.stat().st_size < header.headerlen + header.numrecords * header.recordlen:
            raise DataError(f"{table.path} is damaged or cut short. Fetch it again.")
        if records.encoding == "ascii" and not source.encoding:
            records.encoding = _guess_encoding(path, header.headerlen, section, table)
        rows = ([as_text(value) for _, value in record] for record in records)
        return table.copy_records(records.field_names, enumerate(rows, 1))[0]
    except (ValueError, OSError, struct.error) as error:
        raise DataError(
            f"{table.path} is a dBase file that cannot be read ({first_line(error)}). Set encoding "
            f"under {section} if its text is at fault, or export it as CSV."
        ) from None


def _guess_encoding(path: Path, start: int, section: str, table: RowTable) -> str:
    """For a file that names no code page."""
    try:
        path.read_bytes()[start:].decode("utf-8")
    except UnicodeError:
        table.warn_of_windows_text(section)
        return "cp1252"
    return "utf-8"
