"""Telling what kind of file an extract is, by its first bytes or else by its name."""

import zipfile
from pathlib import Path
from typing import Literal

from epimart.loaders.readers.packing import PARQUET, ZIP, inner_name, open_bytes, starts_with
from epimart.marts.errors import DataError

Kind = Literal["text", "parquet", "arrow", "workbook", "statistical", "r", "dbase"]

OLD_EXCEL, ARROW_STREAM = b"\xd0\xcf\x11\xe0", b"\xff\xff\xff\xff"
_BY_SIGNATURE: dict[bytes, Kind] = {
    PARQUET: "parquet",
    OLD_EXCEL: "workbook",
    # Within an archive, a second one can only be a workbook.
    ZIP: "workbook",
    **dict.fromkeys((b"ARROW1", b"FEA1", ARROW_STREAM), "arrow"),
    **dict.fromkeys((b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"), "r"),
}
_BY_SUFFIX: dict[str, Kind] = {
    **dict.fromkeys((".dta", ".sas7bdat", ".xpt", ".sav", ".zsav", ".por"), "statistical"),
    ".dbf": "dbase",
}
_EXPORT, _UNPACK = "Export the table as CSV or Parquet.", "Unpack it first."
_WEB_PAGE = (
    "a web page",
    "If it was meant to be a download, fetch it again. Otherwise save it as CSV.",
)
# What each is, and the remedy. The key is its first bytes in lower case, or its suffix.
_NOT_READ: dict[bytes | str, tuple[str, str]] = {
    b"sqlite format 3": ("an SQLite database", 'Read it with url = "sqlite:///PATH" and a query.'),
    b"\0\1\0\0standard ": ("an Access database", _EXPORT),
    b"%pdf-": ("a PDF", _EXPORT),
    b"<?xml": ("XML", _EXPORT),
    b"<!doctype html": _WEB_PAGE,
    b"<html": _WEB_PAGE,
    b"\x89hdf": ("an HDF5 file", _EXPORT),
    b"obj\1": ("an Avro file", _EXPORT),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"rar!\x1a": ("a RAR archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    ".tar": ("a tar archive", _UNPACK),
    ".duckdb": ("a DuckDB database", 'Read it with url = "duckdb:///PATH" and a query.'),
    ".dbc": ("a compressed dBase file", "Expand it to .dbf first."),
    ".orc": ("an ORC file", _EXPORT),
    ".fst": ("an fst file", _EXPORT),
    ".xlsb": ("a binary Excel workbook", "Save it as .xlsx."),
    ".docx": ("a Word document", _EXPORT),
    ".numbers": ("a Numbers document", _EXPORT),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), ("JSON", _EXPORT)),
    **dict.fromkeys((".pkl", ".pickle"), ("a Python pickle", _EXPORT)),
}


def is_zipped_workbook(path: Path) -> bool:
    if not (starts_with(path, ZIP) and zipfile.is_zipfile(path)):
        return False
    with zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    return "xl/workbook.xml" in names or {"mimetype", "content.xml"} <= names


def _refuse_unread(path: Path, suffix: str, head: bytes = b"") -> None:
    for mark, (what, remedy) in _NOT_READ.items():
        if head.lower().startswith(mark) if isinstance(mark, bytes) else mark == suffix:
            raise DataError(f"{path} is {what}, which epimart does not read as a file. {remedy}")


def kind_of(path: Path) -> Kind:
    """For a compressed file or an archive, the kind of what it holds."""
    if path.is_dir():
        return "parquet"
    if is_zipped_workbook(path):
        return "workbook"
    _refuse_unread(path, path.suffix.lower())
    suffix = Path(inner_name(path) or path).suffix.lower()
    with open_bytes(path) as file:
        head = file.read(32)
    _refuse_unread(path, suffix, head.removeprefix(b"\xef\xbb\xbf").lstrip())
    by_signature = (kind for mark, kind in _BY_SIGNATURE.items() if head.startswith(mark))
    return next(by_signature, _BY_SUFFIX.get(suffix, "text"))
