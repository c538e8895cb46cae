"""A study's own table, from a query in its file, under the disclosure policy."""

from dataclasses import dataclass
from typing import Any

import duckdb
import sqlglot

from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import first_line, suggest
from epimart.marts.release.policy import MOST_RARE_LEVELS, Policy
from epimart.marts.sqltext import identifier, selects_identifiers
from epimart.marts.study.reports import SqlReport

MOST_ROWS = 5000
_FRACTIONS = ("DOUBLE", "FLOAT", "DECIMAL")


@dataclass(frozen=True)
class OwnTable:
    labels: list[str]
    counts: list[str]
    numbers: list[str]
    rows: list[dict[str, Any]]


def own_table(name: str, report: SqlReport, engine: Engine, policy: Policy) -> OwnTable:
    key = f"reports.{name}"
    try:
        statements = engine.connection.extract_statements(report.sql)
        if [each.type for each in statements] != [duckdb.StatementType.SELECT]:
            raise study_error(f"{key}.sql", "give one SELECT.")
        engine.execute(f"create or replace temporary table own as {engine.aggregates(report.sql)}")
        return _protected(key, report, engine, policy)
    except (duckdb.ProgrammingError, duckdb.DataError, sqlglot.errors.SqlglotError) as error:
        raise study_error(key, first_line(error)) from None


def _protected(key: str, report: SqlReport, engine: Engine, policy: Policy) -> OwnTable:
    types = engine.types("own")
    for column in (*report.counts, *report.labels, *report.estimates):
        if column not in types:
            raise study_error(key, f'the query has no column "{column}". {suggest(column, types)}')
    # Unless it is declared otherwise, a whole number is taken to be a count.
    free = {n: kind for n, kind in types.items() if n not in (*report.labels, *report.estimates)}
    counts = [
        n for n, kind in free.items() if n in report.counts or kind.endswith(("INT", "INTEGER"))
    ]
    fractions = [n for n, kind in free.items() if n not in counts and kind.startswith(_FRACTIONS)]
    labels = [n for n in types if n not in (*counts, *fractions, *report.estimates)]
    estimates = [*fractions, *report.estimates]
    source = "own"
    if policy.is_active:
        if fractions:
            raise study_error(
                key,
                f"{fractions[0]} could give a hidden count away. Compute it from the released counts under "
                "derived, or list it under counts, or under estimates if it depends on no count.",
            )
        if not counts or "person_id" in map(str.lower, types) or selects_identifiers(report.sql):
            raise study_error(key, "a table needs a column of counts, and cannot show person_id.")
        small = " or ".join(policy.is_small(identifier(n)) for n in counts)
        rare = " and ".join(f"{identifier(n)} <= {policy.settings.threshold}" for n in counts)
        shown = [f"{policy.count(identifier(n))} as {identifier(n)}" for n in counts]
        shown += [
            f"case when not ({small} or ({rare})) then {identifier(n)} end as {identifier(n)}"
            for n in estimates
        ]
        source = (
            f"(select * replace ({', '.join(shown)}) from own "
            f"where not ({rare}) or (select count_if({rare}) from own) <= {MOST_RARE_LEVELS})"
        )
    derived = "".join(
        f", ({sql}\n) as {identifier(label)}" for label, sql in report.derived.items()
    )
    rows = engine.records(f"select *{derived} from {source} limit {MOST_ROWS + 1}")
    if len(rows) > MOST_ROWS:
        raise study_error(key, f"a table may have up to {MOST_ROWS:,} rows. Group or filter them.")
    numbers = [n for n in (*types, *report.derived) if n not in labels]
    return OwnTable(labels, counts, numbers, rows)
