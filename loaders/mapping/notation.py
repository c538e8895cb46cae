"""Deciding a file's decimal mark and date order from its values, or else asking."""

from dataclasses import dataclass

from epimart.loaders.mapping.dates import ISO_DATE, NUMERIC_DATE, SERIAL, YEAR_LIKE
from epimart.loaders.mapping.fields import Field, columns_section
from epimart.loaders.mapping.values import Notation
from epimart.loaders.readers.extract import Extract
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, quoted
from epimart.marts.study.sources import Source

_LEAD = r"[-+]?[1-9]\d{0,2}"
_EXPONENT = r"([eE][-+]?\d+)?"


@dataclass(frozen=True)
class Example:
    line: int
    header: str
    value: str

    def cite(self, extract: Extract) -> str:
        return f"{extract.place(self.line)}, column {self.header}: {quoted(self.value)}"


def _number_kind(text: str, delimiter: str) -> str:
    # A file with semicolons probably comes from a place where 1.234 is above a thousand.
    either = "[.,]" if delimiter == ";" else ","
    kinds = {
        rf"{_LEAD}{either}\d{{3}}": "'either'",
        rf"{_LEAD}\.\d{{3}}": "null",
        rf"{_LEAD}(,\d{{3}})+(\.\d*)?|[-+]?[\d ]*\.\d+{_EXPONENT}": "'.'",
        rf"{_LEAD}(\.\d{{3}})+(,\d*)?|[-+]?[\d ]*,\d+{_EXPONENT}": "','",
    }
    cases = (
        f"when regexp_full_match({text}, '{shape}') then {kind}" for shape, kind in kinds.items()
    )
    return f"case {' '.join(cases)} end"


def _date_kind(text: str) -> str:
    first, second = (
        f"try_cast(regexp_extract({text}, '{NUMERIC_DATE}', {group}) as integer)"
        for group in (1, 2)
    )
    return (
        f"case when {first} > 12 and {second} <= 12 then 'day' "
        f"when {second} > 12 and {first} <= 12 then 'month' "
        f"when {first} <= 12 and {second} <= 12 then 'either' "
        f"when regexp_matches({text}, '{ISO_DATE}') then case when substr({text}, 9, 2) > '12' "
        f"then 'iso' when substr({text}, 9, 2) <> substr({text}, 6, 2) then 'swappable' end end"
    )


def _serial_kind(text: str) -> str:
    """An early number is a day before 1920 that cannot be taken for a year."""
    number = f"try_cast({text} as double)"
    return f"case when {number} {YEAR_LIKE} then 'year' when {number} between 1 and 7305 then 'early' end"


def must_inspect(fields: list[Field], extract: Extract) -> bool:
    """Whether a reading that finds no fault could yet be wrong."""
    formats = [
        field.dates.date_format for field in fields if field.type == "date" and field.from_file
    ]
    return extract.delimiter == ";" or SERIAL in formats or (extract.is_workbook and any(formats))


def decide_notation(
    engine: Engine, texts: str, fields: list[Field], extract: Extract, source: Source, section: str
) -> Notation:
    """`texts` selects each field's cleaned text, for the rows that the source keeps."""
    kinds = {}
    for field in fields:
        if field.from_file and field.type == "date":
            kind_of = _serial_kind if field.dates.date_format == SERIAL else _date_kind
            kinds[field] = kind_of(field.text)
        elif field.from_file and field.type in ("integer", "number") and not source.decimal:
            kinds[field] = _number_kind(field.text, extract.delimiter)
    examples: dict[Field, dict[str, Example]] = {field: {} for field in kinds}
    if kinds:
        cells = ", ".join(
            f"{{'field': {position}, 'kind': {kind}, 'value': {field.text}, "
            f"'header': {field.header}}}"
            for position, (field, kind) in enumerate(kinds.items())
        )
        classified = engine.row_by_row(
            f"select input_line, cell.* from (select input_line, unnest([{cells}]) as cell "
            f"from ({texts})) where cell.kind is not null"
        )
        for position, kind, first in engine.rows(
            "select field, kind, min({'line': input_line, 'header': header, 'value': value}) "
            f"from ({classified}) group by field, kind order by field, kind"
        ):
            examples[list(kinds)[position]][kind] = Example(**first)

    numbers: dict[str, Example] = {}
    day_first, with_bare_years = {}, set()
    for field, found in examples.items():
        if field.type != "date":
            numbers = found | numbers
            continue
        _refuse_swapped(field, found, extract, section)
        if list(found) == ["year"]:
            with_bare_years.add(field.name)
        orders = {kind: each for kind, each in found.items() if kind in ("day", "month", "either")}
        if orders and not field.dates.date_format:
            day_first[field.name] = _day_first(orders, extract, section)
    decimal = source.decimal or _decimal_mark(numbers, extract, section)
    return Notation(decimal, day_first, frozenset(with_bare_years))


def _refuse_swapped(
    field: Field, found: dict[str, Example], extract: Extract, section: str
) -> None:
    """A spreadsheet that expects the other order makes dates of those that fit it, and leaves the rest."""
    if field.mapping.swapped is None and set(found) in (
        {"swappable", "day"},
        {"swappable", "month"},
    ):
        text = found.get("day") or found["month"]
        raise DataError(
            f"{found['swappable'].cite(extract)} may have had its day and month swapped by a "
            "spreadsheet: every date written so has a day of 12 or less, and every one written like "
            f"{quoted(text.value)} on line {text.line} has a day over 12.\nTo swap them back, set "
            f"swapped = true for {field.name} under {columns_section(section)}. If they are right, "
            "set it to false."
        )


def _day_first(found: dict[str, Example], extract: Extract, section: str) -> bool:
    if "day" in found and "month" in found:
        day, month = found["day"], found["month"]
        raise DataError(
            f"{month.cite(extract)} has the month first, but {quoted(day.value)} on line "
            f"{day.line} has the day first. Export the column again in one layout."
        )
    if list(found) == ["either"]:
        mark = next(c for c in found["either"].value if not c.isdigit())
        raise DataError(
            f"{found['either'].cite(extract)} could have the day or the month first, as could "
            f'every date in the column. Set date_format = "%d{mark}%m{mark}%Y" or '
            f'"%m{mark}%d{mark}%Y" under {section}.'
        )
    return "day" in found


def _decimal_mark(found: dict[str, Example], extract: Extract, section: str) -> str | None:
    remedy = f'Set decimal = "." or decimal = "," under {section}.'
    if "." in found and "," in found:
        point = found["."]
        raise DataError(
            f"{found[','].cite(extract)} has a decimal comma, but {quoted(point.value)} on line "
            f"{point.line} does not. {remedy}"
        )
    if list(found) == ["either"]:
        raise DataError(
            f"{found['either'].cite(extract)} could hold a decimal mark or a thousands "
            f"separator. {remedy}"
        )
    return next((mark for mark in ".," if mark in found), None)
