"""Whom a table's counts are of, for the commonest query: one that groups a cohort's members."""

from collections.abc import Iterator, Sequence

import sqlglot
from sqlglot import exp

from epimart.marts.analyses.common.releasing import Members
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.release.own.guards import Guard
from epimart.marts.release.own.lineage import (
    relation_of,
)
from epimart.marts.release.own.query import MEMBERS, OwnQuery
from epimart.marts.release.policy import Policy


def _unqualified(sql: str) -> str:
    tree = sqlglot.parse_one(sql, read="duckdb")
    for column in tree.find_all(exp.Column):
        column.set("table", None)
    return tree.sql("duckdb")


def members_of(query: OwnQuery, cohorts: Sequence[CohortPlan], policy: Policy) -> Iterator[Members]:
    tree = query.lineage.tree
    tables = [relation_of(table) for table in tree.find_all(exp.Table)]
    is_nested = len(list(tree.find_all(exp.Select))) > 1
    if tables != [MEMBERS] or is_nested or tree.find(exp.Rollup, exp.Cube, exp.GroupingSets):
        return
    selected = dict(zip(query.table.types, (s.unalias() for s in tree.selects), strict=True))
    where = (
        _unqualified(tree.args["where"].this.sql("duckdb")) if tree.args.get("where") else "true"
    )
    levels = {
        name: [f"case when {where} then cast({_unqualified(sql)} as varchar) end"]
        for name in query.table.labels
        for sql in [selected[name].sql("duckdb")]
    }
    for name in query.table.counts:
        guards = [Guard(found, policy) for found in query.origins[name].aggregates]
        if len(guards) == 1 and guards[0].whole is selected[name] and not tree.find(exp.Window):
            rows = f"case when {where} then {_unqualified(guards[0].counted_rows)} end"
            for cohort in (cohort for cohort in cohorts if not cohort.has_several_rows):
                yield Members(query.copy.name, name, cohort, rows, {}, levels)
