"""Rows from any reader, rewritten as a clean file that DuckDB can scan, with their line numbers."""

import csv
import datetime
import json
import math
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from epimart.loaders.readers.extract import Extract, path_literal
from epimart.loaders.readers.limits import refuse_too_many_columns
from epimart.marts.errors import DataError, counted, quoted
from epimart.marts.progress import Progress
from epimart.marts.sqltext import literal, snake_case

HEADER_SEARCH_LINES = 100
# Beyond this a float has lost digits, and is shown as spreadsheets show it, to be refused as a code.
LARGEST_EXACT_NUMBER = 1e15
# Words, a rule such as CDC WONDER's, or a heading.
_STARTS_NOTES = re.compile(r"(?i) |^[-_=*]{3,}$|:$|^(foot)?notes?$|^sources?$|^https?://")

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return _float_as_text(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime.date):
        # The last day that there is means "never", whatever its time.
        return value.isoformat()[: 10 if value.year == datetime.MAXYEAR else None]
    if isinstance(value, bytes | bytearray | memoryview):
        return value.hex()
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, default=as_text)
    return "" if value is None else str(value)


def _float_as_text(value: float) -> str:
    if math.isnan(value):
        return ""
    if abs(value) >= LARGEST_EXACT_NUMBER:
        return f"{value:.15E}"
    return str(int(value)) if value.is_integer() else repr(float(value))


def is_note(cells: list[str], width: int, after_gap: bool) -> bool:
    # Prose has spaces. A lone identifier is more likely a row that was cut short.
    if width < 2 or not cells or not _STARTS_NOTES.search(cells[0].strip()):
        return False
    return not "".join(cells[1:]).strip() or (after_gap and len(cells) < width)


def is_whole_row(cells: list[str], width: int) -> bool:
    """It has a cell for each header, and any beyond those are blank."""
    return len(cells) >= width and not "".join(cells[width:]).strip()


def csv_scan(path: Path, columns: list[str], delimiter: str, compression: str) -> str:
    types = ", ".join(f"{column}: 'varchar'" for column in columns)
    return (
        f"read_csv({path_literal(path)}, auto_detect = false, header = true, columns = {{{types}}},"
        f" delim = {literal(delimiter)}, quote = '\"', escape = '\"', strict_mode = true,"
        f" compression = '{compression}', hive_partitioning = false)"
    )


@dataclass(frozen=True)
class RowTable:
    path: Path
    wanted: Collection[str]
    scratch: Path
    progress: Progress

    def headers_found(self, header: Header) -> int:
        return len({snake_case(name) for name in header.names}.intersection(self.wanted))

    def best_header(self, candidates: list[Header]) -> Header:
        if not candidates:
            raise DataError(f"{self.path} has no header line. Export it again, with headers.")

        def merit(header: Header) -> tuple[int, bool, int, int]:
            filled = sum(map(bool, header.names))
            return self.headers_found(header), filled > 2, -header.line, filled

        best = max(candidates, key=merit)
        refuse_too_many_columns(self.path, len(best.names))
        return best

    def copy(self, rows: Iterator[NumberedRow], line_word: str = "line") -> Extract:
        """Rows as people lay them out: the header, then data, blank rows and perhaps notes."""
        names = [name.strip() for name in next(rows)[1]]
        named = max((place for place, name in enumerate(names, 1) if name), default=0)
        return self.copy_records(names, self._body(rows, named, len(names)), line_word)[0]

    def warn_of_windows_text(self, section: str) -> None:
        self.progress.warn(
            f"{self.path.name} is not UTF-8, and was read as Windows-1252. If its accents "
            f"look wrong, set encoding under {section}."
        )

    def copy_records(
        self, names: list[str], rows: Iterable[tuple[int, Sequence[str]]], line_word: str = "row"
    ) -> tuple[Extract, Path]:
        refuse_too_many_columns(self.path, len(names))
        columns = ["input_line", *(f"c{position}" for position in range(len(names)))]
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", newline="", suffix=".csv", dir=self.scratch, delete=False
        ) as clean:
            writer = csv.writer(clean)
            writer.writerow(["input_line", *map(snake_case, names)])
            writer.writerows([line, *cells] for line, cells in rows)
        scan = csv_scan(Path(clean.name), columns, ",", "none")
        sql = f"select * replace (cast(input_line as bigint) as input_line) from {scan}"
        return Extract(self.path, names, sql, line_word), Path(clean.name)

    def _body(self, rows: Iterator[NumberedRow], named: int, width: int) -> Iterator[NumberedRow]:
        """The rows of data. A row that looks like a footnote is one only if no data follows.

        The header has `width` cells, and those after the first `named` are blank.
        """
        notes: list[NumberedRow] = []
        after_gap = False
        for line, cells in rows:
            if not "".join(cells).strip():
                after_gap = True
            elif is_note(cells, named, after_gap) or (notes and not "".join(cells[1:]).strip()):
                notes.append((line, cells))
            else:
                for each in notes:
                    yield self._fitted(*each, named, width)
                notes, after_gap = [], False
                yield self._fitted(line, cells, named, width)
        if notes:
            self.progress.warn(
                f"{self.path.name}: {counted(len(notes), 'line')} of text below the "
                "table taken as a note, and not loaded."
            )

    def _fitted(self, line: int, cells: list[str], named: int, width: int) -> NumberedRow:
        if is_whole_row(cells, named):
            return line, cells[:named] + [""] * (width - named)
        if len(cells) != width:
            raise DataError(
                f"{self.path}, line {line}: {counted(len(cells), 'value')} where the header has "
                f"{named}, starting {quoted(cells[0])}. Complete the row, and put quotation "
                "marks round any value that holds the delimiter."
            )
        first = next(place for place in range(named, width) if cells[place].strip())
        self.progress.warn(
            f"{self.path.name} has values in a column with no header, which is not loaded. To load "
            f'it, map it as "column_{first + 1}".'
        )
        return line, cells
