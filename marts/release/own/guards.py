"""A query's aggregates, each changed so that it has no value where it is of too few people.

A summary that is withheld becomes NaN, which no arithmetic can take for zero, as it could null.
"""

from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from epimart.marts.release.own.lineage import MEANS, QUANTILES, SUMS, Aggregate, function_name
from epimart.marts.release.policy import Policy, Treatment, to_nearest

WITHHELD = "cast('nan' as double)"
# For an aggregate that is not what its column takes it to be.
MISTAKEN = "cast('infinity' as double)"


def _sql(node: exp.Expr) -> str:
    return f"({node.sql('duckdb')})"


@dataclass(frozen=True)
class Guard:
    aggregate: Aggregate
    policy: Policy

    @property
    def name(self) -> str:
        return function_name(self.aggregate.node)

    @property
    def whole(self) -> exp.Expr:
        """With its WITHIN GROUP and FILTER."""
        node: exp.Expr = self.aggregate.node
        while isinstance(node.parent, exp.Filter | exp.WithinGroup) and node.arg_key == "this":
            node = node.parent
        return node

    @property
    def argument(self) -> exp.Expr:
        node = self.aggregate.node
        if isinstance(node.parent, exp.WithinGroup):
            return node.parent.expression.expressions[0].this  # type: ignore[no-any-return]
        found = next(iter(node.expressions), None) if isinstance(node, exp.Anonymous) else node.this
        if isinstance(found, exp.Distinct):
            found = found.expressions[0]
        if isinstance(found, exp.Order):
            found = found.this
        return exp.Literal.number(1) if found is None or isinstance(found, exp.Star) else found

    @property
    def rows(self) -> str:
        """SQL for whether a row is in it."""
        whole, argument = self.whole, _sql(self.argument)
        is_filtered = isinstance(whole, exp.Filter)
        test = argument if self.name in ("count_if", "countif") else f"{argument} is not null"
        return f"{_sql(whole.expression.this)} and {test}" if is_filtered else test

    @property
    def counted_rows(self) -> str:
        """The same, where it is a count."""
        return f"{self.rows} and {self._number} <> 0" if self.name in SUMS else self.rows

    @property
    def _number(self) -> str:
        return f"cast({_sql(self.argument)} as double)"

    def _over_rows(self, function: str, prefix: str = "") -> str:
        return f"{function}({prefix}case when {self.rows} then {self._number} end)"

    def _people(self, rows: str) -> str:
        if person := self.aggregate.person:
            return f"count(distinct case when {rows} then {_sql(person)} end)"
        return f"count(case when {rows} then 1 end)"

    def as_count(self, *, is_declared: bool) -> str:
        """A sum is a count only if it is of ones and zeros, or the study says that it is one."""
        cases, value = [], _sql(self.whole)
        if self.name in SUMS and not is_declared:
            is_other = f"{self.rows} and {self._number} not in (0, 1)"
            cases.append(f"when count(case when {is_other} then 1 end) > 0 then {MISTAKEN}")
        # A stored column that is added up may say how many people each row stands for.
        is_frequency = is_declared and self.name in SUMS and isinstance(self.argument, exp.Column)
        if not is_frequency:
            is_of_few = self.policy.is_of_few(value, self._people(self.counted_rows))
            cases.append(f"when {is_of_few} then {WITHHELD}")
        return f"case {' '.join(cases)} else {value} end" if cases else value

    def as_summary(self, *, may_be_differenced: bool) -> str:
        value, policy, people = _sql(self.whole), self.policy, self._people(self.rows)
        cases = [f"when {policy.is_small(people)} then {WITHHELD}"]
        if self.name in QUANTILES:
            cases.append(
                f"when {people} > 0 and 2 * {people} * {self._tail} <= {policy.threshold} then {WITHHELD}"
            )
        else:
            # Of two values, a mean is a share. Of zeros and a few others, it is those few's.
            has_two = f"{self._over_rows('count', 'distinct ')} = 2"
            is_flag = f"{self._over_rows('min')} = 0 and {self._over_rows('max')} = 1"
            others = self._people(f"{self.rows} and {self._number} <> 0")
            cases.append(f"when {has_two} and {is_flag} then {MISTAKEN}")
            cases.append(f"when {has_two} or {policy.is_small(others)} then {WITHHELD}")
        if self.name in SUMS:
            scale = f"{policy.treated(people, Treatment.ROUNDED)} / nullif({people}, 0)"
            value = to_nearest(f"({value} * {scale})", f"(abs({value}) / nullif({people}, 0))")
        elif self.name in MEANS and may_be_differenced:
            value = to_nearest(
                value, f"(2 * {self._over_rows('stddev_samp')} / nullif({people}, 0))"
            )
        return f"case {' '.join(cases)} else {value} end"

    @property
    def _tail(self) -> str:
        """The share of people on the nearer side of a quantile."""
        node = self.aggregate.node
        share = node.this if isinstance(node.parent, exp.WithinGroup) else None
        share = share or node.args.get("quantile") or node.args.get("expression")
        return f"least(abs({_sql(share)}), 1 - abs({_sql(share)}))" if share else "0.5"

    def put_in_place(self, sql: str) -> None:
        whole = self.whole
        # NaN is no whole number, and would stop the query.
        for cast in [each for each in _around(whole) if type(each) is exp.Cast]:
            cast.set("to", exp.DataType.build("double"))
        whole.replace(exp.paren(sqlglot.parse_one(sql, read="duckdb")))


def _around(node: exp.Expr) -> list[exp.Expr]:
    parent = node.parent
    return [] if parent is None or isinstance(parent, exp.Select) else [parent, *_around(parent)]
