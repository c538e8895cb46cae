"""A study's own tables on their way through the policy, beside the built-in results."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sqlglot
from sqlglot import exp

from epimart.marts.analyses.common.releasing import Listed, Members
from epimart.marts.cohorts.scope import study_error
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.engines.engine import Engine
from epimart.marts.plan import Plan
from epimart.marts.release import reasons
from epimart.marts.release.copies import RELEASED, Copy
from epimart.marts.release.labels import RareLabels, rare_values_sql
from epimart.marts.release.own import declaring
from epimart.marts.release.own.guards import WITHHELD, Guard
from epimart.marts.release.own.lineage import (
    QUANTILES,
    Kind,
    Lineage,
    Mart,
    Origin,
    UntraceableError,
    relation_of,
)
from epimart.marts.release.own.tables import OwnTable, errors_at, is_number, is_whole
from epimart.marts.release.policy import Policy
from epimart.marts.sqltext import identifier, literal

_MEMBERS = "mart.cohort_member"
_DAY = re.compile(r"\d{4}\W?\d\d\W?\d\d|\d\d?\W(\d\d?|[A-Za-z]{3,9})\W\d{2,4}")


@dataclass(frozen=True)
class _Read:
    table: OwnTable
    lineage: Lineage
    origins: dict[str, Origin]
    copy: Copy


def _unqualified(sql: str) -> str:
    tree = sqlglot.parse_one(sql, read="duckdb")
    for column in tree.find_all(exp.Column):
        column.set("table", None)
    return tree.sql("duckdb")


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
        self.plan, self.built_in, self.rare = plan, built_in, rare
        self.engine, self.policy = engine, policy
        self.mart = Mart(engine, {name: copy.declared for name, copy in built_in.items()})
        self._tables = [self._read(table) for table in tables.values()]
        self.copies = {each.copy.name: each.copy for each in self._tables}
        for each in self._tables:
            for label in each.table.labels:
                self._test_label(each.table, label, each.origins[label])

    def _read(self, table: OwnTable) -> _Read:
        try:
            lineage = Lineage(table.report.sql, self.mart)
            origins = dict(zip(table.types, lineage.origins(), strict=True))
        except (UntraceableError, ValueError, sqlglot.errors.SqlglotError):
            raise study_error(
                f"{table.key}.sql",
                "the disclosure policy cannot tell what its columns are. Write it with plain SELECTs "
                "that name their columns, and with no PIVOT, COLUMNS or UNION BY NAME.",
            ) from None
        declaring.refuse_unknown_values(table, lineage, origins)
        declared = declaring.declare(table, lineage, self.engine.types(table.relation), self.policy)
        copy = Copy(
            f"own.{identifier(table.name)}", declared, table.relation, "", self.engine, self.policy
        )
        return _Read(table, lineage, origins, copy)

    def _listed(self, relation: str, column: str, heading: str) -> Listed:
        declared = self.plan.study.variables.get(column)
        rows = "mart.cohort_candidate" if relation == _MEMBERS else relation
        has_people = "person_id" in self.mart.types(relation)
        people = "count(distinct person_id)" if has_people else "count(*)"
        return Listed(
            column, declared_levels(declared) if declared else [], rows, people, heading=heading
        )

    def _test_label(self, table: OwnTable, label: str, origin: Origin) -> None:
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
        rare.add(self.engine, listed, threshold)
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

    def members(self) -> Iterator[Members]:
        """For the commonest query, which groups a cohort's members and counts them."""
        cohorts = self.plan.people.cohorts.values() if self.plan.people else []
        for each in self._tables:
            tree = each.lineage.tree
            tables = [relation_of(table) for table in tree.find_all(exp.Table)]
            is_nested = len(list(tree.find_all(exp.Select))) > 1
            if (
                tables != [_MEMBERS]
                or is_nested
                or tree.find(exp.Rollup, exp.Cube, exp.GroupingSets)
            ):
                continue
            selected = dict(zip(each.table.types, (s.unalias() for s in tree.selects), strict=True))
            where = (
                _unqualified(tree.args["where"].this.sql("duckdb"))
                if tree.args.get("where")
                else "true"
            )
            levels = {
                name: [f"case when {where} then cast({_unqualified(sql)} as varchar) end"]
                for name in each.table.labels
                for sql in [selected[name].sql("duckdb")]
            }
            for name in each.table.counts:
                guards = [Guard(found, self.policy) for found in each.origins[name].aggregates]
                if (
                    len(guards) == 1
                    and guards[0].whole is selected[name]
                    and not tree.find(exp.Window)
                ):
                    rows = f"case when {where} then {_unqualified(guards[0].counted_rows)} end"
                    for cohort in (cohort for cohort in cohorts if not cohort.has_several_rows):
                        yield Members(each.copy.name, name, cohort, rows, {}, levels)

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

    def _guarded_query(self, read: _Read, means: Counter[str]) -> str:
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

    def _apply_guards(self, read: _Read, query: str) -> None:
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
