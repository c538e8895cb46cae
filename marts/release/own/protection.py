"""A study's own tables on their way through the policy, beside the built-in results."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sqlglot import exp

from epimart.marts.analyses.common.releasing import Members
from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.plan import Plan
from epimart.marts.release import reasons
from epimart.marts.release.copies import RELEASED, Copy
from epimart.marts.release.labels import RareLabels
from epimart.marts.release.own import declaring
from epimart.marts.release.own.guards import WITHHELD, Guard
from epimart.marts.release.own.labels import OwnLabels
from epimart.marts.release.own.lineage import (
    QUANTILES,
    Kind,
    Mart,
    relation_of,
)
from epimart.marts.release.own.members import members_of
from epimart.marts.release.own.query import OwnQuery, read_query
from epimart.marts.release.own.tables import OwnTable, errors_at, is_number, is_whole
from epimart.marts.release.policy import Policy
from epimart.marts.sqltext import identifier, literal


class ProtectedTables:
    def __init__(
        self,
        tables: Mapping[str, OwnTable],
        plan: Plan,
        built_in: Mapping[str, Copy],
        rare: RareLabels,
        engine: Engine,
        policy: Policy,
    ) -> None:
        self.plan, self.built_in = plan, built_in
        self.engine, self.policy = engine, policy
        self.mart = Mart(engine, {name: copy.declared for name, copy in built_in.items()})
        self._tables = [read_query(table, self.mart, engine, policy) for table in tables.values()]
        self.copies = {each.copy.name: each.copy for each in self._tables}
        labels = OwnLabels(plan, self.mart, rare, engine, policy)
        for each in self._tables:
            for label in each.table.labels:
                labels.test(each.table, label, each.origins[label])

    def members(self) -> Iterator[Members]:
        cohorts = list(self.plan.people.cohorts.values()) if self.plan.people else []
        for each in self._tables:
            yield from members_of(each, cohorts, self.policy)

    def release(self) -> dict[str, OwnTable]:
        """The built-in results have been released, since a query may read them."""
        means = Counter(
            column
            for each in self._tables
            for name in each.table.report.estimates
            for found in each.origins[name].aggregates
            for column in {column for _, column in each.origins[name].columns}
            if Guard(found, self.policy).name not in QUANTILES
        )
        released = {}
        for each in self._tables:
            with errors_at(each.table.key):
                self._apply_guards(each, self._guarded_query(each, means))
                each.copy.release()
            released[each.table.name] = replace(each.table, relation=f"{RELEASED}.{each.copy.name}")
        return released

    def _guarded_query(self, read: OwnQuery, means: Counter[str]) -> str:
        """`means` has how many summaries the study's tables make of each column."""
        table, tree = read.table, read.lineage.tree
        has_totals = bool(tree.find(exp.Rollup, exp.Cube, exp.GroupingSets))
        guarded: dict[int, tuple[Guard, str]] = {}
        for name, origin in read.origins.items():
            for guard in (Guard(each, self.policy) for each in origin.aggregates):
                if name in table.counts:
                    sql = guard.as_count(is_declared=name in table.report.counts)
                    guarded.setdefault(id(guard.whole), (guard, sql))
                else:
                    is_repeated = any(means[column] > 1 for _, column in origin.columns)
                    sql = guard.as_summary(may_be_differenced=has_totals or is_repeated)
                    guarded[id(guard.whole)] = guard, sql
        # A guard may change the order of the rows.
        for clause in ("limit", "offset"):
            tree.set(clause, None)
        for guard, sql in guarded.values():
            guard.put_in_place(sql)
        for source in list(tree.find_all(exp.Table)):
            if relation_of(source) in self.built_in:
                source.set(
                    "this",
                    exp.to_identifier(self._released_view(self.built_in[relation_of(source)])),
                )
                source.set("db", None)
        return tree.sql("duckdb")

    def _released_view(self, copy: Copy) -> str:
        """Its exact rows, with each estimate as it is released, and NaN for what is withheld."""
        view = f"released_{copy.name.replace('.', '_')}"
        columns = []
        for name, kind in copy.types.items():
            sql = f"exact.{identifier(name)}"
            if name in copy.declared.counts:
                is_of_few = f"shown._withheld[{literal(name)}] = {literal(reasons.OF_FEW)}"
                sql = f"case when {is_of_few} then {WITHHELD} else {sql} end"
            elif is_number(kind) and self.mart.kind_of(copy.name, name) is Kind.SUMMARY:
                shown = f"coalesce(shown.{identifier(name)}, {WITHHELD})"
                is_estimate = name in copy.reason_columns or not is_whole(kind)
                sql = f"case when {sql} is not null then {shown} end" if is_estimate else sql
            columns.append(f"{sql} as {identifier(name)}")
        same = [
            f"exact.{n} is not distinct from shown.{n}"
            for n in map(identifier, copy.declared.row_key)
        ]
        self.engine.execute(
            f"create or replace temporary view {view} as select {', '.join(columns)} "
            f"from {copy.source} as exact left join {RELEASED}.{copy.name} as shown on {' and '.join(same)}"
        )
        return view

    def _apply_guards(self, read: OwnQuery, query: str) -> None:
        table, copy, engine = read.table, read.copy, self.engine
        names, labels = (", ".join(map(identifier, each)) for each in (table.types, table.labels))
        engine.execute(
            f"create or replace temporary table guarded as from ({engine.aggregates(query)}) as own ({names})"
        )
        for name in table.types.keys() - table.labels:
            if engine.rows(f"from guarded where isinf(cast({identifier(name)} as double)) limit 1"):
                is_count = name in table.counts
                fault = (
                    declaring.NOT_A_COUNT
                    if is_count
                    else f"is a count or a share. {declaring.DERIVE_IT}"
                )
                raise study_error(table.key, f'"{name}" {fault}')
        same = [
            f"exact.{n} is not distinct from guarded.{n}" for n in map(identifier, table.labels)
        ]
        for name in table.counts:
            is_withheld = f"coalesce(isnan(cast(guarded.{identifier(name)} as double)), false)"
            engine.execute(
                f"update {copy.table} as exact set {identifier(f'_few_{name}')} = true where coalesce("
                f"(select bool_or({is_withheld}) from guarded where {' and '.join(same) or 'true'}), true)"
            )
        estimates = [
            f"case when not isnan(cast({name} as double)) then {name} end as {name}"
            for name in map(identifier, table.report.estimates)
        ]
        # Rows that their labels do not tell apart cannot be matched, so their estimates are withheld.
        copy.query = (
            f"select {', '.join(filter(None, [labels, *estimates]))} from guarded "
            f"qualify count(*) over ({f'partition by {labels}' * bool(labels)}) = 1"
        )
