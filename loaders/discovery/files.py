"""Finding a source's files, and opening them through their compression."""

import glob
import gzip
import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from epimart.loaders.discovery.found import TABLE_LOGS, VERSIONED_TABLE
from epimart.loaders.readers.limits import limit_expansion
from epimart.loaders.readers.parquet import parts_of
from epimart.marts.errors import DataError, listing

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_PACKING = (".gz", ".zip", ".csv", ".parquet", ".tsv", ".txt", ".xlsx", ".xls", ".dta", ".sav")


def find_files(folder: Path, pattern: str) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]
    # Path.glob refuses absolute patterns, which a study may give.
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if not names and "[" not in pattern and not Path(pattern).is_absolute():
        any_case = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in pattern)
        names = glob.glob(any_case, root_dir=folder, recursive=True)  # noqa: PTH207
    files = [folder / name for name in sorted(names)]
    plain = [file for file in files if file.is_file() and not file.name.startswith("~$")]
    return plain or [file for file in files if _is_parquet_folder(file)]


def _is_parquet_folder(path: Path) -> bool:
    parts = parts_of(path) if path.is_dir() else []
    if parts and any((path / log).exists() for log in TABLE_LOGS):
        raise DataError(VERSIONED_TABLE.format(path))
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


def starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    try:
        if starts_with(path, GZIP):
            with gzip.open(path) as unpacked:
                yield limit_expansion(unpacked, path)
        elif starts_with(path, ZIP):
            with zipfile.ZipFile(path) as archive, archive.open(_only_member(archive)) as member:
                yield limit_expansion(member, path)
        else:
            with path.open("rb") as file:
                yield file
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise DataError(f"{path} is damaged or cut short ({error}). Fetch it again.") from None


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) > 1:
        members = [m for m in members if m.filename.lower().endswith(".csv")] or members
    if len(members) != 1:
        names = listing(member.filename for member in members)
        raise DataError(
            f"{archive.filename} does not hold exactly one table ({names}). Unpack it, or save it "
            "as CSV, and name the file with path."
        )
    if members[0].flag_bits & 1:
        raise DataError(f"{archive.filename} has a password. Unpack it first.")
    return members[0]
