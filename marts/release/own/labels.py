"""The test of rarity, for the labels of a study's own tables."""

import re
from dataclasses import dataclass

from epimart.marts.analyses.common.releasing import Listed
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.engines.engine import Engine
from epimart.marts.plan import Plan
from epimart.marts.release.labels import RareLabels, rare_values, rare_values_sql
from epimart.marts.release.own import declaring
from epimart.marts.release.own.lineage import (
    Kind,
    Mart,
    Origin,
)
from epimart.marts.release.own.query import MEMBERS
from epimart.marts.release.own.tables import OwnTable
from epimart.marts.release.policy import Policy
from epimart.marts.sqltext import identifier

_DAY = re.compile(r"\d{4}\W?\d\d\W?\d\d|\d\d?\W(\d\d?|[A-Za-z]{3,9})\W\d{2,4}")


@dataclass(frozen=True)
class OwnLabels:
    plan: Plan
    mart: Mart
    rare: RareLabels
    engine: Engine
    policy: Policy

    def _listed(self, relation: str, column: str, heading: str) -> Listed:
        declared = self.plan.study.variables.get(column)
        rows = "mart.cohort_candidate" if relation == MEMBERS else relation
        has_people = "person_id" in self.mart.types(relation)
        people = "count(distinct person_id)" if has_people else "count(*)"
        return Listed(
            column, declared_levels(declared) if declared else [], rows, people, heading=heading
        )

    def test(self, table: OwnTable, label: str, origin: Origin) -> None:
        """A plain column is tested as any variable is. What is computed is tested by the table's counts."""
        if origin.kind is Kind.CONSTANT:
            return
        heading, threshold, rare = (
            declaring.heading_of(table, label),
            self.policy.threshold,
            self.rare,
        )
        columns = [each for each in origin.columns if self.mart.is_of_people(each[0])]
        is_weighted = any(name in table.report.counts for name in table.counts)
        is_plain = origin.is_plain and bool(columns) and not is_weighted
        listed = [
            self._listed(relation, column, heading * is_plain)
            for relation, column in columns
            if is_plain or (self.mart.types(relation)[column] == "VARCHAR" and not is_weighted)
        ]
        rare.add(listed, rare_values(self.engine, listed, threshold))
        counted = (
            f"select '' as variable, cast({identifier(label)} as varchar) as value, "
            f"sum(greatest({', '.join(map(identifier, table.counts))})) as people "
            f"from {table.relation} group by 2 having people > 0"
        )
        hidden = (
            set()
            if is_plain
            else {v for _, v in self.engine.rows(rare_values_sql(counted, threshold))}
        )
        small = self.engine.column(
            f"select value from ({counted}) where people <= {threshold} and value is not null"
        )
        hidden |= {*filter(_DAY.search, small), *rare.quoting(small)}
        rare.values[heading] |= hidden
        rare.headings[heading].add(heading)
