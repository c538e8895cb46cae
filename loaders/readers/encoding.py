"""Deciding how a text file's bytes are to be read."""

import codecs
import re
from pathlib import Path

from epimart.loaders.readers.packing import open_bytes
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


def _is_western(path: Path) -> bool:
    """Damaged UTF-8 and other scripts decode as Windows-1252 too, but garbled."""
    with open_bytes(path) as file:
        while block := file.read(BLOCK):
            as_utf8 = block.decode("utf-8", "replace")
            if _DECODED_BEYOND_ASCII.search(as_utf8) or _ANOTHER_SCRIPT.search(block):
                return False
    return first_undecodable_line(path, "cp1252") is None


def detect_encoding(path: Path, declared: str | None, section: str) -> str:
    with open_bytes(path) as file:
        encoding = declared or wide_encoding(file.read(200)) or "utf-8"
    line = first_undecodable_line(path, encoding)
    if line is None:
        return encoding
    if encoding == "utf-8" and not declared and _is_western(path):
        return "cp1252"
    raise DataError(
        f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8, or set "
        f"encoding under {section}."
    )
