"""Decoding the files that a study's author writes."""

import codecs
import re
from pathlib import Path

from epimart.marts.errors import StudyError


def read_text(path: Path) -> str:
    """A study's own text file, as any editor saves it."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise StudyError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text)
