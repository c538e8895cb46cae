"""What every reader gives: a file's headers, and SQL for its cells as text."""

import glob
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from epimart.marts.sqltext import literal


@dataclass(frozen=True)
class Extract:
    path: Path
    headers: list[str]
    # Selects input_line and the text columns c0, c1, ... in the order of the headers.
    sql: str
    line_word: str = "line"
    delimiter: str = ","
    # A fast reading holds only if it yields this many rows. Otherwise `careful` replaces it.
    expected_rows: int | None = None
    careful: Callable[[], "Extract"] | None = None
    # A workbook's text above the header.
    title: str = ""
    # The same rows in the same order, with a null input_line. Numbering them as they are read
    # would hold DuckDB to one thread.
    unnumbered_sql: str | None = None
    # Whether it is known that `tidied` would change no cell's characters, and that empty cells are null.
    is_tidy: bool = False
    # False where no cell has a #, with which a spreadsheet's errors start.
    may_have_errors: bool = True
    is_workbook: bool = False
    # Whether its serial numbers count days from 1904, as some workbooks' do.
    counts_from_1904: bool = False

    def place(self, line: int) -> str:
        return f"{self.path}, {self.line_word} {line}"


def path_literal(path: Path) -> str:
    """DuckDB takes every path as a pattern, so `[` and `*` in a folder's name are escaped."""
    return literal(glob.escape(str(path.absolute())))
