"""Calls and operators, from DuckDB's meaning to Spark's. What is not known to agree is refused."""

import inspect
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from sqlglot import exp
from sqlglot.dialects.duckdb import DuckDB

import epimart.sql
from epimart.marts.engines.spark.dialect import UntranslatableError, operand, parse_type, written
from epimart.marts.engines.spark.rewrites import FRACTION, FUNCTIONS, OPERATORS, type_of_sum

_SQL_FOLDER = Path(epimart.sql.__file__).parent
# Put before a function's name, so that sqlglot leaves its call as it was written.
MARK = "epimart_"
# What DuckDB's trim removes: Unicode's space separators.
_SPACES = "' \u00a0\u1680" + "".join(map(chr, range(0x2000, 0x200B))) + "\u202f\u205f\u3000'"
# sqlglot's own translation of these holds.
_ALIKE = (
    *(exp.And, exp.Or, exp.Case, exp.If, exp.Coalesce, exp.Nullif, exp.Exists, exp.Pow),
    *(exp.Array, exp.Struct, exp.Explode, exp.CurrentDate),
    *(exp.Count, exp.Sum, exp.Min, exp.Max, exp.GroupConcat, exp.Grouping),
    *(exp.RowNumber, exp.Rank, exp.DenseRank, exp.Ntile, exp.PercentRank, exp.CumeDist),
    *(exp.Lag, exp.Lead, exp.FirstValue, exp.LastValue, exp.NthValue),
)
_UNLIKE = (
    exp.Bracket,
    exp.TableSample,
    exp.Pivot,
    exp.SimilarTo,
    exp.Glob,
    exp.Lambda,
    exp.Lateral,
)


@dataclass(frozen=True)
class _Template:
    parameters: list[str]
    sql: str

    def __call__(self, *arguments: exp.Expr) -> str:
        values = dict(zip(self.parameters, map(operand, arguments), strict=True), SPACES=_SPACES)
        return re.sub(r"\{(\w+)\}", lambda name: values[name[1]], self.sql)


@cache
def _templates() -> dict[str, tuple[str | None, dict[int, _Template]]]:
    """Each function's type, and its form for each number of arguments."""
    templates: dict[str, tuple[str | None, dict[int, _Template]]] = {}
    for kind, entries in tomllib.loads((_SQL_FOLDER / "spark.toml").read_text("utf-8")).items():
        for signature, sql in entries.items():
            name, *parameters = re.findall(r"\w+", signature)
            forms = templates.setdefault(name, (None if kind == "first_argument" else kind, {}))[1]
            forms[len(parameters)] = _Template(parameters, sql)
    return templates


def function_names() -> set[str]:
    return {*_templates(), *FUNCTIONS}


@cache
def has_spark_form(macro: str) -> bool:
    """A study's own macro keeps its meaning, even under the name of a function."""
    return macro in _templates() and any(_SQL_FOLDER.rglob(f"macro.{macro}.sql"))


def _takes(form: Callable[..., str], arguments: list[exp.Expr]) -> bool:
    try:
        inspect.signature(form).bind(*arguments)
    except TypeError:
        return False
    return True


def _call(node: exp.Anonymous) -> str:
    name, arguments = node.name.removeprefix(MARK), node.expressions
    if name not in function_names():
        raise UntranslatableError(f"the function {name}")
    form: Callable[..., str] | None
    form = FUNCTIONS[name][1] if name in FUNCTIONS else _templates()[name][1].get(len(arguments))
    if not form or not _takes(form, arguments):
        raise UntranslatableError(f"{name} with {len(arguments)} arguments")
    return form(*arguments)


def _type_call(annotator: Any, node: exp.Anonymous) -> None:
    name = node.name.removeprefix(MARK)
    kind = (FUNCTIONS.get(name) or _templates().get(name) or ("unknown",))[0]
    if kind == FRACTION:
        kind = None if node.expressions[0].is_type(exp.DType.DECIMAL) else "double"
    annotator._set_type(node, parse_type(kind) if kind else node.expressions[0].type)


def _type_sum(annotator: Any, node: exp.Binary) -> None:
    if kind := type_of_sum(node):
        annotator._set_type(node, kind)
    else:
        DuckDB.EXPRESSION_METADATA[type(node)]["annotator"](annotator, node)


def _type_literal(annotator: Any, node: exp.Literal) -> None:
    if not node.is_string and re.fullmatch(r"\d*\.\d*", node.name):
        annotator._set_type(node, exp.DType.DECIMAL)
    else:
        DuckDB.EXPRESSION_METADATA[exp.Literal]["annotator"](annotator, node)


TYPING: dict[type[exp.Expr], dict[str, Any]] = {
    **DuckDB.EXPRESSION_METADATA,
    exp.Anonymous: {"annotator": _type_call},
    exp.Literal: {"annotator": _type_literal},
    exp.Add: {"annotator": _type_sum},
    exp.Sub: {"annotator": _type_sum},
    exp.Div: {"returns": exp.DType.DOUBLE},
}


def _rewritten(node: exp.Expr) -> str | None:
    if isinstance(node, exp.Anonymous):
        return _call(node)
    if rewrite := OPERATORS.get(type(node)):
        return rewrite(node)
    if isinstance(node, _UNLIKE) or (isinstance(node, exp.Func) and not isinstance(node, _ALIKE)):
        raise UntranslatableError(node.sql("duckdb").replace(MARK.upper(), "")[:60])
    return None


def write_for_spark(query: exp.Expr) -> str:
    """`query` has its types. Each node is rewritten after those inside it."""
    for node in reversed(list(query.dfs())):
        if (sql := _rewritten(node)) is not None:
            is_windowed = (
                isinstance(node.parent, exp.Window | exp.Filter) and node.arg_key == "this"
            )
            text = exp.Var(this=sql if is_windowed else f"({sql})")
            text.type = node.type
            node.replace(text)
    return written(query)
