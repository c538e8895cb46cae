"""Errors that a user can act on. The command line prints them without a traceback."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class EpimartError(Exception):
    exit_code = 1


class DataError(EpimartError):
    """An extract cannot be read as the study file describes it."""


class AuditError(EpimartError):
    """The mart was built, but failed a check on its contents."""


class StudyError(EpimartError):
    """The study file, its SQL or the command is wrong."""

    exit_code = 2


class BusyError(EpimartError):
    """Another refresh is writing to the same output folder."""

    exit_code = 3


def _is_slip(word: str, choice: str) -> bool:
    """Whether one could be the other mistyped or cut short, and not another thing with a like name."""
    if re.findall(r"\d+", word) != re.findall(r"\d+", choice):
        return False
    words, others = (re.findall(r"[^\W_]+", each) for each in (word, choice))
    if "".join(words) == "".join(others):
        return True
    ours = "".join(each for each in words if each not in others)
    theirs = "".join(each for each in others if each not in words)
    if ours.startswith(theirs) or theirs.startswith(ours):
        return True
    # A prefix often turns a word into its opposite: female, unexposed.
    has_prefix = ours[2:].endswith(theirs) or theirs[2:].endswith(ours)
    return not has_prefix and SequenceMatcher(None, ours, theirs).ratio() >= 0.72


def mistyped(word: str, choices: Iterable[str]) -> str | None:
    """The choice that was probably meant."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), by_lower)
    return next((by_lower[each] for each in near if _is_slip(word.lower(), each)), None)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice that was probably meant, or failing that lists them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if meant := mistyped(word, by_lower.values()):
        return f'Did you mean "{meant}"?'
    if not by_lower:
        return "None is defined."
    return f"The choices are: {listing(by_lower.values(), 30)}."


def listing(items: Iterable[object], most: int = 5) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def printable(value: object) -> str:
    """A value from a file, made safe to print on a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def quoted(value: object) -> str:
    """The same, made short."""
    text = printable(value)
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_line(error: Exception) -> str:
    return str(error).strip().split("\n")[0]
