"""Invented patients as a study's extracts. They are in the core tables' columns, so no mapping applies."""

import re

import pyarrow

from epimart.marts.contracts import CONTRACTS
from epimart.marts.errors import StudyError, mistyped
from epimart.marts.study import Study
from epimart.marts.study.patients import TABLES, Invented
from epimart.marts.study.sources import ColumnMapping, Source

# A codelist with `descendants` needs these. They describe no person.
_VOCABULARY = ("concept", "concept_ancestor")
_NO_FILE = "no file, since the patients are invented"


def as_extracts(study: Study, patients: list[Invented]) -> tuple[Study, dict[str, object]]:
    """The study with a source for each of the patients' tables, and the rows of each."""
    for each in patients:
        for table in (t for t in TABLES if getattr(each.patient, t) and t not in study.tables):
            raise StudyError(f"{each.place(table)}: the study has no source for the table {table}.")
    sources, frames = {}, dict[str, object]()
    for name, source in study.sources.items():
        if (table := study.table_of(name)) in _VOCABULARY and not source.reads_database:
            sources[name] = source.model_copy(update={"optional": True})
        elif table not in TABLES:
            sources[name] = Source(table=table, path=_NO_FILE, optional=True)
        elif table not in frames:
            declared = _declared_columns(study, table)
            sources[table] = Source(table=table, columns=declared)
            if not (rows := [row for each in patients for row in each.rows_of(table)]):
                raise StudyError(
                    f"{patients[0].path}: the study reads {table}, and no patient has any. Give one "
                    f"of them the key {table}, or put it under [defaults]."
                )
            frames[table] = _as_text([*_usual_columns(study, table, rows), *declared], rows)
            _refuse_slips(patients, table, [*(c.name for c in CONTRACTS[table].columns), *declared])
    return study.model_copy(update={"sources": sources}), frames


def _refuse_slips(patients: list[Invented], table: str, known: list[str]) -> None:
    """A misspelt column would be kept as a further one, and the real one would be missing."""
    for each in patients:
        for name in {name for row in each.rows_of(table) for name in row}.difference(known):
            # A further column such as `value_high` only looks like a slip.
            if (meant := mistyped(name, known)) and abs(len(name) - len(meant)) < 2:
                raise StudyError(
                    f'{each.place(table)}: {table} has no column "{name}". Did you mean "{meant}"?'
                )


def _declared_columns(study: Study, table: str) -> dict[str, ColumnMapping]:
    """Further columns keep the types that the study gives them."""
    columns: dict[str, ColumnMapping] = {}
    known = {column.name for column in CONTRACTS[table].columns}
    for name, source in study.sources.items():
        for column, mapping in source.columns.items() if study.table_of(name) == table else ():
            if mapping.type or column not in {*known, *columns}:
                columns[column] = ColumnMapping(type=mapping.type)
    return columns


def _usual_columns(study: Study, table: str, rows: list[dict[str, object]]) -> list[str]:
    """Those that a study may read although no patient has a value in them."""
    if table != "cohort":
        return [column.name for column in CONTRACTS[table].columns if column.name not in _DERIVED]
    if any("conditions" in row for row in rows):
        return []
    return [name for name, each in study.conditions.items() if not (each.sql or each.optional)]


# The loader makes these from `value`.
_DERIVED = ("comparator", "result")


def _as_text(columns: list[str], rows: list[dict[str, object]]) -> object:
    names = dict.fromkeys([*columns, *(name for row in rows for name in row)])
    cells = {name: [str(row[name]) if name in row else None for row in rows] for name in names}
    return pyarrow.table(
        {name: pyarrow.array(each, pyarrow.string()) for name, each in cells.items()}
    )


def with_places(message: str, patients: list[Invented]) -> str:
    """A loader's message, with a patient's file and line in place of a row's number."""

    def place(found: re.Match[str]) -> str:
        owners = [each for each in patients for _ in each.rows_of(found[1])]
        owner = owners[int(found[2].replace(",", "")) - 1]
        return f"{owner.place(found[1])}, patient {owner.name}"

    message = re.sub(r"the DataFrame (\w+), row (\d(?:,?\d)*)", place, message)
    return re.sub(r"the DataFrame (\w+)", r"the invented patients' \1", message)
