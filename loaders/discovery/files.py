"""Finding a source's files on this machine."""

import glob
import re
from pathlib import Path

from epimart.loaders.discovery.versioned import refuse_versioned_files
from epimart.loaders.readers.packing import PARQUET, starts_with
from epimart.loaders.readers.parquet import parts_of
from epimart.marts.errors import DataError

_PACKING = (
    *(".gz", ".bz2", ".xz", ".zip", ".csv", ".parquet", ".arrow", ".feather", ".tsv", ".txt"),
    *(".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".rds", ".dbf"),
)


def find_files(folder: Path, pattern: str) -> list[Path]:
    """Files, or failing that, folders of Parquet parts."""
    matches = _matches(folder, pattern)
    found = [file for file in matches if file.is_file()]
    parts = found or [part for each in matches if each.is_dir() for part in parts_of(each)]
    refuse_versioned_files(part for part in parts if starts_with(part, PARQUET))
    return found or [each for each in matches if _is_parquet_folder(each)]


def _matches(folder: Path, pattern: str) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]
    names = {name for each in _alternatives(pattern) for name in _names(folder, each)}
    paths = [folder / name for name in sorted(names)]
    # Excel keeps a lock file beside a workbook that is open.
    return [path for path in paths if not (path.name.startswith("~$") and path.is_file())]


def _alternatives(pattern: str) -> list[str]:
    """`{a,b}.csv` is a.csv or b.csv."""
    if not (choice := re.search(r"\{([^{}]*,[^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: choice.start()], pattern[choice.end() :]
    return [each for one in choice[1].split(",") for each in _alternatives(before + one + after)]


def _names(folder: Path, pattern: str) -> list[str]:
    """In any case, if there are none in the pattern's own."""
    # Path.glob refuses absolute patterns, which a study may give.
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if names or "[" in pattern or Path(pattern).is_absolute():
        return names
    any_case = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in pattern)
    return glob.glob(any_case, root_dir=folder, recursive=True)  # noqa: PTH207


def _is_parquet_folder(path: Path) -> bool:
    parts = parts_of(path) if path.is_dir() else []
    return bool(parts) and all(starts_with(part, PARQUET) for part in parts)


def refuse_copies(files: list[Path], source: str) -> None:
    """`x.csv` beside `x.csv.gz` is one extract, and reading both would double it."""
    seen: dict[Path, Path] = {}
    for file in files:
        stem = file
        while stem.suffix.lower() in _PACKING:
            stem = stem.with_suffix("")
        if stem in seen:
            raise DataError(
                f"{seen[stem]} and {file} look like copies of one extract. Remove one, or name "
                f"the right one with path under [sources.{source}]."
            )
        seen[stem] = file
