"""Deciding how a text file's bytes are to be read."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from epimart.loaders.readers.limits import LONGEST_LINE
from epimart.loaders.readers.packing import open_bytes
from epimart.loaders.readers.rows import RowTable
from epimart.marts.errors import DataError

BLOCK = 1 << 22
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECODED_BEYOND_ASCII = re.compile("[^\x00-\x7f\ufffd]")
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x80-\xff][\x40-\x7e]){4}")
_INVALID_RUN = re.compile("[\udc80-\udcff]{3}|(?:[\udc80-\udcff][\x40-\x7e]){4}")
# The name of a way to decode bytes that are not valid: as Windows-1252.
STRAY_BYTES = "epimart-stray-bytes"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_text)


def wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:200]
    if start[1::2].count(0) > len(start) * 0.4 and 0 not in start[::2]:
        return "utf-16-le"
    if start[::2].count(0) > len(start) * 0.4 and 0 not in start[1::2]:
        return "utf-16-be"
    return None


def first_undecodable_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    with open_bytes(path) as file:
        while True:
            block = file.read(BLOCK)
            try:
                decoder.decode(block, final=not block)
            except UnicodeError as error:
                return line + block.count(b"\n", 0, getattr(error, "start", 0))
            if not block:
                return None
            line += block.count(b"\n")


def _blocks(path: Path) -> Iterator[bytes]:
    """Each ends with a line, so that no character is divided."""
    with open_bytes(path) as file:
        while block := file.read(BLOCK):
            yield block + file.readline(LONGEST_LINE)


def _has_utf8(path: Path) -> bool:
    """Whether it has characters beyond ASCII that are valid UTF-8."""
    blocks = (block.decode("utf-8", "replace") for block in _blocks(path) if not block.isascii())
    return any(map(_DECODED_BEYOND_ASCII.search, blocks))


def _is_western(path: Path) -> bool:
    """Other scripts decode as Windows-1252 too, but garbled."""
    is_garbled = any(map(_ANOTHER_SCRIPT.search, _blocks(path)))
    return not is_garbled and first_undecodable_line(path, "cp1252") is None


def _has_only_strays(path: Path) -> bool:
    """Text in another encoding is valid UTF-8 here and there, but has runs of bytes that are not."""
    blocks = (block.decode("utf-8", "surrogateescape") for block in _blocks(path))
    return not any(map(_INVALID_RUN.search, blocks))


def detect_encoding(path: Path, declared: str | None, section: str, table: RowTable) -> str:
    """The file is then to be decoded with the errors STRAY_BYTES."""
    with open_bytes(path) as file:
        encoding = declared or wide_encoding(file.read(200)) or "utf-8"
    line = first_undecodable_line(path, encoding)
    if line is None:
        if encoding in ("cp1252", "iso8859-1", "iso8859-15") and _has_utf8(path):
            table.progress.warn(
                f"{path.name} has UTF-8 text, whose accents are garbled when it is read as "
                f"{encoding}. Remove encoding under {section}."
            )
        return encoding
    if encoding == "utf-8" and _has_utf8(path):
        if _has_only_strays(path):
            table.progress.warn(
                f"{path.name} mixes two encodings. It was read as UTF-8, and the bytes that are not "
                f"were read as Windows-1252. If accents look wrong, set encoding under {section}.",
                f"The first is on line {line}.",
            )
            return encoding
    elif encoding == "utf-8" and not declared and _is_western(path):
        table.warn_of_windows_text(section)
        return "cp1252"
    raise DataError(
        f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8, or set "
        f"encoding under {section}."
    )
