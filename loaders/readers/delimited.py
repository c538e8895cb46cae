"""Reading delimited text.

DuckDB reads a clean file in place. Any other file is first rewritten by Python's csv module,
which is slower, but knows each record's line and so is the judge of what is malformed.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from epimart.loaders.readers.encoding import STRAY_BYTES, detect_encoding, wide_encoding
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.limits import LONGEST_LINE
from epimart.loaders.readers.packing import GZIP, inner_name, open_bytes, starts_with
from epimart.loaders.readers.rows import (
    HEADER_SEARCH_LINES,
    Header,
    NumberedRow,
    RowTable,
    csv_scan,
    is_note,
)
from epimart.loaders.readers.scan_bytes import scan_bytes
from epimart.marts.errors import DataError
from epimart.marts.study.sources import Source

DELIMITERS = ",;\t|"
# Eurostat's files have tabs, but several headers in their first cell: `unit,age,sex,geo\TIME`.
_PACKED_HEADER = re.compile(r"(\w+,)+\w+\\\w+\t")


class QuotationError(DataError):
    pass


@dataclass(frozen=True)
class DelimitedFile:
    path: Path
    source: Source
    section: str
    table: RowTable

    def read(self) -> Extract:
        csv.field_size_limit(LONGEST_LINE)
        return self._read_in_place() or self._read_carefully()

    def _read_in_place(self) -> Extract | None:
        with open_bytes(self.path) as file:
            head = file.read(1 << 18)
        if (
            self.source.encoding not in (None, "utf-8")
            or (inner_name(self.path) and not starts_with(self.path, GZIP))
            or wide_encoding(head)
            or b"\0" in head
            or re.search(b"\r[^\n]", head)
            or b"\n" not in head
        ):
            return None
        header = find_header(
            head.decode("utf-8-sig", "replace").split("\n"), self.source, self.table
        )
        seen = scan_bytes(self.path, header.delimiter)
        if (
            not seen.lines
            or header.line != 1
            or "\ufffd" in "".join(header.names)
            or not all(header.names)
            or is_note(_split(seen.last_line, header.delimiter), len(header.names), True)
        ):
            return None
        columns = [f"c{position}" for position in range(len(header.names))]
        compression = "gzip" if starts_with(self.path, GZIP) else "none"
        scan = csv_scan(self.path, columns, header.delimiter, compression)
        return Extract(
            self.path,
            header.names,
            f"select row_number() over () + 1 as input_line, * from {scan}",
            delimiter=header.delimiter,
            expected_rows=seen.lines - 1,
            careful=self._read_carefully,
            unnumbered_sql=f"select cast(null as bigint) as input_line, * from {scan}",
            is_tidy=seen.is_tidy,
            may_have_errors=seen.has_hashes,
        )

    def _read_carefully(self) -> Extract:
        encoding = detect_encoding(self.path, self.source.encoding, self.section, self.table)
        header = find_header(self._lines(encoding), self.source, self.table)
        try:
            extract = self.table.copy(self._rows(encoding, header, csv.QUOTE_MINIMAL))
        except QuotationError:
            if header.delimiter not in "\t|":
                raise
            # Files with tabs or bars, such as OMOP's vocabulary, often leave quotation marks bare.
            extract = self.table.copy(self._rows(encoding, header, csv.QUOTE_NONE))
        return replace(extract, delimiter=header.delimiter)

    def _lines(self, encoding: str) -> Iterator[str]:
        with open_bytes(self.path) as file:
            text = io.TextIOWrapper(file, encoding, STRAY_BYTES, newline=None)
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

    def _rows(self, encoding: str, header: Header, quoting: Literal[0, 3]) -> Iterator[NumberedRow]:
        taken: list[str] = []

        def lines() -> Iterator[str]:
            for text in islice(self._lines(encoding), header.line - 1, None):
                taken.append(text)
                yield text

        reader = csv.reader(
            lines(), delimiter=header.delimiter, skipinitialspace=True, strict=True, quoting=quoting
        )
        line, width = header.line, len(header.names)
        try:
            for cells in reader:
                if (len(taken) > 1 or len(cells) < width) and _are_rows(taken, header):
                    raise csv.Error
                yield line, cells
                line += len(taken)
                taken.clear()
        except csv.Error:
            raise QuotationError(
                f"{self.path}, line {line}: a quotation mark opens a value and does not close "
                'it before the next delimiter. Write a mark inside a value twice ("").'
            ) from None


def _are_rows(lines: list[str], header: Header) -> bool:
    """Whether lines that were read as one record are each whole, but for two stray quotation marks."""
    delimiters = len(header.names) - 1
    if len(lines) == 1 and header.delimiter != "\t":
        return False
    return delimiters > 1 and all(line.count(header.delimiter) == delimiters for line in lines)


def find_header(lines: Iterable[str], source: Source, table: RowTable) -> Header:
    """The line, and the delimiter, that give most of the columns that the study wants."""
    delimiters = source.delimiter or DELIMITERS
    candidates = []
    searched = source.header_line or HEADER_SEARCH_LINES
    for number, line in enumerate(islice(lines, searched), 1):
        if number == 1 and (declared := re.match(r'"?sep=(.)', line)):
            delimiters = declared[1]
        elif number == 1 and not source.delimiter and _PACKED_HEADER.match(line):
            return table.best_header([Header(number, "\t", _split(line, "\t"))])
        elif line.strip() and source.header_line in (None, number):
            candidates += [Header(number, each, _split(line, each)) for each in delimiters]
    return table.best_header(candidates)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
