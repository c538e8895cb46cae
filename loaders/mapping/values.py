"""SQL that turns a cell's text into a typed value, or into null where it cannot."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from epimart.marts.contracts import ColumnType
from epimart.marts.sqltext import literal, literals

# Not markers in text, where NA may be Namibia.
MISSING_UNLESS_TEXT = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", ".", "\\N")
MISSING_DATES = (
    *("9999-12-31", "9999-99-99", "9999-12-31 00:00:00", "31/12/9999", "12/31/9999"),
    *("9999-12-31T00:00:00", "9999-12-31 00:00:00.000", "9999-12-31 23:59:59", "infinity"),
)
MISSING_WORDS = ("unknown", "Unknown", "UNKNOWN", "U", "u")
FEMALE = ("f", "female", "females", "woman", "women")
MALE = ("m", "male", "males", "man", "men")
BOTH = ("both", "both sexes", "persons", "total", "all", "all persons", "all people", "t")
YES = ("1", "y", "yes", "t", "true", "1.0")
NO = ("0", "n", "no", "f", "false", "0.0")

SPREADSHEET_ERROR = r"#(N/A|[A-Z][A-Z_/0 ]+[!?]|##+)"
SPREADSHEET_NUMBER = r"\d([.,]\d+)?[Ee]\+\d+"
NUMERIC_RESULT = r"([<>]=?|[≤≥=])? *[-+−]?[\d.,]*\d[\d.,\x{a0}\x{202f} ]*([eE][-+]?\d+)?"
# Stand-ins for age_end until a table is assembled.
UNSTATED, OPEN = 998, 999
_SPACES = " \u00a0\u202f\u2009'\u2019"

COMPLAINTS: dict[ColumnType, tuple[str, str]] = {
    "date": (
        "is not a date",
        'For another layout, set date_format, such as "%d/%m/%y", or "excel" for serial numbers.',
    ),
    "integer": ("is not a whole number", ""),
    "number": ("is not a number", ""),
    "boolean": ("is not yes or no", 'Map other codes, as in values = { 1 = "yes", 2 = "no" }.'),
    "sex": (
        "is not female or male",
        'Map codes, as in values = { 1 = "female", 2 = "male" }, and leave totals out with where.',
    ),
    "identifier": (
        "is a number that a spreadsheet has shortened",
        "Export the file again from its origin, with this column as text.",
    ),
    "age": (
        "is not an age or an age band",
        "If it looks like a date, a spreadsheet has damaged the file: export it again.",
    ),
    "text": ("is not text", ""),
}


@dataclass(frozen=True)
class Notation:
    """How a file writes the values that can be written in more than one way."""

    decimal: str | None = None
    day_first: dict[str, bool] = field(default_factory=dict)
    # Columns of serial numbers in which one such as 2020 is a year, since no other is near it.
    with_bare_years: frozenset[str] = frozenset()


def with_decimal_forms(texts: Iterable[str]) -> list[str]:
    """A code such as 99 is written 99.0 wherever its column has been held as floats."""
    forms = ([text, f"{text}.0"] if re.fullmatch(r"-?\d+", text) else [text] for text in texts)
    return list(dict.fromkeys(form for each in forms for form in each))


def default_missing(kind: ColumnType) -> tuple[str, ...]:
    if kind in ("text", "identifier"):
        return ()
    if kind == "date":
        return MISSING_UNLESS_TEXT + MISSING_DATES
    return MISSING_UNLESS_TEXT + (MISSING_WORDS if kind in ("sex", "boolean") else ())


def is_one_of(text: str, words: Sequence[str]) -> str:
    """Whether the text is one of the words, in any case."""
    cased = any(word.lower() != word.upper() for word in words)
    folded = f"lower({text})" if cased else text
    return "(" + " or ".join(f"{folded} = {literal(word.lower())}" for word in words) + ")"


def recoded(text: str, values: dict[str, str], otherwise: str) -> str:
    def forms(old: str) -> list[str]:
        return [each for each in with_decimal_forms([old]) if each == old or each not in values]

    cases = (
        f"when {is_one_of(text, forms(old.strip()))} then {literal(new or None)}"
        for old, new in values.items()
    )
    return f"case {' '.join(cases)} else {otherwise} end" if values else otherwise


def is_listed(text: str, words: Sequence[str]) -> str:
    # DuckDB runs a long IN list or list_contains as a join, which holds a CSV file to one core.
    return f"list_position([{literals(words)}], {text}) is not null"


def is_none_of(text: str, words: Sequence[str]) -> str:
    """False where the text is null."""
    # Most dates and numbers sort near 2, and are then passed with two comparisons.
    below = max((word for word in words if word <= "2"), default="")
    above = min((word for word in words if word > "2"), default=":")
    is_between = f"{text} > {literal(below)} and {text} < {literal(above)}"
    return (
        f"case when {text} is null then false when {is_between} then true "
        f"else not {is_listed(text, words)} end"
    )


def parse_word(text: str, meanings: dict[str, tuple[str, ...]]) -> str:
    cases = " ".join(
        f"when {is_listed(f'lower({text})', words)} then {value}"
        for value, words in meanings.items()
    )
    return f"case when {text} is null then null {cases} end"


def parse_sex(text: str) -> str:
    return parse_word(text, {"'female'": FEMALE, "'male'": MALE})


def parse_sex_or_total(text: str) -> str:
    return parse_word(text, {"'female'": FEMALE, "'male'": MALE, "'both'": BOTH})


def age_band_ends(text: str) -> tuple[str, str]:
    """A label's first age, and the age past it: OPEN, or UNSTATED where it is one bare number."""
    words = r"age[sd]?|years?|yrs?|old\b|\.0$|^from |:.*[a-z].*|\[note.*\]"
    label = f"trim(regexp_replace(lower({text}), '{words}', '', 'g'))"
    shapes = {
        r"y?(\d{1,3}) *(?:-|–|—|to) *(\d{1,3})": ("{0}", "{1} + 1"),
        r"(?:under|<|less than|y_lt) *(\d{1,3})": ("0", "{0}"),
        r"(\d{1,3}) *(?:and|or) +(?:under|younger)": ("0", "{0} + 1"),
        r"(?:≤|<=) *(\d{1,3})": ("0", "{0} + 1"),
        r"y(\d{1,3})": ("{0}", "{0} + 1"),
        r"(\d{1,3}) *(?:\+|plus|(?:and|or|&) +(?:over|older|above|more))": ("{0}", str(OPEN)),
        r"(?:≥|>=|y_ge) *(\d{1,3})": ("{0}", str(OPEN)),
        r"(\d{1,3})": ("{0}", str(UNSTATED)),
        "all|total": ("0", str(OPEN)),
    }
    ends = ["case", "case"]
    for shape, parts in shapes.items():
        groups = [f"cast(regexp_extract({label}, '{shape}', {n}) as bigint)" for n in (1, 2)]
        for side, part in enumerate(parts):
            ends[side] += f" when regexp_full_match({label}, '{shape}') then {part.format(*groups)}"
    return f"{ends[0]} end", f"{ends[1]} end"


