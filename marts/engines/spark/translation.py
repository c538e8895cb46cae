"""A query in DuckDB's SQL, as Spark's.

sqlglot spells out every column, and works out its type. Macros are written in place.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import sqlglot
from sqlglot import TokenType, exp
from sqlglot.errors import SqlglotError
from sqlglot.optimizer.annotate_types import annotate_types
from sqlglot.optimizer.qualify import qualify
from sqlglot.schema import MappingSchema
from sqlglot.transforms import eliminate_window_clause

from epimart.marts.engines.spark.dialect import UntranslatableError, parse_type
from epimart.marts.engines.spark.functions import (
    MARK,
    TYPING,
    function_names,
    has_spark_form,
    write_for_spark,
)
from epimart.marts.errors import first_line
from epimart.marts.sqltext import identifier

# From a relation's name to the name of its view in Spark, and its columns' types in DuckDB.
Lookup = Callable[[str], tuple[str, Mapping[str, str]]]


@dataclass(frozen=True)
class Macro:
    parameters: list[str]
    body: str


def relation_name(table: exp.Table) -> str:
    return ".".join(filter(None, (table.db, table.name))).lower().removeprefix("main.")


def relations_in(query: exp.Expr) -> list[exp.Table]:
    own = {cte.alias.lower() for cte in query.find_all(exp.CTE)}
    return [table for table in query.find_all(exp.Table) if relation_name(table) not in own]


def _marked(sql: str, names: Collection[str]) -> str:
    tokens = sqlglot.tokenize(sql, read="duckdb")
    pieces, done = [], 0
    for before, token, after in zip([None, *tokens], tokens, tokens[1:], strict=False):
        # As in `select * replace (...)`, or `select * exclude (...) replace (...)`.
        is_clause = token.token_type == TokenType.REPLACE and before and before.text in ("*", ")")
        if after.token_type == TokenType.L_PAREN and token.text.lower() in names and not is_clause:
            pieces += [sql[done : token.start], MARK + token.text.lower()]
            done = token.end + 1
    return "".join([*pieces, sql[done:]])


def _parse(sql: str, macros: Mapping[str, Macro]) -> exp.Expr:
    tree = exp.Paren(
        this=sqlglot.parse_one(_marked(sql, {*function_names(), *macros}), read="duckdb")
    )
    for call in reversed(list(tree.find_all(exp.Anonymous, bfs=False))):
        name = call.name.removeprefix(MARK)
        if name not in macros or has_spark_form(name):
            continue
        macro = macros[name]
        if len(macro.parameters) != len(call.expressions) or call.find(exp.PropertyEQ, exp.Kwarg):
            raise UntranslatableError(f"the named or default arguments of {name}")
        body = exp.Paren(this=_parse(macro.body, macros))
        arguments = dict(zip(macro.parameters, call.expressions, strict=True))
        for column in list(body.find_all(exp.Column)):
            if not column.table and (given := arguments.get(column.name.lower())):
                is_whole = isinstance(given, exp.Column | exp.Literal)
                column.replace(given.copy() if is_whole else exp.Paren(this=given.copy()))
        call.replace(body)
    parsed: exp.Expr = tree.this.pop()
    return parsed


def _point_at_views(query: exp.Expr, lookup: Lookup) -> MappingSchema:
    schema: dict[str, object] = {}
    for table in relations_in(query):
        if not isinstance(table.this, exp.Identifier):
            raise UntranslatableError(table.sql("duckdb")[:60])
        view, types = lookup(relation_name(table))
        schema[view] = {identifier(name): parse_type(kind) for name, kind in types.items()}
        if not table.alias:
            table.set("alias", exp.TableAlias(this=table.this))
        table.set("this", exp.to_identifier(view))
        for part in ("db", "catalog"):
            table.set(part, None)
    for column in query.find_all(exp.Column):
        column.set("db", None)
    return MappingSchema(schema, dialect="duckdb")


def _refuse_unlike_clauses(query: exp.Expr) -> None:
    for node in query.walk():
        if isinstance(node, exp.SetOperation) and node.args.get("by_name"):
            raise UntranslatableError("union by name")
        if isinstance(node, exp.Join) and node.method in ("ASOF", "POSITIONAL"):
            raise UntranslatableError(f"an {node.method.lower()} join")
        if isinstance(node, exp.Distinct) and node.args.get("on"):
            raise UntranslatableError("distinct on")
        if isinstance(node, exp.Select):
            unnests = [each for column in node.selects for each in column.find_all(exp.Explode)]
            if sum(each.parent_select is node for each in unnests) > 1:
                raise UntranslatableError("more than one unnest in a select")


def _without_qualify(select: exp.Select) -> None:
    """sqlglot's own rewrite applies DISTINCT too early, and loses columns that are not selected."""
    test = select.args["qualify"].pop().this
    inner = exp.Select(expressions=[*select.selects, exp.alias_(exp.Paren(this=test), "_is_kept")])
    names = [each.alias_or_name for each in inner.selects[:-1]]
    for clause in ("from_", "joins", "where", "group", "having"):
        given = select.args.get(clause)
        select.set(clause, None)
        inner.set(clause, given)
    select.set("expressions", [exp.column(name, quoted=True) for name in names])
    select.from_(inner.subquery("_qualified", copy=False), copy=False).where("_is_kept", copy=False)


def _restructure(query: exp.Expr) -> None:
    for select in list(query.find_all(exp.Select)):
        if select.args.get("qualify"):
            _without_qualify(select)
    for cte in query.find_all(exp.CTE):
        cte.set("materialized", None)


def translate(sql: str, macros: Mapping[str, Macro], lookup: Lookup) -> str:
    try:
        query = _parse(sql, macros)
        _refuse_unlike_clauses(query)
        for select in list(query.find_all(exp.Select)):
            eliminate_window_clause(select)
        schema = _point_at_views(query, lookup)
        query = qualify(query, dialect="duckdb", schema=schema)
        annotate_types(query, schema, TYPING, dialect="duckdb")
    except SqlglotError as error:
        raise UntranslatableError(first_line(error)) from None
    _restructure(query)
    return write_for_spark(query)
