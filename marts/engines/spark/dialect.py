"""Spark SQL as text: what the translation's parts share."""

from sqlglot import ErrorLevel, exp
from sqlglot.errors import UnsupportedError

_TYPES = {
    exp.DType.INT128: "bigint",
    exp.DType.UINT128: "bigint",
    exp.DType.UBIGINT: "bigint",
    exp.DType.UINT: "bigint",
    exp.DType.USMALLINT: "int",
    exp.DType.UTINYINT: "smallint",
    exp.DType.TIMESTAMP: "timestamp_ntz",
    exp.DType.NULL: "int",
}


class UntranslatableError(Exception):
    """Its text names a part of a query that Spark is not known to answer as DuckDB does."""


def written(node: exp.Expr) -> str:
    try:
        return node.sql("spark", copy=False, comments=False, unsupported_level=ErrorLevel.RAISE)
    except UnsupportedError as error:
        raise UntranslatableError(str(error)) from None


def operand(node: exp.Expr) -> str:
    is_whole = isinstance(node, exp.Column | exp.Literal | exp.Var | exp.Paren)
    return written(node) if is_whole else f"({written(node)})"


def spark_literal(text: str) -> str:
    return written(exp.Literal.string(text))


def spark_name(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def parse_type(kind: str) -> exp.DataType:
    return exp.DataType.build("null" if kind == '"NULL"' else kind, dialect="duckdb", udt=True)


def spark_type(kind: str | exp.DataType) -> str:
    parsed = parse_type(kind) if isinstance(kind, str) else kind
    return _TYPES.get(parsed.this) or written(parsed)
