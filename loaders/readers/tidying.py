"""Removing the differences between cells that nobody meant, before any mapping sees them."""

from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase

from epimart.loaders.readers.extract import Extract
from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import literal, snake_case
from epimart.marts.study.sources import Source

_ASCII = "".join(map(chr, range(0x21, 0x7F)))
_FULL_WIDTH = "".join(chr(ord(each) + 0xFEE0) for each in _ASCII)
_INVISIBLE = r"[\x{200b}\x{200e}\x{200f}\x{202a}-\x{202e}\x{2060}\x{feff}]|^\s+|\s+$"


def is_among(header: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(snake_case(header), pattern.lower()) for pattern in patterns)


def _plain(cell: str) -> str:
    """A no-break space or a separate accent would split a level into two that look alike."""
    seen = f"nfc_normalize(regexp_replace(replace({cell}, chr(160), ' '), '{_INVISIBLE}', '', 'g'))"
    # Among Chinese or Japanese words, full-width characters are meant.
    narrow = (
        rf"case when regexp_full_match({seen}, '[ -~\x{{3000}}\x{{ff01}}-\x{{ff5e}}]*') "
        f"then translate({seen}, {literal(_FULL_WIDTH)}, {literal(_ASCII)}) else {seen} end"
    )
    # Most cells need nothing, and these tests are much quicker than the work.
    is_bare = f"strlen({cell}) = length({cell}) and {cell} >= '!' and {cell}[-1] >= '!'"
    return f"case when {is_bare} then {cell} when {cell} <> '' then nullif(trim({narrow}), '') end"


def _whole(cell: str) -> str:
    """pandas writes a column of whole numbers that has gaps as 123.0."""
    return (
        rf"case when contains({cell}, '.0') then regexp_replace({cell}, '^(-?\d+)\.0+$', '\1') "
        f"else {cell} end"
    )


def tidied(extract: Extract, source: Source, engine: Engine) -> Extract:
    cells = [f"c{position}" for position in range(len(extract.headers))]
    whole = [
        c for c, h in zip(cells, extract.headers, strict=True) if is_among(h, source.whole_numbers)
    ]
    steps = [
        {} if extract.is_tidy else {c: _plain(c) for c in cells},
        {c: _whole(c) for c in whole},
    ]

    def applied(sql: str) -> str:
        for changes in filter(None, steps):
            columns = ", ".join(f"{changes.get(cell, cell)} as {cell}" for cell in cells)
            sql = f"select input_line, {columns} from ({sql})"
        return engine.row_by_row(sql) if any(steps) else sql

    careful = extract.careful
    return replace(
        extract,
        sql=applied(extract.sql),
        unnumbered_sql=extract.unnumbered_sql and applied(extract.unnumbered_sql),
        careful=(lambda: tidied(careful(), source, engine)) if careful else None,
        is_tidy=True,
    )
