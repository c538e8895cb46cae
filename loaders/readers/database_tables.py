"""Queries for the part of a database's tables that a study reads."""

from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy
from sqlalchemy import Connection, Select, TableClause

from epimart.marts.sqltext import snake_case

# OMOP's vocabulary has millions of rows, of which the records use few.
CONCEPT, ANCESTOR = "concept", "concept_ancestor"


def _find(connection: Connection, name: str) -> TableClause | None:
    """A table or view, named as `schema.table` in any case."""
    inspector = sqlalchemy.inspect(connection)
    given, _, short = name.rpartition(".")

    def spelt(word: str, choices: Collection[str]) -> str | None:
        alike = (each for each in choices if each.lower() == word.lower())
        return word if word in choices else next(alike, None)

    schema = (spelt(given, inspector.get_schema_names()) or given) if given else None
    names = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
    if connection.dialect.name == "postgresql":
        names += inspector.get_materialized_view_names(schema)
    if not (found := spelt(short, names)):
        return None
    everything: Select[Any] = sqlalchemy.select(sqlalchemy.text("*")).where(sqlalchemy.false())
    headers = connection.execute(everything.select_from(sqlalchemy.table(found, schema=schema)))
    return sqlalchemy.table(found, *map(sqlalchemy.column, headers.keys()), schema=schema)


def _column(table: TableClause, name: str) -> Any:
    return next((each for each in table.c if snake_case(each.name) == name), None)


def _select(table: TableClause, headers: Collection[str] | None) -> Select[Any]:
    columns = [each for each in table.c if headers is None or snake_case(each.name) in headers]
    key = _column(table, f"{snake_case(table.name)}_id")
    # In an order, so that an unchanged table is seen to be so, and a row's number means something.
    return sqlalchemy.select(*columns or table.c).order_by(*(columns if key is None else [key]))


def select_tables(
    connection: Connection, wanted: Mapping[str, Collection[str] | None]
) -> dict[str, Select[Any]]:
    """For each table that exists, a query of these of its columns, or with None, of all."""
    tables = {name: found for name in wanted if (found := _find(connection, name)) is not None}
    queries = {name: _select(table, wanted[name]) for name, table in tables.items()}
    vocabulary = {n: t for n, t in tables.items() if t.name.lower() in (CONCEPT, ANCESTOR)}
    used = [
        sqlalchemy.select(column).distinct()
        for name, query in queries.items()
        for column in query.selected_columns
        if name not in vocabulary and column.name.lower().endswith("_concept_id")
    ]
    if not used:
        return queries
    above = []
    for name, table in vocabulary.items():
        if (descendant := _column(table, "descendant_concept_id")) is not None:
            is_used = descendant.in_(sqlalchemy.union(*used))
            queries[name] = queries[name].where(is_used)
            above.append(sqlalchemy.select(_column(table, "ancestor_concept_id")).where(is_used))
    for name, table in vocabulary.items():
        if (concept := _column(table, "concept_id")) is not None:
            queries[name] = queries[name].where(concept.in_(sqlalchemy.union(*used, *above)))
    return queries
