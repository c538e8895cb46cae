"""Telling a file's kind by its first bytes, and opening it through its compression."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from epimart.loaders.readers.limits import limit_expansion
from epimart.marts.errors import DataError, listing

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    GZIP: gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_TABLES = (
    *(".tsv", ".xlsx", ".xls", ".ods"),
    *(".dta", ".sav", ".sas7bdat", ".xpt", ".dbf", ".rds"),
)


def starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def _opener(path: Path) -> Callable[[Path], Any] | None:
    with path.open("rb") as file:
        head = file.read(10)
    return next((each for mark, each in _COMPRESSED.items() if head.startswith(mark)), None)


def inner_name(path: Path) -> str | None:
    """The name of what a compressed file or an archive holds. None for any other file."""
    if starts_with(path, ZIP):
        with _damage_explained(path), zipfile.ZipFile(path) as archive:
            return PurePosixPath(_only_member(archive).filename).name
    return re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name) if _opener(path) else None


@contextmanager
def _damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise DataError(f"{path} is damaged or cut short ({error}). Fetch it again.") from None


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    with _damage_explained(path):
        if opener := _opener(path):
            with opener(path) as unpacked:
                yield limit_expansion(unpacked, path)
        elif starts_with(path, ZIP):
            with zipfile.ZipFile(path) as archive, archive.open(_only_member(archive)) as member:
                yield limit_expansion(member, path)
        else:
            with path.open("rb") as file:
                yield file


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    for endings in (".csv", _OTHER_TABLES):
        members = [m for m in members if m.filename.lower().endswith(endings)] or members
    if len(members) != 1:
        names = listing(member.filename for member in members)
        raise DataError(
            f"{archive.filename} does not hold exactly one table ({names}). Unpack it, or save it "
            "as CSV, and name the file with path."
        )
    if members[0].flag_bits & 1:
        raise DataError(f"{archive.filename} has a password. Unpack it first.")
    if members[0].compress_type not in _ZIP_METHODS:
        raise DataError(f"{archive.filename} is packed in a way that is not read. Unpack it first.")
    return members[0]