def parse_boolean(text: str) -> str:
    return parse_word(text, {"true": YES, "false": NO})


def is_spreadsheet_error(text: str) -> str:
    return f"(starts_with({text}, '#') and regexp_full_match({text}, '{SPREADSHEET_ERROR}'))"


def is_shortened_number(text: str) -> str:
    return f"contains({text}, '+') and regexp_full_match({text}, '{SPREADSHEET_NUMBER}')"


def parse_number(text: str, decimal: str | None) -> str:
    """With no decimal mark decided, a comma is left unread, so that the file gets inspected."""
    mark = decimal or "."
    separators = _SPACES + {",": ".", ".": ",", None: ""}[decimal]
    signed = f"replace({text}, '\u2212', '-')"
    shape = rf"[-+]?([1-9]\d{{0,2}}([{separators}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d{{1,2}})?"
    bare = f"regexp_replace({signed}, {literal(f'[{separators}]')}, '', 'g')"
    written = (
        f"case when regexp_full_match({signed}, {literal(shape)}) "
        f"then try_cast(replace({bare}, ',', '.') as double) end"
    )
    if mark == ",":
        return written
    plain = f"try_cast({text} as double)"
    return (
        f"case when {text} is null then null when isfinite({plain}) and not contains({text}, '_') "
        f"then {plain} else {written} end"
    )
