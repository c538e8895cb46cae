"""The one table model, which every output format renders."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import groupby
from math import nan
from typing import Self

from epimart.marts.exhibits.figures import Figure

REDACTED = "[REDACTED]"
NO_ESTIMATE = "–"
# In place of the labels that too few people have.
UNLISTED = "[not listed]"
# In a table's `to_coarsen`, this stands for the sections that are mostly withheld.
SPARSE_SECTIONS = "{sections}"


class Withheld(float):
    """In place of a value that the policy keeps back. It is not a number, so figures leave a gap."""

    reason: str

    def __new__(cls, reason: str) -> Self:
        withheld = super().__new__(cls, nan)
        withheld.reason = reason
        return withheld

    def __bool__(self) -> bool:
        return False


def rescaled(value: float | None, factor: float) -> float | None:
    return factor * float(value) if value else value


@dataclass(frozen=True)
class Number:
    """`measure` names the number within its cell. Values under `floor` are shown as `<floor`."""

    measure: str
    value: float | None
    decimals: int = 0
    floor: float | None = None
    is_count: bool = False
    # Why it has no value, if that is the policy's doing.
    withheld: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.value, Withheld):
            object.__setattr__(self, "withheld", self.value.reason)
            object.__setattr__(self, "value", None)

    def __str__(self) -> str:
        if self.value is None:
            return REDACTED if self.withheld else NO_ESTIMATE
        if self.floor and 0 < self.value < self.floor:
            return f"<{self.floor:g}"
        # Journals round halves up, where Python's format rounds them to even.
        step = Decimal(1).scaleb(-self.decimals)
        rounded = Decimal(f"{self.value:.15g}").quantize(step, ROUND_HALF_UP, Context(prec=400))
        return f"{abs(rounded) if rounded == 0 else rounded:,f}"


@dataclass(frozen=True)
class Cell:
    """Numbers in a pattern such as `{} ({}%)`, or with no numbers, plain text."""

    pattern: str = ""
    numbers: tuple[Number, ...] = ()
    # Exact wording, such as SQL or a whole codelist, which a web page shows on a click.
    details: str = ""

    def __str__(self) -> str:
        if not self.numbers:
            return self.pattern
        if self.numbers[0].value is None:
            return str(self.numbers[0])
        if len(self.numbers) == 2 and self.numbers[1].value is None:
            first, second = self.numbers
            return f"{first} ({second})" if second.withheld else str(first)
        return self.pattern.format(*self.numbers)

    @property
    def sort_key(self) -> float | None:
        first = self.numbers[0] if self.numbers else None
        return None if not first or first.value is None else round(first.value, first.decimals)


def counted(measure: str, value: float | None) -> Number:
    return Number(measure, value, is_count=True)


def count(measure: str, value: float | None) -> Cell:
    return Cell("{}", (counted(measure, value),))


def number(measure: str, value: float | None, decimals: int = 0) -> Cell:
    return Cell("{}", (Number(measure, value, decimals),))


def with_percent(amount: Number, percent: float | None, decimals: int = 0) -> Cell:
    return Cell("{} ({}%)", (amount, Number("percent", percent, decimals, floor=10**-decimals)))


def with_limits(
    measure: str, values: tuple[float | None, float | None, float | None], decimals: int
) -> Cell:
    names = (measure, f"{measure}_lower", f"{measure}_upper")
    numbers = tuple(Number(n, value, decimals) for n, value in zip(names, values, strict=True))
    # A dash would be misread beside a minus sign, or beside an absent limit.
    plain = all(value is not None and value >= 0 for value in values)
    return Cell("{} ({}–{})" if plain else "{} ({} to {})", numbers)


def p_cell(p_value: float | None) -> Cell:
    # A value too small for a float is still not zero.
    value = 1e-300 if p_value == 0 else p_value
    return Cell("{}", (Number("p_value", value, 3, floor=0.001),))


@dataclass(frozen=True)
class Column:
    label: str
    spanner: str = ""
    is_text: bool = False

    @property
    def head(self) -> str:
        return ": ".join(filter(None, [self.spanner, self.label]))


def text_columns(*labels: str) -> list[Column]:
    return [Column(label, is_text=True) for label in labels]


@dataclass(frozen=True)
class Row:
    label: str
    cells: list[Cell]
    heading: str = ""


@dataclass
class Table:
    stub: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    # A figure of the same numbers.
    figure: Figure | None = None
    # What to do if most of it is withheld. Empty where that is to be expected.
    to_coarsen: str = "Widen the cohort, or divide it less finely"

    def spanners(self) -> list[tuple[str, int]]:
        """Each spanning header with its number of columns; none if no column has one."""
        spans = [(text, len(list(same))) for text, same in groupby(c.spanner for c in self.columns)]
        return spans if any(text for text, _ in spans) else []

    def with_columns(self, places: Sequence[int]) -> "Table":
        rows = [replace(row, cells=[row.cells[n] for n in places]) for row in self.rows]
        return replace(self, columns=[self.columns[n] for n in places], rows=rows)

    def sections(self) -> Iterator[tuple[Row, bool]]:
        """Each row, and whether its heading goes above it."""
        for heading, rows in groupby(self.rows, lambda row: row.heading):
            yield from ((row, bool(heading) and not place) for place, row in enumerate(rows))


@dataclass(frozen=True)
class Exhibit:
    name: str
    title: str
    table: Table
    sql: list[str]
    # The rows of each released relation that it was made from.
    made_from: dict[str, set[int]] = field(default_factory=dict)


def side_by_side(tables: dict[str, Table]) -> Table:
    """Tables as spanned groups of columns, matched on their rows' labels."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    rows = [{(row.heading, row.label): row.cells for row in t.rows} for t in tables.values()]
    # A row that only a later table has goes after the one that it follows there.
    keys: list[tuple[str, str]] = []
    for each in rows:
        place = len(keys)
        for key in each:
            if key not in keys:
                while (
                    0 < place < len(keys) and key[0] != keys[place][0] == keys[place - 1][0] != ""
                ):
                    place += 1
                keys.insert(place, key)
            place = keys.index(key) + 1
    widths = [len(table.columns) for table in tables.values()]
    return Table(
        next(iter(tables.values())).stub,
        [
            Column(column.head, title, column.is_text)
            for title, table in tables.items()
            for column in table.columns
        ],
        [
            Row(
                label,
                [
                    cell
                    for each, width in zip(rows, widths, strict=True)
                    for cell in each.get((heading, label), [Cell()] * width)
                ],
                heading,
            )
            for heading, label in keys
        ],
        list(dict.fromkeys(note for table in tables.values() for note in table.notes)),
        to_coarsen=next(iter(tables.values())).to_coarsen,
    )
