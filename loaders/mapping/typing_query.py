"""The one query that filters, recodes, types and checks a file's rows."""

from dataclasses import dataclass

from epimart.loaders.mapping import values
from epimart.loaders.mapping.cells import WIDE_NAME, Cells
from epimart.loaders.mapping.fields import Field, Target, match_fields
from epimart.loaders.mapping.values import Notation
from epimart.marts.contracts import SQL_TYPES
from epimart.marts.sqltext import (
    columns_in,
    identifier,
    in_layers,
    literal,
    replace_columns,
)

FILTERED, BLANK = -1, -2
# Wide enough for any living person and for dates shifted to hide identities.
PLAUSIBLE_DATES = "between date '1800-01-01' and date '2999-12-31'"


@dataclass(frozen=True)
class Check:
    field: Field
    broken: str
    complaint: str
    hint: str = ""


class TypingQuery:
    """Each row gets `_check`: null if it is good, FILTERED, BLANK, or the check that it fails."""

    def __init__(self, cells: Cells, target: Target) -> None:
        self.cells, self.source, self.contract = cells, target.source, target.contract
        self.has_totals = "age_start" in target.contract.grain
        self.fields = fields = match_fields(cells, target)
        self.checks = [check for field in fields for check in _field_checks(field)]
        by_name = {field.name: field for field in fields}
        for rule in target.contract.rules:
            if all(name in by_name for name in columns_in(rule.broken)):
                broken = replace_columns(rule.broken, lambda name: by_name[name].value)
                self.checks.append(Check(by_name[rule.column], broken, rule.complaint))

    def texts(self) -> str:
        from_file = [field for field in self.fields if field.from_file]
        return f"{self._with_texts(self._rows(), from_file)} where _kept"

    def all_faults(self, notation: Notation) -> str:
        """Every check that each row fails, and not only its first."""
        faults = ", ".join(
            f"case when {check.broken} then [{check.field.header}, {check.field.cell}, "
            f"{literal(check.complaint)}, {literal(check.hint)}] end"
            for check in self.checks
        )
        return (
            "select input_line, fault[1] as header, fault[2] as value, fault[3] as "
            "complaint, fault[4] as hint "
            f"from (select input_line, unnest([{faults}]) as fault from ({self._checked(notation)}) "
            "where _check >= 0) where fault is not null"
        )

    def _checked(self, notation: Notation) -> str:
        query = self._rows()
        by_name = {field.name: field for field in self.fields}
        what = f"study.toml: the columns of {self.cells.section}"
        for layer in in_layers({field.name: field.needs for field in self.fields}, what):
            fields = [by_name[name] for name in layer]
            typed = ", ".join(
                f"{_typed(field, notation, self.has_totals)} as {field.value}" for field in fields
            )
            query = f"select *, {typed} from ({self._with_texts(query, fields)})"
        failed = " ".join(f"when {check.broken} then {n}" for n, check in enumerate(self.checks))
        return (
            f"select *, cast(case when {self.cells.is_blank} then {BLANK} when not _kept then {FILTERED} "
            f"{failed} end as smallint) as _check from ({query})"
        )

    def sql(self, notation: Notation, input_id: int) -> str:
        """Every column of the core table in its order, then `_check`, and the cell at fault."""
        query = self._checked(notation)
        cells = " ".join(f"when {n} then {check.field.cell}" for n, check in enumerate(self.checks))
        cell = f"case when _check >= 0 then case _check when {BLANK} then '' {cells} end end"
        wide_name = WIDE_NAME if self.source.unpivot else "false"
        typed = {each.name: ("null", each.type) for each in self.contract.columns}
        typed |= {field.name: (field.value, field.type) for field in self.fields}
        columns = ", ".join(
            f"cast({value} as {SQL_TYPES[kind]}) as {identifier(name)}"
            for name, (value, kind) in typed.items()
        )
        return (
            f"select {columns}, cast({input_id} as integer) as input_id, input_line, "
            f"cast(input_part as integer) as input_part, _check, {wide_name} as {WIDE_NAME}, "
            f"{cell} as _cell from ({query})"
        )

    def _rows(self) -> str:
        where = self.source.where
        kept = self.cells.bind(where, "where") if where else "true"
        if self.source.split:
            kept += " and split_value is not null"
        return f"select *, coalesce({kept}, false) as _kept from ({self.cells.sql})"

    def _with_texts(self, query: str, fields: list[Field]) -> str:
        trimmed, cleaned = ["*"], ["*"]
        for field in fields:
            # An expression may fail on the very rows that the filter is there to remove.
            cell = f"case when _kept then {field.cell} end" if field.mapping.sql else field.cell
            if field.type == "text" and not self.cells.is_trimmed(cell):
                # A no-break space or a separate accent would split a level into two that look alike.
                cell = f"nfc_normalize(replace({cell}, chr(160), ' '))"
            trimmed.append(f"{self.cells.trimmed(cell)} as {field.trimmed_text}")
            cleaned.append(f"{self._cleaned(field, field.trimmed_text)} as {field.text}")
        return f"select {', '.join(cleaned)} from (select {', '.join(trimmed)} from ({query}))"

    def _cleaned(self, field: Field, text: str) -> str:
        """The cell's text, recoded, or null where it is missing."""
        markers = [
            *field.mapping.missing,
            *self.source.missing,
            *values.default_missing(field.type),
        ]
        if not markers and not field.mapping.values:
            return text if self.cells.is_trimmed(field.cell) else f"nullif({text}, '')"
        # Where 1 and 2 are mapped, a stray 0 is not known to mean no.
        unlisted = "'?'" if field.mapping.values and field.type == "boolean" else text
        present = values.is_none_of(text, ["", *markers])
        return values.recoded(
            text, field.mapping.values, f"case when {present} then {unlisted} end"
        )


