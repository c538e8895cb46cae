"""A file's columns by name, after any joining, unpivoting and splitting."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from epimart.loaders.mapping.values import with_decimal_forms
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.tidying import is_among
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, quoted, suggest
from epimart.marts.sqltext import literal, replace_columns, snake_case
from epimart.marts.study.sources import Join, Source, Split, Unpivot

# A line's rows are numbered by unpivoted column, then by place within a split cell.
PARTS_IN_A_CELL = 10_000
# The header that an unpivoted value was under.
WIDE_NAME = "_wide_name"
_NOTE_MARK = re.compile(r"(?i)\[notes? [\d, ]+\]")


class Cells:
    def __init__(
        self,
        extract: Extract,
        section: str,
        parameters: Mapping[str, object] | None = None,
        source: Source | None = None,
    ) -> None:
        self.missing = source.missing if source else []
        self.optional_headers = source.optional_headers if source else []
        self.may_have_errors = extract.may_have_errors
        self.extract, self.section, self.parameters = extract, section, parameters or {}
        self.sql = f"select *, 0 as input_part from ({extract.sql})"
        self.headers = {f"c{position}": text for position, text in enumerate(extract.headers)}
        self.is_blank = (
            f"case when c0 <> '' then false else concat({', '.join(self.headers)}) = '' end"
        )

    def find(self, header: str) -> str | None:
        matches = [c for c, text in self.headers.items() if snake_case(text) == snake_case(header)]
        # Statistical offices mark headers with their notes, and an unnamed column goes by its place.
        matches = matches or [
            cell
            for place, (cell, text) in enumerate(self.headers.items(), 1)
            if snake_case(_NOTE_MARK.sub("", text) or f"column_{place}") == snake_case(header)
        ]
        exact = [cell for cell in matches if self.headers[cell] == header]
        if len(matches) > 1 and len(exact) != 1:
            raise DataError(
                f"{self.extract.path} has {len(matches)} columns named {quoted(header)}. "
                "Rename all but one."
            )
        return next(iter(exact or matches), None)

    def require(self, header: str, remedy: str) -> str:
        if cell := self.find(header):
            return cell
        raise DataError(self.lacks(header, remedy))

    def lacks(self, header: str, remedy: str) -> str:
        return (
            f"{self.extract.path} has no column {quoted(header)}. "
            f"{suggest(header, self.headers.values())} {remedy}"
        )

    def named_by(self, header: str, key: str) -> str:
        return self.require(header, f"Correct {key} under {self.section}.")

    def is_trimmed(self, cell: str) -> bool:
        return self.extract.is_tidy and bool(re.fullmatch(r"c\d+", cell))

    def trimmed(self, cell: str) -> str:
        return cell if self.is_trimmed(cell) else f"trim({cell})"

    def text_of(self, header: str, key: str, sql: str = "") -> str:
        """Null where the cell is empty or has one of the source's markers, unless `sql` names that."""
        if not self.find(header) and is_among(header, self.optional_headers):
            return "cast(null as varchar)"
        return self._text(self.named_by(header, key), sql)

    def _text(self, cell: str, sql: str = "", table: str = "") -> str:
        text = table + cell if self.is_trimmed(cell) else f"trim({table}{cell})"
        markers = [
            "",
            *with_decimal_forms(each for each in self.missing if literal(each) not in sql),
        ]
        cases = " ".join(f"when {literal(marker)} then null" for marker in markers)
        return f"(case {text} {cases} else {text} end)"

    def bind(self, sql: str, key: str, typed: Mapping[str, str] | None = None) -> str:
        """An expression over typed columns, then the file's own as text, then parameters."""

        def column(name: str) -> str:
            if name in self.parameters and not self.find(name):
                return literal(self.parameters[name])
            return self.text_of(name, key, sql)

        return replace_columns(sql, lambda name: (typed or {}).get(name) or column(name))

    def narrow(self, join: Join) -> None:
        """Keep the rows that a join may match."""
        if join.where:
            self.sql = f"select * from ({self.sql}) where {self.bind(join.where, 'join')}"
        ranks = [self.bind(sql, "join") for sql in join.prefer]
        if join.latest:
            ranks.append(f"cast({self.text_of(join.latest, 'join')} as timestamp)")
        if ranks:
            self._keep_first(self._keys(join), [f"{rank} desc nulls last" for rank in ranks])

    def _keys(self, join: Join) -> list[str]:
        return [self.text_of(header, "join") for header in join.keys.values()]

    def _keep_first(self, among: list[str], order: list[str]) -> None:
        self.sql = (
            f"select * from ({self.sql}) qualify row_number() over (partition by {', '.join(among)} "
            f"order by {', '.join([*order, *self.headers])}) = 1"
        )

    def join(self, joined: Sequence[tuple[Join, "Cells | None"]]) -> None:
        for number, (join, other) in enumerate(joined):
            if other and (not join.optional or all(map(self.find, join.keys))):
                self._join(join, other, f"j{number}")
            for position, header in enumerate(join.columns if join.optional else ()):
                if not self.find(join.prefix + header):
                    cell = f"j{number}_{position}"
                    self.sql = f"select *, cast(null as varchar) as {cell} from ({self.sql})"
                    self.headers[cell] = join.prefix + header

    def reshape(self, source: Source) -> None:
        if source.unpivot:
            self._unpivot(source.unpivot)
        if source.split:
            self._split(source.split)

    def first_repeat(self, join: Join, engine: Engine) -> tuple[str, int, int] | None:
        """A key that two rows share, with their lines."""
        keys = self._keys(join)
        repeats = engine.rows(
            f"select concat_ws(', ', {', '.join(keys)}), min(input_line), max(input_line) "
            f"from ({self.sql}) where {' and '.join(f'{key} is not null' for key in keys)} "
            f"group by {', '.join(keys)} having count(*) > 1 order by 2, 1 limit 1"
        )
        return next(iter(repeats), None)

    def settle_repeated_keys(self, join: Join, engine: Engine) -> None:
        """A second match would repeat the row that is joined to it. Rows that agree are one match."""
        used = [cell for cell in map(self.find, join.columns) if cell] or list(self.headers)
        self._keep_first([*self._keys(join), *used], [])
        if repeat := self.first_repeat(join, engine):
            value, first, last = repeat
            raise DataError(
                f"{self.extract.place(last)}, column {', '.join(join.keys.values())}: "
                f"{quoted(value)} is on line {first} too, so the join under {self.section} "
                "would repeat rows. Join on columns that identify one row, or choose one with latest "
                "or prefer."
            )

    def _join(self, join: Join, other: "Cells", alias: str) -> None:
        matches = " and ".join(
            f"trim(own.{self.named_by(ours, 'join')}) = "
            f"{other._text(other.named_by(theirs, 'join'), table=f'{alias}.')}"
            for ours, theirs in join.keys.items()
        )
        added = {
            cell: join.prefix + header
            for cell, header in other.headers.items()
            if not self.find(join.prefix + header)
            and (not join.columns or snake_case(header) in map(snake_case, join.columns))
        }
        columns = ["own.*", *(f"{alias}.{cell} as {alias}{cell}" for cell in added)]
        self.sql = (
            f"select {', '.join(columns)} from ({self.sql}) as own "
            f"left join ({other.sql}) as {alias} on {matches}"
        )
        self.may_have_errors |= other.may_have_errors
        self.headers |= {alias + cell: header for cell, header in added.items()}

    def _unpivot(self, unpivot: Unpivot) -> None:
        named = []
        for header in unpivot.keep or unpivot.columns or []:
            matches = [
                c for c, text in self.headers.items() if "*" in header and fnmatchcase(text, header)
            ]
            named += matches or [self.named_by(header, "unpivot")]
        wide = [c for c in self.headers if (c in named) == (unpivot.columns is not None)]
        if not wide:
            raise DataError(
                f"{self.extract.path} has no columns left to unpivot. Correct {self.section}."
            )
        names = ", ".join(literal(self.headers.pop(cell)) for cell in wide)
        self.sql = (
            f"select {', '.join(['input_line', *self.headers])}, {self.is_blank} as was_blank, "
            f"unnest(range({len(wide)})) * {PARTS_IN_A_CELL} as input_part, "
            f"unnest([{names}]) as {WIDE_NAME}, unnest([{', '.join(wide)}]) as wide_value "
            f"from ({self.sql})"
        )
        self.is_blank = "was_blank"
        self.headers |= {WIDE_NAME: unpivot.names_to, "wide_value": unpivot.values_to}

    def _split(self, split: Split) -> None:
        cell = self.named_by(split.column, "split")
        between = "".join(f"\\x{{{ord(character):x}}}" for character in split.separators)
        parts = f"regexp_extract_all(coalesce({cell}, ''), '[^{between}\\s][^{between}]*')"
        # A cell with nothing in it still gives a row, so that its line is accounted for.
        self.sql = (
            "select * exclude (parts, input_part), parts[split_number] as split_value, "
            "input_part + split_number - 1 as input_part, cast(split_number as varchar) as split_place"
            " from (select *, unnest(range(1, greatest(len(parts), 1) + 1)) as split_number "
            f"from (select *, {parts} as parts from ({self.sql})))"
        )
        self.headers["split_value"] = self.headers.pop(cell)
        if split.position_to:
            self.headers["split_place"] = split.position_to


def stacked(extracts: Sequence[Extract]) -> Extract:
    """Several files as one, with their columns matched by name."""
    if len(extracts) == 1:
        return extracts[0]
    headers = list({snake_case(h): h for each in extracts for h in each.headers}.values())

    def aligned(extract: Extract) -> str:
        cells = (Cells(extract, "").find(header) or "cast(null as varchar)" for header in headers)
        columns = ", ".join(f"{cell} as c{position}" for position, cell in enumerate(cells))
        return f"select input_line, {columns} from ({extract.sql})"

    path = Path(" or ".join(str(each.path) for each in extracts))
    return replace(
        extracts[0],
        path=path,
        headers=headers,
        sql=" union all ".join(map(aligned, extracts)),
        may_have_errors=any(each.may_have_errors for each in extracts),
    )
