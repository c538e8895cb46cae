"""Matching the columns that a table needs with the headers that a file has."""

from collections.abc import Mapping
from dataclasses import dataclass

from epimart.loaders.extract import Extract
from epimart.marts.contracts import PROVENANCE, Column, ColumnType, Contract
from epimart.marts.errors import DataError, StudyError, quoted, suggest
from epimart.marts.sqltext import columns_in, literal, replace_columns, snake_case
from epimart.marts.study.sources import ColumnMapping, Source


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a core table, as one file supplies it."""

    column: Column
    mapping: ColumnMapping
    position: int
    # SQL for the cell's text, and for the header to name in an error.
    cell: str
    header: str
    needs: tuple[str, ...] = ()
    date_format: str | None = None

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def type(self) -> ColumnType:
        return self.column.type

    @property
    def from_file(self) -> bool:
        return self.mapping.sql is None and self.mapping.value is None

    @property
    def text(self) -> str:
        return f"t{self.position}"

    @property
    def value(self) -> str:
        return f"v{self.position}"


@dataclass(frozen=True)
class Target:
    """A source, with the columns that its table and the rest of the study ask of it."""

    name: str
    source: Source
    contract: Contract
    implied: Mapping[str, Column]

    @property
    def section(self) -> str:
        return f"[sources.{self.name}]"

    def columns(self) -> dict[str, Column]:
        columns = {**self.implied, **{column.name: column for column in self.contract.columns}}
        unpivot = self.source.unpivot
        for name in [
            *self.source.strata,
            *([unpivot.names_to, unpivot.values_to] if unpivot else []),
        ]:
            columns.setdefault(name, Column(name, "text", "From the extract", nullable=True))
        for name, mapping in self.source.columns.items():
            key = f"study.toml: sources.{self.name}.columns.{name}"
            known = columns.get(name)
            fixed = self.contract.column(name)
            if name in PROVENANCE:
                raise StudyError(f"{key}: epimart fills this column itself. Use another name.")
            if fixed and mapping.type not in (None, fixed.type):
                raise StudyError(f"{key}.type: {name} is always of type {fixed.type}. Remove this.")
            if not fixed:
                kind = mapping.type or (known.type if known else "text")
                comment = mapping.description or (known.comment if known else "From the extract")
                columns[name] = Column(name, kind, comment, nullable=True)
            if mapping.scale and columns[name].type not in ("number", "integer"):
                raise StudyError(f'{key}.scale: only numbers can be scaled. Add type = "number".')
        fixed_first = [column.name for column in self.contract.columns]
        return {name: columns[name] for name in dict.fromkeys([*fixed_first, *columns])}

    def wanted_headers(self) -> set[str]:
        mapped = self.source.columns
        headers = [
            (mapped[name].header if name in mapped else None) or name for name in self.columns()
        ]
        if unpivot := self.source.unpivot:
            headers += unpivot.keep or unpivot.columns or []
        return {snake_case(header) for header in headers}


class Cells:
    """A file's columns by name, after any unpivoting."""

    def __init__(self, extract: Extract, target: Target) -> None:
        self.extract, self.target = extract, target
        self.sql = extract.sql
        self.rows_per_line = 1
        self.headers = {f"c{position}": text for position, text in enumerate(extract.headers)}
        if target.source.unpivot:
            self._unpivot()

    def find(self, header: str) -> str | None:
        matches = [c for c, text in self.headers.items() if snake_case(text) == snake_case(header)]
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
        raise DataError(
            f"{self.extract.path} has no column {quoted(header)}. "
            f"{suggest(header, self.headers.values())} {remedy}"
        )

    def text_of(self, header: str, key: str) -> str:
        cell = self.require(header, f"Correct {key} under {self.target.section}.")
        return f"nullif(trim({cell}), '')"

    def _unpivot(self) -> None:
        unpivot = self.target.source.unpivot
        assert unpivot
        remedy = f"Correct unpivot under {self.target.section}."
        named = [self.require(header, remedy) for header in unpivot.keep or unpivot.columns or []]
        wide = [c for c in self.headers if (c in named) == (unpivot.columns is not None)]
        if not wide:
            raise DataError(f"{self.extract.path} has no columns left to unpivot. {remedy}")
        names = ", ".join(literal(self.headers.pop(cell)) for cell in wide)
        self.sql = (
            f"select {', '.join(['input_line', *self.headers])}, unnest([{names}]) as wide_name, "
            f"unnest([{', '.join(wide)}]) as wide_value from ({self.sql})"
        )
        self.headers |= {"wide_name": unpivot.names_to, "wide_value": unpivot.values_to}
        self.rows_per_line = len(wide)


def match_fields(cells: Cells) -> list[Field]:
    target = cells.target
    source = target.source
    supplied: dict[str, tuple[Column, ColumnMapping, str | None]] = {}
    for name, column in target.columns().items():
        mapping = source.columns.get(name, ColumnMapping())
        cell = None
        if mapping.sql is None and mapping.value is None:
            cell = cells.find(mapping.header or name)
            if cell is None and (
                mapping.optional or not (column.required or name in source.columns)
            ):
                continue
            cell = cell or cells.require(
                mapping.header or name,
                f'Name the right one under [sources.{target.name}.columns], as {name} = "...".',
            )
        supplied[name] = column, mapping, cell
    if source.keep_other_columns:
        used = {cell for _, _, cell in supplied.values()}
        for cell, header in cells.headers.items():
            name = snake_case(header)
            if cell in used or not name:
                continue
            while name in supplied or name in PROVENANCE or target.contract.column(name):
                name += "_in_file"
            column = Column(name, "text", f"The extract's column {header}, as text", nullable=True)
            supplied[name] = column, ColumnMapping(), cell

    # An expression sees the other declared columns typed, and the rest of the file as text.
    typed = {
        name: f"v{position}" for position, name in enumerate(supplied) if name in target.columns()
    }
    fields = []
    for position, (name, (column, mapping, cell)) in enumerate(supplied.items()):
        needs: tuple[str, ...] = ()
        header = literal(name)
        if mapping.sql:
            needs = tuple(n for n in columns_in(mapping.sql) if n in typed and n != name)
            known = {need: typed[need] for need in needs}
            cell = f"cast({bind_to_file(mapping.sql, cells, f'columns.{name}', known)} as varchar)"
        elif cell is None:
            cell = literal(mapping.value)
        else:
            header = "wide_name" if cell == "wide_value" else literal(cells.headers[cell])
        date_format = mapping.date_format or (source.date_format if mapping.value is None else None)
        fields.append(Field(column, mapping, position, cell, header, needs, date_format))
    return fields


def bind_to_file(sql: str, cells: Cells, key: str, typed: Mapping[str, str]) -> str:
    return replace_columns(sql, lambda name: typed.get(name) or cells.text_of(name, key))
