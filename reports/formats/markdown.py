"""A table as Markdown, which also reads well in a terminal."""

import re
from collections.abc import Sequence

from epimart.marts.errors import printable

_NUMBER = r"[-<\d].*|\[REDACTED\]|–|"


def _escaped(text: str) -> str:
    return re.sub(r"([|\\*`]|<(?=[A-Za-z/!?])|(?<=\])\((?=\S*[:/]))", r"\\\1", printable(text))


def _with_heading_rows(heads: list[str], rows: list[list[str]]) -> list[list[str]]:
    """A first column of sections becomes a bold row above each, as on the page."""
    lines, last = [heads[1:]], ""
    for section, *cells in rows:
        if section and section != last:
            lines.append([f"**{section}**", *[""] * (len(cells) - 1)])
        lines.append(cells)
        last = section
    return lines


def as_markdown(title: str, cells: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """The first row of `cells` has the heads."""
    heads, *rows = lines = [[*map(_escaped, row)] for row in cells]
    if heads[0] == "Section":
        heads, *rows = lines = _with_heading_rows(heads, rows)
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    are_numbers = [
        place > 0 and all(re.fullmatch(_NUMBER, row[place]) for row in rows)
        for place in range(len(heads))
    ]

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if is_number else cell.ljust(width)
            for cell, width, is_number in zip(row, widths, are_numbers, strict=True)
        )
        return f"| {' | '.join(padded)} |"

    rule = [
        ":".rjust(width, "-") if is_number else "-" * width
        for width, is_number in zip(widths, are_numbers, strict=True)
    ]
    table = "\n".join(map(line, [heads, rule, *rows]))
    return "\n\n".join([f"**{_escaped(title)}**", table, *map(_escaped, notes)])
