"""What makes a row invalid."""

from dataclasses import dataclass

from epimart.loaders.mapping import values
from epimart.loaders.mapping.dates import SERIAL
from epimart.loaders.mapping.fields import Field
from epimart.marts.contracts import Contract
from epimart.marts.sqltext import columns_in, replace_columns


@dataclass(frozen=True)
class Check:
    field: Field
    broken: str
    complaint: str
    hint: str = ""
    # Whether the fault is in the age's unit, and not in the field's own cell.
    is_of_unit: bool = False

    @property
    def header(self) -> str:
        unit = self.field.unit
        return unit.header_sql if unit and self.is_of_unit else self.field.header

    @property
    def cell(self) -> str:
        unit = self.field.unit
        return unit.text if unit and self.is_of_unit else self.field.cell

    @property
    def markable(self) -> str | None:
        """The column under which `missing` would mend the fault, if there is one."""
        field = self.field
        is_own_cell = field.from_file and not self.is_of_unit
        return field.name if is_own_cell and field.column.nullable else None


def checks_of(fields: list[Field], contract: Contract) -> list[Check]:
    """A file's own cells come first, since a fault in one may cause another in what is made from it."""
    ordered = sorted(fields, key=lambda field: bool(field.mapping.sql))
    checks = [check for field in ordered for check in _field_checks(field)]
    by_name = {field.name: field for field in fields}
    for rule in contract.rules:
        if all(name in by_name for name in columns_in(rule.broken)):
            broken = replace_columns(rule.broken, lambda name: by_name[name].value)
            checks.append(Check(by_name[rule.column], broken, rule.complaint))
    return checks


def _type_checks(field: Field) -> list[Check]:
    text, complaint = field.text, values.COMPLAINTS[field.type]
    if field.type == "identifier":
        return [
            Check(field, values.is_shortened_number(text), *complaint),
            Check(field, values.is_spreadsheet_error(text), "is a spreadsheet's error"),
        ]
    if field.type == "text" or field.column.is_lenient:
        return []
    unread = f"{field.value} is null and {text} is not null"
    if field.error_sql:
        unread += f" and not {field.error_sql}"
    if field.unit:
        is_known = f"({field.unit.in_a_year}) is not null"
        hint = f'If the ages are all in years, set unit_from = "" for {field.name} in the mapping.'
        return [
            Check(field, f"{unread} and not {is_known}", "is not a unit of age", hint, True),
            Check(field, f"{unread} and {is_known}", *complaint),
        ]
    if field.type == "date" and field.dates.date_format == SERIAL:
        is_year = f"coalesce(regexp_full_match({text}, '\\d{{4}}'), false)"
        return [
            Check(
                field,
                f"{unread} and {is_year}",
                "is probably a year, and not a day's serial number",
            ),
            Check(field, f"{unread} and not {is_year}", "is not a date"),
        ]
    return [Check(field, unread, *complaint)]


def _field_checks(field: Field) -> list[Check]:
    column, value, checks = field.column, field.value, _type_checks(field)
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
