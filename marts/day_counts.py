"""Adding a column of days to a date. DuckDB does so only for 4-byte integers, and ours have 8."""

from collections.abc import Callable

from sqlglot import exp

from epimart.marts.sqltext import parse_expression

_WHOLE = ("BIGINT", "HUGEINT")
_CHECKED = (
    "case when cast({0} as double) = floor(cast({0} as double)) then cast(cast({0} as double) as integer) "
    "when {0} is not null then error('only whole days can be added to a date') end"
)


def with_day_counts(sql: str, type_of: Callable[[str], str], *, of_any_type: bool = False) -> str:
    """`type_of` gives an expression's type, or nothing if it cannot run.

    With `of_any_type`, text and fractions may be added too, and are an error unless they are whole.
    """
    tree, is_changed = exp.paren(parse_expression(sql)), False
    for node in reversed(list(tree.find_all(exp.Add, exp.Sub))):
        sides, is_sum = (node.left, node.right), isinstance(node, exp.Add)
        if any(isinstance(side, exp.Literal | exp.Interval) for side in sides):
            continue
        kinds = [type_of(side.sql("duckdb")) for side in sides]
        if kinds.count("DATE") != 1 or not (is_sum or kinds[0] == "DATE"):
            continue
        place = 1 - kinds.index("DATE")
        days, kind = sides[place], kinds[place]
        if kind in _WHOLE:
            days.replace(exp.cast(days, "int"))
        elif of_any_type and (kind == "DOUBLE" or (kind == "VARCHAR" and is_sum)):
            days.replace(parse_expression(_CHECKED.format(f"({days.sql('duckdb')})")))
        else:
            continue
        is_changed = True
    return tree.sql("duckdb") if is_changed else sql
