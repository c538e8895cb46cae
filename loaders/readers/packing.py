"""Telling a file's kind by its first bytes, and opening it through its compression."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from epimart.loaders.readers.limits import limit_expansion
from epimart.marts.errors import DataError, listing

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"


def starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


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
