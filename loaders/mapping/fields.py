"""Matching the columns that a table needs with the headers that a file has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from epimart.loaders.mapping.age_units import AgeUnit, find_unit
from epimart.loaders.mapping.cells import WIDE_NAME, Cells
from epimart.loaders.mapping.dates import ISO_DATES, DateLayout
from epimart.loaders.mapping.values import (
    MISSING_DATES,
    MISSING_UNLESS_TEXT,
    NUMERIC_RESULT,
    age_band_ends,
    is_listed,
    is_none_of,
    is_spreadsheet_error,
    recoded,
)
from epimart.marts.contracts import (
    CONTRACTS,
    OPEN_EXIT,
    PROVENANCE,
    SQL_TYPES,
    TIMED_COHORT,
    Column,
    ColumnType,
    Contract,
)
from epimart.marts.day_counts import with_day_counts
from epimart.marts.engines.engine import Engine, expression_type, open_duckdb
from epimart.marts.errors import DataError, StudyError
from epimart.marts.sqltext import columns_in, literal, replace_columns, snake_case
from epimart.marts.study.sources import ColumnMapping, Source

_USUAL_HEADERS = {"age_start": ("age_band", "age_group", "age")}
# How far ahead an end date with a two-digit year may lie. Any other lies in the past.
_YEARS_AHEAD = 10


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
    dates: DateLayout = ISO_DATES
    unit: AgeUnit | None = None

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
    def error_sql(self) -> str | None:
        """Whether a formula failed, where that is a missing number. A date or a yes may be an outcome."""
        if self.type not in ("number", "integer") or not self.column.nullable:
            return None
        return f"({self.value} is null and {is_spreadsheet_error(self.text)})"

    @property
    def trimmed_text(self) -> str:
        """Before any recoding, and before markers become missing."""
        return f"trimmed_{self.text}"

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
    parameters: Mapping[str, object]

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
            if fixed and fixed.may_be_fraction and mapping.type in ("integer", "number"):
                columns[name] = replace(fixed, type=mapping.type)
            elif fixed and mapping.type not in (None, fixed.type):
                raise StudyError(f"{key}.type: {name} is always of type {fixed.type}. Remove this.")
            if not fixed:
                kind = mapping.type or (known.type if known else "text")
                comment = mapping.description or (known.comment if known else "From the extract")
                is_lenient = mapping.lenient and (known is None or known.is_lenient)
                columns[name] = Column(name, kind, comment, nullable=True, is_lenient=is_lenient)
            if mapping.scale and columns[name].type not in ("number", "integer"):
                raise StudyError(f'{key}.scale: only numbers can be scaled. Add type = "number".')
        fixed_first = [column.name for column in self.contract.columns]
        return {name: columns[name] for name in dict.fromkeys([*fixed_first, *columns])}

    def for_file(self, cells: Cells) -> "Target":
        """A line list is read by its dates if it has both, and otherwise by its times."""

        def is_supplied(name: str) -> bool:
            mapping = self.source.columns.get(name)
            if mapping and not mapping.optional:
                return True
            return any(map(cells.find, (mapping and mapping.headers) or [name]))

        if self.contract is not CONTRACTS["cohort"] or not is_supplied("stop_time"):
            return self
        is_dated = is_supplied("entry_date") and is_supplied("exit_date")
        return self if is_dated else replace(self, contract=TIMED_COHORT)

    def wanted_headers(self) -> set[str]:
        mapped = self.source.columns
        headers = [
            h
            for name in self.columns()
            for h in (name in mapped and mapped[name].headers) or [name]
        ]
        if unpivot := self.source.unpivot:
            headers += unpivot.keep or unpivot.columns or []
        if self.source.split:
            headers.append(self.source.split.column)
        return {*headers, *(header for join in self.source.join for header in join.keys)}


def columns_section(section: str) -> str:
    return f"{section.removesuffix(']')}.columns]"


def match_fields(cells: Cells, target: Target) -> list[Field]:
    source = target.source
    supplied: dict[str, tuple[Column, ColumnMapping, str | None]] = {}
    lacking = []
    for name, column in target.columns().items():
        mapping = source.columns.get(name, ColumnMapping())
        headers = mapping.headers or [name, *_USUAL_HEADERS.get(name, ())]
        cell = None
        if mapping.sql is None and mapping.value is None:
            cell = next(filter(None, map(cells.find, headers)), None)
            if cell is None and mapping.fallback is not None:
                mapping = mapping.model_copy(update={"value": mapping.fallback})
            elif cell is None:
                if not mapping.optional and (column.required or name in source.columns):
                    remedy = f'Name the right one under [sources.{target.name}.columns], as {name} = "...".'
                    if name == "exit_date":
                        remedy += (
                            " If follow-up is a length of time, name that as stop_time. If there is none, "
                            'give the source table = "NAME", and name that table in each analysis.'
                        )
                    lacking.append(cells.lacks(headers[0], remedy))
                continue
        supplied[name] = column, mapping, cell
    if lacking:
        raise DataError("\n".join(lacking))
    if source.keep_other_columns:
        used = {cell for _, _, cell in supplied.values()}
        for cell, header in cells.headers.items():
            name = snake_case(header)
            if cell in used or not name or cell.startswith("j"):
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
        header, unit = literal(name), None
        if mapping.sql:
            needs = tuple(n for n in columns_in(mapping.sql) if n in typed and n != name)
            known = {need: typed[need] for need in needs}
            types = {need: SQL_TYPES[supplied[need][0].type] for need in needs}
            sql = _with_day_counts(mapping.sql, types, target.parameters)
            cell = f"cast({cells.bind(sql, f'columns.{name}', known)} as varchar)"
        elif cell is None:
            cell = literal(mapping.value)
        else:
            header = WIDE_NAME if cell == "wide_value" else literal(cells.headers[cell])
            if column.type in ("integer", "number") and (name == "age" or mapping.unit_from):
                unit = find_unit(cells.headers[cell], mapping, cells)
        dates = _date_layout(name, mapping, source, cells)
        fields.append(Field(column, mapping, position, cell, header, needs, dates, unit))
    if (age_end := target.contract.column("age_end")) and "age_end" not in supplied:
        (start,) = (field for field in fields if field.name == "age_start")
        sql = f"cast({age_band_ends(start.text)[1]} as varchar)"
        fields.append(
            Field(age_end, ColumnMapping(value=""), len(fields), sql, start.header, ("age_start",))
        )
    if (exit_date := target.contract.column("exit_date")) and exit_date.required:
        fields += _open_exit(fields, source)
    return _with_result_parts(fields, cells) if target.contract.column("comparator") else fields


def _date_layout(name: str, mapping: ColumnMapping, source: Source, cells: Cells) -> DateLayout:
    stated = mapping.latest_year or source.latest_year
    usual = date.today().year + (_YEARS_AHEAD if name == "end_date" else 0)
    return DateLayout(
        mapping.date_format or (source.date_format if mapping.value is None else None),
        source.time_zone,
        latest_year=stated or usual,
        is_century_stated=bool(stated),
        counts_from_1904=cells.extract.counts_from_1904,
        is_swapped=bool(mapping.swapped),
    )


def _with_day_counts(
    sql: str, declared: Mapping[str, str], parameters: Mapping[str, object]
) -> str:
    def type_of(part: str) -> str:
        def column(name: str) -> str:
            if name in parameters and name not in declared:
                return literal(parameters[name])
            return f"cast(null as {declared.get(name, 'VARCHAR')})"

        with Engine(open_duckdb()) as engine:
            return expression_type(engine, {}, replace_columns(part, column))

    return with_day_counts(sql, type_of, of_any_type=True)


def _open_exit(fields: list[Field], source: Source) -> list[Field]:
    """A placeholder for the exit is not a date, but nor is it missing, unless the study says so."""
    by_name = {field.name: field for field in fields}
    exit_date = by_name["exit_date"]
    declared = (*exit_date.mapping.missing, *exit_date.mapping.values, *source.missing)
    placeholders = [text for text in MISSING_DATES if text not in declared]
    if OPEN_EXIT.name in by_name or not placeholders:
        return []
    text = exit_date.trimmed_text
    sql = f"case when {is_listed(text, placeholders)} then {text} end"
    mapping = ColumnMapping(value="")
    return [Field(OPEN_EXIT, mapping, len(fields), sql, exit_date.header, ("exit_date",))]


def _with_result_parts(fields: list[Field], cells: Cells) -> list[Field]:
    """A laboratory's one cell holds a number, a bound such as `<20`, or a word such as `positive`."""
    by_name = {field.name: field for field in fields}
    if not (value := by_name.get("value")):
        return fields
    cell = cells.trimmed(value.cell)
    if value.mapping.values:
        cell = recoded(cell, value.mapping.values, cell)
    is_number = (
        f"case when {cell} is null then null when try_cast({cell} as double) is not null then true "
        f"else regexp_full_match({cell}, '{NUMERIC_RESULT}') end"
    )
    bound = f"regexp_extract({cell}, '^([<>]=?|[≤≥])')"
    parts = {
        "value": f"case when {is_number} then ltrim({cell}, '<>=≤≥ ') end",
        "comparator": f"case when {cell} >= '<' and {is_number} then "
        f"replace(replace({bound}, '≤', '<='), '≥', '>=') end",
        "result": f"case when not {is_number} then {cell} end",
    }
    mapping = value.mapping.model_copy(update={"values": {}})
    by_name["value"] = replace(value, cell=parts.pop("value"), mapping=mapping)
    for position, (name, sql) in enumerate(parts.items(), len(fields)):
        column = CONTRACTS["event"].column(name)
        assert column
        missing = ColumnMapping(missing=[*mapping.missing, *MISSING_UNLESS_TEXT])
        if own := by_name.get(name):
            # The file's own column comes first, but a bound or word in the value's is not lost.
            given = cells.trimmed(own.cell)
            present = is_none_of(given, ["", *cells.missing, *MISSING_UNLESS_TEXT])
            cell_or_part = f"case when {present} then {given} else {sql} end"
            by_name[name] = replace(own, cell=cell_or_part, needs=(*own.needs, *value.needs))
        else:
            by_name[name] = Field(column, missing, position, sql, value.header, value.needs)
    return list(by_name.values())
