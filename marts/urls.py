"""Paths as Hadoop writes them."""

import re
from pathlib import Path


def is_url(path: object) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+.-]+://|(dbfs|file):/", str(path)))


def within(folder: str, path: str) -> str:
    """`path` under a folder or URL, unless it is whole already."""
    if is_url(path) or Path(path).is_absolute():
        return path
    return f"{folder.rstrip('/')}/{path}" if is_url(folder) else str(Path(folder) / path)


def literally(location: str) -> str:
    """Hadoop takes a path that it reads as a pattern."""
    return re.sub(r"[][{}*?\\]", r"\\\g<0>", location)


def file_url(path: Path) -> str:
    """Hadoop takes the rest of a URL as it stands, without escapes."""
    return "file:///" + path.absolute().as_posix().lstrip("/")


def local_path(url: str) -> Path:
    return Path(re.sub(r"^file:/*(?=/)|^file:/+(?=[A-Za-z]:)", "", url))
