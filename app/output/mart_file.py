"""The mart as a file, with the log of changes that DuckDB may keep beside it."""

import shutil
from contextlib import suppress
from pathlib import Path

from epimart.output.folders import MART


def copy_mart(mart: Path, folder: Path) -> None:
    """A copy needs no lock, so whoever has the mart open holds nothing up."""
    shutil.copyfile(mart, folder / MART)
    if (log := mart.with_name(f"{mart.name}.wal")).exists():
        shutil.copyfile(log, folder / f"{MART}.wal")


def mart_signature(output: Path) -> list[int] | None:
    """Changes when anything writes to the mart."""
    with suppress(FileNotFoundError):
        about = (output / MART).stat()
        return None if (output / f"{MART}.wal").exists() else [about.st_size, about.st_mtime_ns]
    return None
