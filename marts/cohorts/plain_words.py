"""An SQL expression in plain words. Any part that has none stays as SQL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

from sqlglot import exp

from epimart.marts.sqltext import parse_expression, snake_case

# For numbers, then for dates.
_COMPARISONS: dict[type[exp.Expr], tuple[str, str]] = {
    exp.EQ: ("is", "is"),
    exp.NullSafeEQ: ("is", "is"),
    exp.NEQ: ("is not", "is not"),
    exp.NullSafeNEQ: ("is not", "is not"),
    exp.LT: ("is under", "is earlier than"),
    exp.LTE: ("is at most", "is no later than"),
    exp.GT: ("is over", "is later than"),
    exp.GTE: ("is at least", "is no earlier than"),
}
_ARITHMETIC = {exp.Add: "plus", exp.Sub: "minus", exp.Mul: "times", exp.Div: "divided by"}
# They change how a value is held or spelt, and not what it means.
_UNSAID = (exp.Paren, exp.Cast, exp.Lower, exp.Upper, exp.Trim)


@dataclass(frozen=True)
class Term:
    """How to speak of a column or a parameter."""

    words: str
    is_date: bool = False
    # That it has a value or is true, and that it has not.
    present: str = ""
    absent: str = ""


def joined(parts: Sequence[str], last: str) -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if len(parts) > 1 else "".join(parts)


def _bare(node: exp.Expr) -> exp.Expr:
    return _bare(node.this) if isinstance(node, _UNSAID) else node


def _arguments(node: exp.Expr) -> list[exp.Expr]:
    return [node.this, *node.expressions]


@dataclass(frozen=True)
class PlainWords:
    term_of: Callable[[str], Term]

    def value(self, sql: str) -> str:
        return self._value(parse_expression(sql))

    def condition(self, sql: str) -> str:
        return self._condition(parse_expression(sql))

    def is_date(self, sql: str) -> bool:
        return self._is_date(parse_expression(sql))

    def _term(self, node: exp.Expr) -> Term:
        if isinstance(node := _bare(node), exp.Column):
            return self.term_of(snake_case(node.name))
        return Term(self._part(node))

    def _is_date(self, node: exp.Expr) -> bool:
        if isinstance(node, exp.Cast):
            return node.to.is_type("date")
        if isinstance(node, exp.Column):
            return self._term(node).is_date
        if isinstance(node, exp.Add | exp.Sub):
            return self._is_date(node.this) != self._is_date(node.expression)
        if isinstance(node, exp.Case):
            return any(self._is_date(each.args["true"]) for each in node.args["ifs"])
        is_choice = isinstance(node, exp.Paren | exp.Least | exp.Greatest | exp.Coalesce)
        return is_choice and any(map(self._is_date, _arguments(node)))

    def _part(self, node: exp.Expr) -> str:
        """Within other words, where one with parts of its own would run into its neighbours."""
        inner = _bare(node)
        has_parts = isinstance(inner, exp.Case | exp.Coalesce | exp.Least | exp.Greatest)
        is_sum = type(inner) in _ARITHMETIC and not self._is_date(inner)
        is_sum = is_sum and not isinstance(node.parent, exp.Predicate)
        is_test = isinstance(inner, exp.Predicate | exp.Connector | exp.Not)
        return f"({self._value(node)})" if has_parts or is_sum or is_test else self._value(node)

    def _value(self, node: exp.Expr) -> str:
        node = _bare(node)
        if isinstance(node, exp.Column):
            return self._term(node).words
        if isinstance(node, exp.Literal):
            return str(node.this)
        if isinstance(node, exp.Null):
            return "missing"
        if isinstance(node, exp.Interval) and node.unit:
            amount, unit = self._part(node.this), node.unit.name.lower().removesuffix("s")
            return f"{amount} {unit}{'' if amount == '1' else 's'}"
        if type(node) in _ARITHMETIC:
            return self._sum(cast(exp.Binary, node))
        if isinstance(node, exp.Least | exp.Greatest):
            return self._extreme(node)
        if isinstance(node, exp.Coalesce):
            return ", or else ".join(map(self._part, _arguments(node)))
        if isinstance(node, exp.Case) and not node.this:
            steps = [
                f"{self._part(each.args['true'])} if {self._condition(each.this)}"
                for each in node.args["ifs"]
            ]
            default = node.args.get("default")
            return "; otherwise ".join([*steps, *([self._part(default)] if default else [])])
        if isinstance(node, exp.Predicate | exp.Connector | exp.Not):
            return f"whether {self._condition(node)}"
        return self._call(node)

    def _call(self, node: exp.Expr) -> str:
        if isinstance(node, exp.Year):
            return f"the year of {self._part(node.this)}"
        if isinstance(node, exp.Anonymous) and node.name.lower() == "age_in_years":
            birth, *days = node.expressions
            if birth.name == "birth_date" and len(days) == 1:
                return f"age on {self._part(days[0])}"
        return node.sql("duckdb")

    def _sum(self, node: exp.Binary) -> str:
        first, second = node.this, node.expression
        if isinstance(node, exp.Add | exp.Sub) and self._is_date(first):
            if self._is_date(second):
                return f"the days from {self._part(second)} to {self._part(first)}"
            amount = self._part(second)
            if not isinstance(_bare(second), exp.Interval):
                amount = "the day" if amount == "1" else f"{amount} days"
            way = "after" if isinstance(node, exp.Add) else "before"
            return f"{amount} {way} {self._part(first)}"
        return f"{self._part(first)} {_ARITHMETIC[type(node)]} {self._part(second)}"

    def _extreme(self, node: exp.Least | exp.Greatest) -> str:
        parts = [*map(self._part, _arguments(node))]
        stems = ("earlie", "late") if self._is_date(node) else ("lowe", "highe")
        word = stems[isinstance(node, exp.Greatest)] + ("st" if len(parts) > 2 else "r")
        return f"the {word} of {joined(parts, 'and')}"

    def _condition(self, node: exp.Expr) -> str:
        node = _bare(node)
        if isinstance(node, exp.And | exp.Or):
            parts = [
                f"({self._condition(each)})"
                if isinstance(_bare(each), exp.Connector)
                else self._condition(each)
                for each in node.flatten()
            ]
            word = " and " if isinstance(node, exp.And) else " or "
            is_long = any(" and " in each or " or " in each for each in parts)
            return (f",{word}" if is_long else word).join(parts)
        if isinstance(node, exp.Not):
            return self._test(_bare(node.this), False) or f"not ({self._condition(node.this)})"
        if words := _COMPARISONS.get(type(node)):
            sides = node.this, node.expression
            verb = words[any(map(self._is_date, sides))]
            return f"{self._part(sides[0])} {verb} {self._part(sides[1])}"
        return self._test(node, True) or node.sql("duckdb")

    def _test(self, node: exp.Expr, holds: bool) -> str | None:
        """For those that have a plain opposite."""
        holds = holds != bool(node.args.get("negate"))
        verb = "is" if holds else "is not"
        if isinstance(node, exp.Column):
            term = self._term(node)
            return (
                term.present if holds else term.absent
            ) or f"{term.words} is {'yes' if holds else 'no'}"
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            if isinstance(either := _bare(node.this), exp.Coalesce):
                each = (
                    self._test(exp.Is(this=a.copy(), expression=exp.Null()), holds)
                    for a in _arguments(either)
                )
                return f"({(' and ' if holds else ' or ').join(map(str, each))})"
            term = self._term(node.this)
            own = (term.absent if holds else term.present) if term.is_date else ""
            return own or f"{term.words} is {'missing' if holds else 'known'}"
        if isinstance(node, exp.In) and node.expressions:
            choices = joined([*map(self._part, node.expressions)], "or")
            return f"{self._part(node.this)} {verb} {choices}"
        if isinstance(node, exp.Between):
            low, high = (self._part(node.args[end]) for end in ("low", "high"))
            return f"{self._part(node.this)} {verb} from {low} to {high}"
        return None
