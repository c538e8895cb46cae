"""Quoting for SQL, and the reading of expressions that users write."""

import datetime
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import sqlglot
from sqlglot import exp

from epimart.marts.errors import StudyError

logging.getLogger("sqlglot").setLevel(logging.ERROR)


def literal(value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value) if value >= 0 else f"({value})"
    if isinstance(value, float):
        # A bare 0.1 is a DECIMAL, whose products overflow and whose quotients round.
        return f"cast('{float(value)!r}' as double)"
    if isinstance(value, datetime.date):
        return f"date '{value.isoformat()}'"
    return "'" + str(value).replace("\0", "").replace("'", "''") + "'"


def literals(values: Iterable[object]) -> str:
    return ", ".join(literal(value) for value in values)


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def snake_case(text: str) -> str:
    """The form in which headers and names are compared: `Birth Date ` is `birth_date`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def parse_expression(sql: str) -> exp.Expr:
    try:
        statements = sqlglot.parse(sql, read="duckdb")
    except sqlglot.errors.SqlglotError as error:
        raise ValueError(f"this is not valid SQL: {sql}") from error
    if len(statements) != 1 or statements[0] is None or sql.rstrip().endswith(";"):
        raise ValueError(f"write one SQL expression, with no semicolon: {sql}")
    if statements[0].find(exp.Query):
        raise ValueError("an expression cannot hold a query. Put the query in a file under sql/.")
    return statements[0]


# Planning asks of the same expressions again for each cohort.
@lru_cache(maxsize=4096)
def _column_nodes(sql: str) -> tuple[exp.Column, ...]:
    return tuple(each for each in parse_expression(sql).find_all(exp.Column) if not each.table)


def columns_in(sql: str) -> list[str]:
    return list(dict.fromkeys(snake_case(column.name) for column in _column_nodes(sql)))


def replace_columns(sql: str, replacement: Callable[[str], str]) -> str:
    """Swap column names in place, so that the rest stays exactly as the user wrote it."""
    places = {(c.this.meta["start"], c.this.meta["end"]): c.name for c in _column_nodes(sql)}
    for (start, end), name in sorted(places.items(), reverse=True):
        sql = sql[:start] + replacement(snake_case(name)) + sql[end + 1 :]
    # The line break ends any trailing comment.
    return f"({sql}\n)" if "--" in sql else f"({sql})"


def selects_identifiers(sql: str) -> bool:
    for column in sqlglot.parse_one(sql, read="duckdb").find_all(exp.Column):
        clause = column.find_ancestor(exp.Count, exp.Where, exp.Join, exp.Group, exp.Select)
        # An inner query may pass person_id on under its own name, to be counted further out.
        is_passed_on = column.parent is clause and clause is not None and clause.parent is not None
        is_grouping = isinstance(column.parent, exp.Window | exp.Ordered)
        if (
            column.name.lower() == "person_id"
            and isinstance(clause, exp.Select)
            and not (is_passed_on or is_grouping)
        ):
            return True
    return False


def in_layers(needs: Mapping[str, Collection[str]], what: str) -> list[list[str]]:
    """Group names so that each needs only earlier groups. Unknown names are taken as given."""
    sorter = TopologicalSorter(
        {name: [need for need in needed if need in needs] for name, needed in needs.items()}
    )
    try:
        sorter.prepare()
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise StudyError(f"{what} depend on each other in a circle: {circle}.") from None
    order = list(needs)
    layers = []
    while sorter.is_active():
        ready = sorted(sorter.get_ready(), key=order.index)
        layers.append(ready)
        sorter.done(*ready)
    return layers
