"""Rows that are not invalid, but may not mean what they were taken to mean. Each kind gets a warning."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from epimart.loaders.mapping import values
from epimart.loaders.mapping.cells import Cells
from epimart.loaders.mapping.dates import is_in_utc
from epimart.loaders.mapping.fields import Field
from epimart.loaders.readers.extract import Extract
from epimart.marts.contracts import OLDEST_AGE
from epimart.marts.errors import counted, listing, quoted
from epimart.marts.progress import Progress
from epimart.marts.study.sources import Source

# A row's doubts are kept in one text: each one's number and value, with these between them.
_BETWEEN_DOUBTS, _BEFORE_VALUE = 30, 31
_SHORT_UNIT = re.compile("(?i)month|week|day")


@dataclass(frozen=True)
class Doubt:
    when: str
    # It follows the file's name, and holds nothing from the data.
    message: str
    # SQL for the value to list.
    value: str = "null"


def doubts_of(fields: list[Field], cells: Cells, source: Source) -> list[Doubt]:
    doubts = [
        Doubt(
            cells.bind(each.when, "warn"),
            each.message,
            cells.bind(each.value, "warn") if each.value else "null",
        )
        for each in source.warn
    ]
    for field in fields:
        doubts += (
            Doubt(f"(_kept and {each.when})", each.message, each.value)
            for each in _field_doubts(field, cells)
        )
    return doubts


def _field_doubts(field: Field, cells: Cells) -> Iterator[Doubt]:
    name, section = field.name, cells.section
    if cells.may_have_errors and (field.type == "text" or field.error_sql):
        message = f"{name} has a spreadsheet's errors, which were taken as missing."
        yield Doubt(field.error_sql or values.is_spreadsheet_error(field.text), message, field.text)
    if field.type == "date" and field.from_file:
        yield from _date_doubts(field, section)
    if unit := field.unit:
        message = (
            f"{name} is not always in years, by the column {unit.header}. It was converted to "
            "completed years."
        )
        yield Doubt(f"({unit.in_a_year}) > 1 and {field.text} is not null", message, unit.text)
        message = f"some of {name} have no {unit.header}, and were taken to be in years."
        yield Doubt(f"{unit.text} is null and {field.text} is not null", message)
    elif name == "age" and field.from_file and (found := _SHORT_UNIT.search(field.header)):
        message = (
            f"the header of age speaks of {found[0].lower()}s, but it was read as years. If it is "
            "not in years, map it with sql."
        )
        if not field.mapping.scale:
            yield Doubt(f"{field.text} is not null", message)
    if name == "age" and field.column.maximum is None and field.type in ("integer", "number"):
        message = (
            f"some ages are over {OLDEST_AGE}. If they stand for unknown, list them under missing."
        )
        yield Doubt(f"{field.value} > {OLDEST_AGE}", message, field.text)


def _date_doubts(field: Field, section: str) -> Iterator[Doubt]:
    name, layout = field.name, field.dates
    if not layout.time_zone:
        yield Doubt(
            is_in_utc(field.text),
            f"{name} has times in UTC, and their days were taken in UTC. To take them where the "
            'study is, set time_zone under [settings], as in "Europe/London".',
        )
    if layout.has_short_years and layout.latest_year and not layout.is_century_stated:
        yield Doubt(
            f"{field.value} is not null",
            f"{name} has years of two digits, which were read as {layout.latest_year - 99} to "
            f"{layout.latest_year}. To settle the century, set latest_year under {section}.",
        )
    yield Doubt(
        f"{field.value} between date '1899-12-30' and date '1900-01-01'",
        f"{name} has days around 1 January 1900, which many systems write for an unknown date. If "
        "that is what they are, list them under missing.",
        field.text,
    )


def doubts_sql(doubts: list[Doubt]) -> str:
    """Null for a row that has none."""
    if not doubts:
        return "null"
    each = ", ".join(
        f"case when {doubt.when} then concat({number}, chr({_BEFORE_VALUE}), "
        f"left(cast({doubt.value} as varchar), 100)) end"
        for number, doubt in enumerate(doubts)
    )
    any_of = " or ".join(doubt.when for doubt in doubts)
    return f"case when {any_of} then concat_ws(chr({_BETWEEN_DOUBTS}), {each}) end"


def warn_of_doubts(
    doubts: list[Doubt],
    tallies: Iterable[tuple[str, int, int]],
    extract: Extract,
    progress: Progress,
) -> None:
    """Each tally is a text that `doubts_sql` gave, its number of rows, and their first line."""
    seen: dict[int, Counter[str]] = defaultdict(Counter)
    first: dict[int, int] = {}
    for text, rows, line in tallies:
        for part in text.split(chr(_BETWEEN_DOUBTS)):
            number, is_doubt, value = part.partition(chr(_BEFORE_VALUE))
            if is_doubt and number.isdigit() and int(number) < len(doubts):
                seen[int(number)][value] += rows
                first[int(number)] = min(line, first.get(int(number), line))
    for index, counts in sorted(seen.items()):
        commonest = sorted(counts.items(), key=lambda each: (-each[1], each[0]))
        listed = listing(f"{quoted(value)} ({rows:,})" for value, rows in commonest if value)
        progress.warn(
            f"{extract.path.name}: {doubts[index].message}",
            f"{counted(counts.total(), 'row')}, the first at {extract.line_word} {first[index]}"
            f"{': ' if listed else ''}{listed}.",
        )
