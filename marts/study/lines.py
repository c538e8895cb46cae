"""The line of a TOML file on which a key is given, for messages."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from epimart.marts.errors import DataError, StudyError
from epimart.marts.study.extending import STUDY_FILE, study_files
from epimart.marts.study.text import read_text

Step = str | int
# What may be needed to end a file that is cut short inside a value.
_ENDINGS = ("", "]", '"""', "'''", "]}", "]}]", "]}]}", "]}]}]", '"""}', '"""}]')
_PLACE = re.compile(
    rf"^{re.escape(STUDY_FILE)}(?=: (?:the \w+ \w+ )?\[?(\w+(?:\.[^\s.:\[\]]+|\[\d+\])*))",
    re.MULTILINE,
)


def steps_of(key: str) -> list[Step]:
    """`rules[2].codes` is ["rules", 1, "codes"]."""
    found = re.findall(r"\[(\d+)\]|([^.\[]+)", key)
    return [int(number) - 1 if number else name for number, name in found]


def _depth(document: Any, steps: Sequence[Step]) -> int:
    """How many of the steps can be taken."""
    for taken, step in enumerate(steps):
        is_item = isinstance(step, int) and isinstance(document, list) and step < len(document)
        if is_item or (isinstance(document, dict) and step in document):
            document = document[step]
        elif step != 0:
            # One value may stand for a list of one.
            return taken
    return len(steps)


def _start_of(lines: Sequence[str], count: int) -> dict[str, Any]:
    """What the first lines say. tomllib gives no positions, but it can read a file's start."""
    for end in range(count, len(lines)):
        for ending in _ENDINGS:
            with suppress(tomllib.TOMLDecodeError):
                return tomllib.loads("\n".join([*lines[:end], ending]))
    return tomllib.loads("\n".join(lines))


def line_of(text: str, steps: Sequence[Step]) -> int | None:
    """Of a key that is absent, the line of the nearest table that would hold it."""
    lines = text.replace("\r\n", "\n").split("\n")
    if not (depth := _depth(tomllib.loads(text), steps)):
        return None
    counts = range(len(lines) + 1)
    return bisect_left(counts, depth, key=lambda count: _depth(_start_of(lines, count), steps))


def place_of(key: str, folder: Path) -> str:
    """The file and line of a study's key. It may be in a study that this one extends."""
    steps, files = steps_of(key), study_files(folder)
    # Of equals, the last file's, since that overrides the others.
    file = max(reversed(files), key=lambda each: _depth(each.document, steps))
    line = line_of(read_text(file.path), steps)
    return f"{file.path}, line {line}" if line else str(file.path)


@contextmanager
def with_lines(folder: Path) -> Iterator[None]:
    """Gives the line to errors of the form `study.toml: KEY: ...`, from code that has no file."""
    try:
        yield
    except (StudyError, DataError) as error:
        # The file may have been changed since it was read.
        with suppress(StudyError, OSError):
            error.args = (_PLACE.sub(lambda found: place_of(found[1], folder), str(error)),)
        raise
