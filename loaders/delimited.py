"""Reading delimited text.

DuckDB reads a clean file in place. Any other file is first rewritten by Python's csv module,
which is slower, but knows each record's line and so is the judge of what is malformed.
"""

import csv
import io
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from epimart.loaders.encoding import BLOCK, detect_encoding, wide_encoding
from epimart.loaders.extract import Extract, path_literal
from epimart.loaders.files import GZIP, ZIP, open_bytes, starts_with
from epimart.marts.errors import DataError, counted, quoted
from epimart.marts.journal import Journal
from epimart.marts.sqltext import literal, snake_case
from epimart.marts.study.sources import Source

DELIMITERS = ",;\t|"
HEADER_SEARCH_LINES = 100
LONGEST_LINE = 2_000_000

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]


@dataclass(frozen=True)
class DelimitedFile:
    path: Path
    source: Source
    section: str
    wanted: Collection[str]
    scratch: Path
    journal: Journal

    def read(self) -> Extract:
        csv.field_size_limit(LONGEST_LINE)
        return self._read_in_place() or self._read_carefully()

    def _read_in_place(self) -> Extract | None:
        with open_bytes(self.path) as file:
            head = file.read(1 << 18)
        if (
            self.source.encoding not in (None, "utf-8")
            or starts_with(self.path, ZIP)
            or wide_encoding(head)
            or b"\0" in head
            or re.search(b"\r[^\n]", head)
            or b"\n" not in head
        ):
            return None
        header = self._find_header(head.decode("utf-8-sig", "replace").split("\n"))
        lines, last_line = self._count_lines()
        if (
            header.line != 1
            or "\ufffd" in "".join(header.names)
            or not all(header.names)
            or _is_note(_split(last_line, header.delimiter), len(header.names), True)
        ):
            return None
        columns = [f"c{position}" for position in range(len(header.names))]
        compression = "gzip" if starts_with(self.path, GZIP) else "none"
        scan = _scan(self.path, columns, header.delimiter, compression)
        return Extract(
            self.path,
            header.names,
            f"select row_number() over () + 1 as input_line, * from {scan}",
            delimiter=header.delimiter,
            expected_rows=lines - 1,
            careful=self._read_carefully,
        )

    def _count_lines(self) -> tuple[int, str]:
        """The number of lines up to the last that is not blank, and that line."""
        breaks, tail = 0, b""
        with open_bytes(self.path) as file:
            while block := file.read(BLOCK):
                breaks += block.count(b"\n")
                tail = tail[-4096:] + block[-65536:]
        content = tail.rstrip(b"\r\n")
        lines = breaks - tail[len(content) :].count(b"\n") + 1
        return lines, content.rpartition(b"\n")[2].decode("utf-8", "replace")

    def _find_header(self, lines: Iterable[str]) -> Header:
        """The line, and the delimiter, that give most of the columns that the study wants."""
        delimiters = self.source.delimiter or DELIMITERS
        candidates = []
        searched = self.source.header_line or HEADER_SEARCH_LINES
        for number, line in enumerate(islice(lines, searched), 1):
            if number == 1 and (declared := re.match(r'"?sep=(.)', line)):
                delimiters = declared[1]
            elif line.strip() and self.source.header_line in (None, number):
                candidates += [Header(number, each, _split(line, each)) for each in delimiters]
        if not candidates:
            raise DataError(f"{self.path} has no header line. Export it again, with headers.")

        def merit(header: Header) -> tuple[int, int, int]:
            found = {snake_case(name) for name in header.names}.intersection(self.wanted)
            return len(found), -header.line, len(header.names)

        return max(candidates, key=merit)

    def _read_carefully(self) -> Extract:
        encoding = detect_encoding(self.path, self.source.encoding, self.section)
        if encoding == "cp1252" and not self.source.encoding:
            self.journal.warn(
                f"{self.path.name} is not UTF-8, and was read as Windows-1252. If its accents "
                f"look wrong, set encoding under {self.section}."
            )
        header = self._find_header(self._lines(encoding))
        rows = self._rows(encoding, header)
        names = [name.strip() for name in next(rows)[1]]
        while names and not names[-1]:
            names.pop()
        columns = [f"c{position}" for position in range(len(names))]
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", newline="", suffix=".csv", dir=self.scratch, delete=False
        ) as clean:
            writer = csv.writer(clean)
            writer.writerow(["input_line", *columns])
            writer.writerows([line, *cells] for line, cells in self._body(rows, len(names)))
        scan = _scan(Path(clean.name), ["input_line", *columns], ",", "none")
        sql = f"select * replace (cast(input_line as bigint) as input_line) from {scan}"
        return Extract(self.path, names, sql, delimiter=header.delimiter)

    def _lines(self, encoding: str) -> Iterator[str]:
        with open_bytes(self.path) as file:
            text = io.TextIOWrapper(file, encoding, newline=None)
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
                if "\0" in line:
                    raise DataError(
                        f"{self.path}, line {number}: this is not text. Export it as CSV."
                    )
                if len(line) > LONGEST_LINE:
                    raise DataError(
                        f"{self.path}, line {number}: the line is longer than the limit of "
                        f"{LONGEST_LINE:,} characters. Check that the file is a table."
                    )
                # Ctrl-Z ends files from some old exporters.
                yield line.lstrip("\ufeff").rstrip("\x1a")

    def _rows(self, encoding: str, header: Header) -> Iterator[NumberedRow]:
        lines = islice(self._lines(encoding), header.line - 1, None)
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
        line = header.line
        try:
            for cells in reader:
                yield line, cells
                line = header.line + reader.line_num
        except csv.Error:
            raise DataError(
                f"{self.path}, line {line}: a quotation mark opens a value and does not close "
                'it before the next delimiter. Write a mark inside a value twice ("").'
            ) from None

    def _body(self, rows: Iterator[NumberedRow], width: int) -> Iterator[NumberedRow]:
        """The rows of data. A row that looks like a footnote is one only if no data follows."""
        notes: list[NumberedRow] = []
        after_gap = False
        for line, cells in rows:
            if not "".join(cells).strip():
                after_gap = True
            elif _is_note(cells, width, after_gap):
                notes.append((line, cells))
            else:
                for each in notes:
                    yield self._fitted(*each, width)
                notes, after_gap = [], False
                yield self._fitted(line, cells, width)
        if notes:
            self.journal.warn(
                f"{self.path.name}, line {notes[0][0]}: {counted(len(notes), 'line')} below the "
                "table taken as a note, and not loaded."
            )

    def _fitted(self, line: int, cells: list[str], width: int) -> NumberedRow:
        if len(cells) < width or "".join(cells[width:]).strip():
            raise DataError(
                f"{self.path}, line {line}: {counted(len(cells), 'value')} where the header has "
                f"{width}, starting {quoted(cells[0])}. Complete the row, and put quotation "
                "marks round any value that holds the delimiter."
            )
        return line, cells[:width]


def _is_note(cells: list[str], width: int, after_gap: bool) -> bool:
    # Prose has spaces. A lone identifier is more likely a row that was cut short.
    if width < 2 or not cells or " " not in cells[0].strip():
        return False
    return not "".join(cells[1:]).strip() or (after_gap and len(cells) < width)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _scan(path: Path, columns: list[str], delimiter: str, compression: str) -> str:
    types = ", ".join(f"{column}: 'varchar'" for column in columns)
    return (
        f"read_csv({path_literal(path)}, auto_detect = false, header = true, columns = {{{types}}},"
        f" delim = {literal(delimiter)}, quote = '\"', escape = '\"', strict_mode = true,"
        f" compression = '{compression}', hive_partitioning = false)"
    )
