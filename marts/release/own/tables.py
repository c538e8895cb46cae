"""A study's own tables, as their queries give them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import duckdb
import sqlglot

from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import first_line, suggest
from epimart.marts.sqltext import identifier
from epimart.marts.study import Study
from epimart.marts.study.reports import SqlReport

_FRACTIONS = ("DOUBLE", "FLOAT", "DECIMAL")


@dataclass(frozen=True)
class OwnTable:
    name: str
    report: SqlReport
    # The query's own columns, and the relation that has them and the derived ones.
    types: dict[str, str]
    relation: str
    counts: list[str]
    labels: list[str]

    @property
    def key(self) -> str:
        return f"reports.{self.name}"

    @property
    def numbers(self) -> list[str]:
        return [name for name in (*self.types, *self.report.derived) if name not in self.labels]


def is_whole(kind: str) -> bool:
    return kind.endswith(("INT", "INTEGER"))


def is_number(kind: str) -> bool:
    return is_whole(kind) or kind.startswith(_FRACTIONS)


@contextmanager
def errors_at(key: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.ProgrammingError, duckdb.DataError, sqlglot.errors.SqlglotError) as error:
        raise study_error(key, first_line(error)) from None


def own_tables(study: Study, engine: Engine) -> dict[str, OwnTable]:
    tables = {}
    for name, report in study.reports.items():
        if isinstance(report, SqlReport):
            with errors_at(f"reports.{name}"):
                tables[name] = _run(name, report, engine)
    return tables


def _run(name: str, report: SqlReport, engine: Engine) -> OwnTable:
    key, relation = f"reports.{name}", identifier(f"own {name}")
    statements = engine.connection.extract_statements(report.sql)
    if [each.type for each in statements] != [duckdb.StatementType.SELECT]:
        raise study_error(f"{key}.sql", "give one SELECT.")
    engine.execute(f"create or replace temporary table own as {engine.aggregates(report.sql)}")
    types = engine.types("own")
    for column in (*report.counts, *report.labels, *report.estimates):
        if column not in types:
            raise study_error(key, f'the query has no column "{column}". {suggest(column, types)}')
    for column in report.derived:
        if column.lower() in map(str.lower, types):
            raise study_error(
                f"{key}.derived", f'the query has a column "{column}". Use another name.'
            )
    derived = "".join(f", ({sql}\n) as {identifier(n)}" for n, sql in report.derived.items())
    engine.execute(
        f"create temporary table {relation} as select *{derived} from own order by own.rowid"
    )
    free = {n: kind for n, kind in types.items() if n not in (*report.labels, *report.estimates)}
    counts = [n for n, kind in free.items() if n in report.counts or is_whole(kind)]
    labels = [
        n
        for n, kind in types.items()
        if n not in (*counts, *report.estimates) and (n in report.labels or not is_number(kind))
    ]
    return OwnTable(name, report, types, relation, counts, labels)
