"""One relation on its way from exact to released, by its declaration."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import sqlglot

from epimart.marts.analyses.common.releasing import Declaration
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.engines.engine import Engine
from epimart.marts.exhibits.table import UNLISTED
from epimart.marts.release import reasons
from epimart.marts.release.labels import RareLabels
from epimart.marts.release.policy import Policy, Treatment, to_nearest
from epimart.marts.sqltext import identifier, literal, literals

# The catalogue of released copies.
RELEASED = "released"
_TEMPLATE = "release/copy.jinja"
_LAST_PLACE = 1_000_000


def numbers_sql(values: Iterable[int]) -> str:
    return f"(select unnest(cast('{sorted(values)}' as bigint[])))"


def formulas_in(query: str, columns: Collection[str]) -> dict[str, str]:
    """Their expressions in the query's last SELECT, which starts a line. The rest is slow to parse."""
    last = query[query.rfind("\nselect") + 1 :]
    selected = sqlglot.parse_one(last, read="duckdb").expressions if columns else []
    return {each.alias: each.this.sql("duckdb") for each in selected if each.alias in columns}


@dataclass
class Copy:
    # That of its released rows.
    name: str
    declared: Declaration
    # Where its exact rows are, and the query that made them.
    source: str
    query: str
    engine: Engine
    policy: Policy
    query_reads: Collection[str] = ()
    types: dict[str, str] = field(default_factory=dict)
    # For each count, the rows that get each treatment other than its usual one.
    treatments: dict[str, dict[Treatment, list[int]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    # The relations that have a released copy.
    released: Collection[str] = ()

    to_nearest = staticmethod(to_nearest)

    @property
    def table(self) -> str:
        return identifier(f"exact {self.name}")

    @property
    def is_rerun(self) -> bool:
        return any(group.rerun for group in self.declared.estimates)

    @property
    def reads(self) -> set[str]:
        """The released relations that it needs."""
        rows = {each.relation for group in self.declared.estimates for each in group.rests_on_rows}
        return rows.union(self.query_reads) if self.is_rerun else rows

    def take_exact_rows(self) -> None:
        self.types = self.engine.types(self.source)
        self.engine.execute(
            f"create temporary table {self.table} as {call_macro(_TEMPLATE, 'exact_rows', self)}"
        )

    def unlisted_in(self, key: Mapping[str, object], rare: RareLabels) -> list[str]:
        """The columns of a row whose labels may not be printed."""
        return [
            column
            for column, label in self.declared.labels.items()
            if column in key and rare.hides(label.heading.format_map(key), str(key[column]))
        ]

    def unlist(self, rare: RareLabels) -> None:
        """Rows that differ only in labels that may not be printed become one, which is withheld."""
        declared, engine = self.declared, self.engine
        if declared.reason_quotes_labels:
            given = engine.column(f"select distinct reason from {self.table} where reason <> ''")
            if quoting := rare.quoting(given):
                engine.execute(
                    f"update {self.table} set reason = 'the reason names a value that is not "
                    f"listed' where reason in ({literals(quoting)})"
                )
        rows = defaultdict(list)
        keys = f"select _row, {self.key_as_text} from {self.table}"
        for key in engine.records(keys) if declared.labels else ():
            for column in self.unlisted_in(key, rare):
                rows[column].append(key["_row"])
        for column, chosen in rows.items():
            changes = [
                f"{identifier(column)} = try_cast({literal(UNLISTED)} as {self.types[column]})",
                f"_unlisted = _unlisted || [{literal(column)}]",
            ]
            if order := declared.labels[column].order:
                changes.append(f"{order} = {_LAST_PLACE}")
            engine.execute(
                f"update {self.table} set {', '.join(changes)} where _row in {numbers_sql(chosen)}"
            )
        if rows:
            self._pool_unlisted()

    def _pool_unlisted(self) -> None:
        same = f"partition by _unlisted, {', '.join(map(identifier, self.declared.row_key))}"
        columns = ["_row as _row"]
        for column, count in self.declared.counts.items():
            name, is_pooled = identifier(column), self._is_unlisted(column)
            if count.adds_over:
                columns.append(f"if({is_pooled}, sum({name}) over ({same}), {name}) as {name}")
        self.engine.execute(
            f"create or replace temporary table {self.table} as "
            f"select * replace ({', '.join(columns)}) from {self.table} "
            f"qualify _unlisted = [] or _row = max(_row) over ({same}) order by _row"
        )

    def _is_unlisted(self, column: str) -> str:
        """A total over labels that are not listed does not depend on them."""
        over = literals(self.declared.counts[column].total_over)
        return f"not list_has_all(cast([{over}] as varchar[]), _unlisted)"

    @property
    def key_as_text(self) -> str:
        return ", ".join(
            f"case when {literal(name)} in _unlisted then {literal(UNLISTED)} "
            f"else coalesce(cast({identifier(name)} as varchar), 'missing') end as {identifier(name)}"
            for name in self.declared.row_key
        )

    def released_count(self, column: str) -> str:
        count, name = self.declared.counts[column], identifier(column)
        cases = [
            f"when _is_public then cast({name} as bigint)",
            f"when {self._is_unlisted(column)} or {identifier(f'_few_{column}')} then null",
            *(
                f"when _row in {numbers_sql(rows)} then {self.policy.treated(name, treatment)}"
                for treatment, rows in self.treatments[column].items()
            ),
        ]
        usual = self.policy.treated(name, self.policy.treatment_of(is_for_rates=count.is_for_rates))
        return f"(case {' '.join(cases)} else {usual} end)"

    @property
    def plain_columns(self) -> list[str]:
        """Those that are copied, though an estimate among them may yet be withheld."""
        declared = self.declared
        exact = [name for group in declared.estimates for name in group.exact]
        reason = (
            ["reason"] if "reason" in self.types and "reason" not in self.reason_columns else []
        )
        return list(dict.fromkeys([*declared.row_key, *declared.kept, *exact, *reason]))

    @property
    def working_columns(self) -> list[str]:
        return [name for name in self.engine.types(self.table) if name not in self.types]

    @property
    def formulas(self) -> Mapping[str, str]:
        computed = [name for group in self.declared.estimates for name in group.computed]
        return self.declared.formulas or formulas_in(self.query, computed)

    @property
    def reason_columns(self) -> dict[str, str]:
        """For each number, the working column that says why it is withheld."""
        declared = self.declared
        groups = enumerate(declared.estimates, 1)
        columns = {name: f"_verdict_{number}" for number, group in groups for name in group.columns}
        return columns | {
            n: identifier(f"_reason_{n}") for n in (*declared.counts, *declared.times)
        }

    def release(self) -> None:
        rows = call_macro(_TEMPLATE, "released_rows", self, reasons)
        self.engine.execute(f"create table {RELEASED}.{self.name} as {rows}")
