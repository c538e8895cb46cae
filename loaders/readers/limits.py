"""Limits on what a file may be, set well above real extracts, so that a wrong file fails quickly."""

import io
from pathlib import Path
from typing import IO, Any

from epimart.marts.errors import DataError

LONGEST_LINE = 2_000_000
MOST_COLUMNS = 5_000
LARGEST_WORKBOOK_BYTES = 2_000_000_000
MOST_WORKBOOK_CELLS = 100_000_000
# Real tables shrink 5 to 30 times.
MOST_EXPANSION, EXPANSION_ALLOWANCE = 200, 50_000_000


def refuse_too_many_columns(path: Path, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"{path} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Export only "
            "those that the study needs."
        )


def refuse_expansion(path: Path, unpacked: int) -> None:
    if unpacked > max(EXPANSION_ALLOWANCE, MOST_EXPANSION * path.stat().st_size):
        raise DataError(
            f"{path} unpacks to over {MOST_EXPANSION} times its size, which is the limit. If you "
            "trust it, unpack it yourself."
        )


class _Limited(io.RawIOBase):
    def __init__(self, file: Any, path: Path) -> None:
        self._file, self._path, self._unpacked = file, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = int(self._file.readinto(buffer))
        self._unpacked += count
        refuse_expansion(self._path, self._unpacked)
        return count


def limit_expansion(unpacked: Any, path: Path) -> IO[bytes]:
    return io.BufferedReader(_Limited(unpacked, path), 1 << 20)
