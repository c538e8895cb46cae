"""`log` is to base 10 in SQL, and to base e in R and Stata."""

import re
from collections.abc import Iterator

from pydantic import BaseModel

# With one argument, which may itself hold brackets.
_LOG = re.compile(r"(?<![\w.])log\s*\((?:[^(),]|\((?:[^()]|\([^()]*\))*\))*\)", re.IGNORECASE)
_NOT_SQL = re.compile(r"'[^']*'|--.*")
_WORDING = ("title", "label", "description", "notes", "level", "levels", "otherwise", "headers")


def has_bare_log(sql: str) -> bool:
    return "log" in sql.lower() and bool(_LOG.search(_NOT_SQL.sub("", sql)))


def keys_with_bare_log(value: object, key: str = "") -> Iterator[str]:
    if isinstance(value, BaseModel):
        value = {name: each for name, each in value if name not in _WORDING}
    if isinstance(value, dict):
        for name, each in value.items():
            yield from keys_with_bare_log(each, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for each in value:
            yield from keys_with_bare_log(each, key)
    elif isinstance(value, str) and has_bare_log(value):
        yield key


def log_warning(place: str) -> str:
    return (
        f"{place}: log is to base 10 in SQL, unlike in R and Stata. Write ln for the natural "
        "logarithm, or log10."
    )
