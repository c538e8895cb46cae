"""The one query that filters, recodes, types and checks a file's rows."""

from epimart.loaders.mapping import dates, values
from epimart.loaders.mapping.cells import WIDE_NAME, Cells
from epimart.loaders.mapping.checks import checks_of
from epimart.loaders.mapping.doubts import Doubt, doubts_of, doubts_sql
from epimart.loaders.mapping.fields import Field, Target, match_fields
from epimart.loaders.mapping.values import Notation
from epimart.marts.contracts import SQL_TYPES
from epimart.marts.sqltext import identifier, in_layers, literal

FILTERED, BLANK = -1, -2
_SUBTOTALS = ("total", "subtotal", "grand total")


class TypingQuery:
    """Each row gets `_check`: null if it is good, FILTERED, BLANK, or the check that it fails."""

    def __init__(self, cells: Cells, target: Target) -> None:
        self.cells, self.source, self.contract = cells, target.source, target.contract
        self.has_totals = "age_start" in target.contract.grain
        self.fields = match_fields(cells, target)
        self.checks = checks_of(self.fields, target.contract)
        self.doubts = doubts_of(self.fields, cells, target.source)
        self.is_subtotal = self._subtotal_test()
        if self.is_subtotal:
            message = "rows that are marked as totals were left out."
            self.doubts.append(Doubt(f"({self.is_subtotal} and _chosen)", message))

    def _subtotal_test(self) -> str | None:
        """CDC WONDER marks them under Notes. Other tables put Total for the place, and give no age."""
        if self.contract.column("person_id") or "notes" in self.source.headers_read:
            return None
        tests = [values.is_one_of(notes, _SUBTOTALS)] if (notes := self.cells.find("notes")) else []
        cells = {field.name: field.cell for field in self.fields if field.from_file}
        if {"location", "age_start"} <= cells.keys():
            is_total = values.is_one_of(cells["location"], _SUBTOTALS)
            tests.append(f"({is_total} and {cells['age_start']} is null)")
        return f"coalesce({' or '.join(tests)}, false)" if tests else None

    def texts(self) -> str:
        from_file = [field for field in self.fields if field.from_file]
        return f"{self._with_texts(self._rows(), from_file)} where _kept"

    def all_faults(self, notation: Notation) -> str:
        """Every check that each row fails, and not only its first."""
        derived = (n for n, check in enumerate(self.checks) if check.field.mapping.sql)
        # Where a cell is at fault, what an expression makes of it is no further fault.
        has_good_cells = f"_check >= {next(derived, 0)}"
        faults = ", ".join(
            f"case when ({check.broken}) and {has_good_cells if check.field.mapping.sql else 'true'} "
            f"then [{check.header}, {check.cell}, {literal(check.complaint)}, {literal(check.hint)}, "
            f"{literal(check.field.name)}, {literal(check.markable)}] end"
            for check in self.checks
        )
        return (
            "select input_line, fault[1] as header, fault[2] as value, fault[3] as complaint, "
            "fault[4] as hint, fault[5] as field, fault[6] as markable "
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
                f"{self._typed(field, notation)} as {field.value}" for field in fields
            )
            query = f"select *, {typed} from ({self._with_texts(query, fields)})"
            if days := [field.value for field in fields if field.type == "date"]:
                plausible = ", ".join(f"{dates.plausible(day)} as {day}" for day in days)
                query = f"select * replace ({plausible}) from ({query})"
        failed = " ".join(f"when {check.broken} then {n}" for n, check in enumerate(self.checks))
        return (
            f"select *, cast(case when {self.cells.is_blank} then {BLANK} when not _kept then {FILTERED} "
            f"{failed} end as smallint) as _check from ({query})"
        )

    def sql(self, notation: Notation, input_id: int) -> str:
        """Every column of the core table in its order, then `_check`, and the cell at fault or any doubts."""
        query = self._checked(notation)
        cells = " ".join(f"when {n} then {check.cell}" for n, check in enumerate(self.checks))
        at_fault = f"case _check when {BLANK} then '' {cells} end"
        cell = f"case when _check >= 0 then {at_fault} else {doubts_sql(self.doubts)} end"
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
        chosen = f"select *, coalesce({kept}, false) as _chosen from ({self.cells.sql})"
        return f"select *, _chosen and not {self.is_subtotal or 'false'} as _kept from ({chosen})"

    def _with_texts(self, query: str, fields: list[Field]) -> str:
        trimmed, cleaned = ["*"], ["*"]
        for field in fields:
            # An expression may fail on the very rows that the filter is there to remove.
            cell = f"case when _kept then {field.cell} end" if field.mapping.sql else field.cell
            if field.type == "text" and cell == WIDE_NAME:
                # Headers have not been tidied as cells have.
                cell = f"nfc_normalize(replace({cell}, chr(160), ' '))"
            trimmed.append(f"{self.cells.trimmed(cell)} as {field.trimmed_text}")
            cleaned.append(f"{self._cleaned(field, field.trimmed_text)} as {field.text}")
        return f"select {', '.join(cleaned)} from (select {', '.join(trimmed)} from ({query}))"

    def _cleaned(self, field: Field, text: str) -> str:
        """The cell's text, recoded, or null where it is missing."""
        markers = [
            *values.with_decimal_forms([*field.mapping.missing, *self.source.missing]),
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

    def _typed(self, field: Field, notation: Notation) -> str:
        text = field.text
        if field.type in ("number", "integer"):
            return _number(field, notation)
        if field.type == "date":
            day = dates.parse_date(text, field.dates, notation.day_first.get(field.name))
            if field.name in notation.with_bare_years:
                is_year = f"try_cast({text} as double) {dates.YEAR_LIKE}"
                return f"case when {is_year} then null else {day} end"
            return day
        if field.type == "text" and self.cells.may_have_errors:
            return f"case when not {values.is_spreadsheet_error(text)} then {text} end"
        parsers = {
            "sex": values.parse_sex_or_total if self.has_totals else values.parse_sex,
            "age": lambda label: values.age_band_ends(label)[0],
            "boolean": values.parse_boolean,
        }
        return parsers[field.type](text) if field.type in parsers else text


def _number(field: Field, notation: Notation) -> str:
    number = values.parse_number(field.text, notation.decimal if field.from_file else ".")
    if field.unit:
        number = field.unit.in_years(number)
    if scale := field.mapping.scale:
        number = f"({number}) * {literal(scale)}"
        # 1.1 thousand is 1100.0000000000002 in binary.
        number = f"round({number}, 6)" if field.type == "integer" else number
    if field.type == "number":
        return number
    return (
        f"case when {field.text} is null then null when ({number}) % 1 = 0 then try_cast({number} "
        f"as {SQL_TYPES['integer']}) end"
    )