def _typed(field: Field, notation: Notation, has_totals: bool) -> str:
    text = field.text
    if field.type in ("number", "integer"):
        number = values.parse_number(text, notation.decimal if field.from_file else ".")
        if scale := field.mapping.scale:
            number = f"({number}) * {literal(scale)}"
            # 1.1 thousand is 1100.0000000000002 in binary.
            number = f"round({number}, 6)" if field.type == "integer" else number
        if field.type == "number":
            return number
        return (
            f"case when {text} is null then null when ({number}) % 1 = 0 then try_cast({number} "
            f"as {SQL_TYPES['integer']}) end"
        )
    if field.type == "date":
        day = values.parse_date(text, field.date_format, notation.day_first.get(field.name))
        return (
            f"case when ({day}) {PLAUSIBLE_DATES} then {day} end"
            if field.column.is_lenient
            else day
        )
    parsers = {
        "sex": values.parse_sex_or_total if has_totals else values.parse_sex,
        "age": lambda label: values.age_band_ends(label)[0],
        "boolean": values.parse_boolean,
    }
    return parsers[field.type](text) if field.type in parsers else text


def _field_checks(field: Field) -> list[Check]:
    column, value = field.column, field.value
    checks = []
    if field.type == "identifier":
        checks.append(
            Check(field, values.is_shortened_number(field.text), *values.COMPLAINTS[field.type])
        )
    elif field.type != "text" and not column.is_lenient:
        unread = f"{value} is null"
        if field.type == "date":
            unread = f"({unread} or {value} not {PLAUSIBLE_DATES})"
        broken = f"{unread} and {field.text} is not null"
        checks.append(Check(field, broken, *values.COMPLAINTS[field.type]))
    if not column.nullable:
        checks.append(
            Check(field, f"{field.text} is null", f"is missing, and {field.name} is required")
        )
    if column.minimum is not None:
        complaint = f"is below {column.minimum:g}"
        checks.append(Check(field, f"{value} < {column.minimum}", complaint, column.hint_below))
    if column.maximum is not None:
        complaint = f"is above {column.maximum:g}"
        checks.append(Check(field, f"{value} > {column.maximum}", complaint, column.hint))
    return checks
