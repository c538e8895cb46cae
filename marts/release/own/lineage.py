"""What each column of a query is, found by following it back to the relations that it comes from."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import cached_property

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.qualify import qualify
from sqlglot.optimizer.scope import Scope, traverse_scope

from epimart.marts.analyses.common.releasing import Declaration
from epimart.marts.building.sqlfile import BUILT_IN_ORIGIN
from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.engines.engine import Engine

AGGREGATE_RELATIONS = [f"core.{name}" for name in AGGREGATE_TABLES]
PERSON_COLUMNS = ("person_id", "person_number")
SUMS = ("sum", "fsum", "stable_sum", "fixed_sum")
MEANS = ("avg", "mean", "favg")
QUANTILES = ("median", "percentile_cont", "percentile_disc", "quantile", "approx_quantile")
_SPREADS = ("stddev", "stddev_samp", "stddev_pop", "variance", "variance_pop", "mad", "corr")
_COUNTS = ("count", "count_if", "countif", "count_star", "approx_distinct")
_PICKS = ("max", "any_value", "first", "last", "lag", "lead")
_COUNT_COLUMNS = ("people", "entries", "events", "cases")
# Each gives one of its arguments, or adds them, so that of counts it is a count.
_KEEPS_COUNTS = (
    *(exp.Alias, exp.Paren, exp.Cast, exp.Coalesce, exp.Nullif, exp.Add, exp.Sub),
    *(exp.Greatest, exp.Least, exp.Distinct, exp.Order),
)


class Kind(IntEnum):
    """What is made from several kinds is of the last of them."""

    # Written in the query.
    CONSTANT = auto()
    # What rows are grouped by.
    VALUE = auto()
    COUNT = auto()
    # A count, if it adds ones and zeros, and otherwise a summary.
    SUM = auto()
    SUMMARY = auto()
    FROM_COUNTS = auto()
    # A minimum, a maximum, a list, or any other aggregate that may be one person's value.
    SINGLE = auto()


@dataclass(frozen=True)
class Aggregate:
    """One that is over people's rows."""

    node: exp.Func
    # Whose row each is, where the query can tell.
    person: exp.Column | None


@dataclass(frozen=True)
class Origin:
    kind: Kind
    aggregates: tuple[Aggregate, ...] = ()
    # The relations and columns that its values are made from, and whether it is just one of them.
    columns: tuple[tuple[str, str], ...] = ()
    is_plain: bool = False


class UntraceableError(Exception):
    """The query has a form that cannot be followed."""


def function_name(node: exp.Func) -> str:
    return (node.name if isinstance(node, exp.Anonymous) else node.sql_name()).lower()


def _joined(parts: Iterable[Origin], *, keeps_counts: bool) -> Origin:
    found = list(parts)
    kinds = {each.kind for each in found}
    kind = max(kinds, default=Kind.CONSTANT)
    if not (keeps_counts and kinds <= {Kind.CONSTANT, Kind.COUNT, Kind.SUM}):
        if Kind.COUNT in kinds:
            kind = max(kind, Kind.FROM_COUNTS)
        elif kind is Kind.SUM:
            kind = Kind.SUMMARY
    aggregates = tuple(each for part in found for each in part.aggregates)
    return Origin(kind, aggregates, tuple(each for part in found for each in part.columns))


def _with_kind(kind: Kind, origin: Origin) -> Origin:
    return Origin(kind, origin.aggregates, origin.columns)


@dataclass
class Mart:
    """What a query can read."""

    engine: Engine
    declarations: Mapping[str, Declaration]
    _types: dict[str, dict[str, str]] = field(default_factory=dict)

    def types(self, relation: str) -> dict[str, str]:
        if relation not in self._types:
            found = self.engine.types(relation).items()
            self._types[relation] = {name.lower(): kind for name, kind in found}
        return self._types[relation]

    def is_of_people(self, relation: str) -> bool:
        return relation in self.relations and (
            relation == "meta.quarantine"
            or (
                any(name in self.types(relation) for name in (*PERSON_COLUMNS, "input_line"))
                and relation not in AGGREGATE_RELATIONS
            )
        )

    def is_of_groups(self, relation: str) -> bool:
        """A file or a table of the user's is neither this nor known to be of people."""
        return relation in AGGREGATE_RELATIONS or relation.startswith(("results.", "reference."))

    @cached_property
    def relations(self) -> list[str]:
        return list(self.engine.relations())

    @cached_property
    def own_queries(self) -> dict[str, str]:
        found = self.engine.rows("select relation, origin, sql from meta.relation")
        return {
            n: sql for n, origin, sql in found if sql and not origin.startswith(BUILT_IN_ORIGIN)
        }

    @cached_property
    def aggregates(self) -> set[str]:
        """DuckDB's, and the macros that call one."""
        functions = self.engine.rows(
            "select function_name, function_type = 'aggregate', "
            "case when not internal then macro_definition end from duckdb_functions()"
        )
        names = {name for name, is_aggregate, _ in functions if is_aggregate}
        calls = {name: set(re.findall(r'(\w+)"?\(', body)) for name, _, body in functions if body}
        while more := {name for name, called in calls.items() if called & names} - names:
            names |= more
        return names

    def kind_of(self, relation: str, column: str) -> Kind:
        if declared := self.declarations.get(relation):
            if column in (*declared.counts, *_COUNT_COLUMNS):
                return Kind.COUNT
            return Kind.VALUE if column in (*declared.row_key, *declared.kept) else Kind.SUMMARY
        is_count = column in _COUNT_COLUMNS and not self.is_of_people(relation)
        return Kind.COUNT if is_count else Kind.VALUE


def relation_of(table: exp.Table) -> str:
    return f"{table.db or 'main'}.{table.name}".lower()


class Lineage:
    def __init__(self, sql: str, mart: Mart) -> None:
        self.mart = mart
        tree = self._with_own_relations(sql)
        if not isinstance(tree, exp.Query) or tree.find(exp.Pivot, exp.Columns):
            raise UntraceableError
        schema: dict[str, dict[str, object]] = {}
        for table in tree.find_all(exp.Table):
            if relation_of(table) in mart.relations:
                table.set("db", exp.to_identifier(table.db or "main"))
                table.set("catalog", None)
                columns = dict.fromkeys(mart.types(relation_of(table)), "unknown")
                schema.setdefault(table.db, {})[table.name] = columns
        self.tree = qualify(
            tree, dialect="duckdb", schema=dict(schema), validate_qualify_columns=False
        )
        scopes = traverse_scope(self.tree)
        self._scopes = {id(scope.expression): scope for scope in scopes}
        self.top = scopes[-1]
        self._followed: set[tuple[int, int]] = set()

    def _with_own_relations(self, sql: str) -> exp.Expr:
        """A table of aggregates that the study makes is read as its query."""
        tree = sqlglot.parse_one(sql, read="duckdb")
        for table in list(tree.find_all(exp.Table)):
            name = relation_of(table)
            if name in self.mart.own_queries and not self.mart.is_of_people(name):
                inner = self._with_own_relations(self.mart.own_queries[name])
                alias = table.args.get("alias") or exp.TableAlias(this=table.this)
                table.replace(exp.Subquery(this=inner, alias=alias))
        return tree

    def origins(self) -> list[Origin]:
        return [self._output(self.top, place) for place in range(len(self.tree.selects))]

    def _is_aggregate(self, node: exp.Expr) -> bool:
        if isinstance(node, exp.Anonymous):
            return function_name(node) in self.mart.aggregates
        return isinstance(node, exp.AggFunc) and not isinstance(node, exp.Grouping)

    def _branches(self, scope: Scope) -> list[Scope]:
        """Those of a UNION, or the like."""
        query = scope.expression
        if not isinstance(query, exp.SetOperation):
            return []
        return [self._scopes[id(each.unnest())] for each in (query.this, query.expression)]

    def _sources(self, scope: Scope) -> dict[str, exp.Table | Scope]:
        return {name: source for name, (_, source) in scope.selected_sources.items()}

    def _reads_people(self, scope: Scope) -> bool:
        return any(
            self.lists_people(each)
            if isinstance(each, Scope)
            else self.mart.is_of_people(relation_of(each))
            for each in self._sources(scope).values()
        )

    def lists_people(self, scope: Scope) -> bool:
        """Whether each of its rows is of one person."""
        select = scope.expression
        if not isinstance(select, exp.Select):
            return any(map(self.lists_people, self._branches(scope)))
        if group := select.args.get("group"):
            keys = [
                each.unalias()
                for each in (select.selects if group.args.get("all") else group.expressions)
            ]
            is_by_person = any(isinstance(k, exp.Column) and k.name in PERSON_COLUMNS for k in keys)
            return is_by_person and self._reads_people(scope)
        is_total = any(
            self._is_aggregate(node)
            and node.parent_select is select
            and not node.find_ancestor(exp.Window)
            for node in select.find_all(exp.Func)
        )
        return not is_total and self._reads_people(scope)

    def _person_in(self, scope: Scope) -> exp.Column | None:
        for alias, source in self._sources(scope).items():
            if isinstance(source, Scope):
                names = list(getattr(source.expression, "named_selects", []))
            else:
                is_known = relation_of(source) in self.mart.relations
                names = list(self.mart.types(relation_of(source))) if is_known else []
            if name := next((each for each in PERSON_COLUMNS if each in names), None):
                return exp.column(name, alias, quoted=True)
        return None

    def _output(self, scope: Scope, place: int) -> Origin:
        if (id(scope), place) in self._followed:
            # A recursive query has come back to itself.
            return Origin(Kind.CONSTANT)
        self._followed.add((id(scope), place))
        try:
            if self._branches(scope):
                return self._of_union(scope, place)
            select = scope.expression
            if not isinstance(select, exp.Select):
                parts = (self._of(each, scope) for each in select.find_all(exp.Column))
                return _joined(parts, keeps_counts=False)
            if select.is_star:
                raise UntraceableError
            return self._of(select.selects[place], scope)
        finally:
            self._followed.remove((id(scope), place))

    def _of_union(self, scope: Scope, place: int) -> Origin:
        if scope.expression.args.get("by_name"):
            raise UntraceableError
        parts = [self._output(each, place) for each in self._branches(scope)]
        return _joined(parts, keeps_counts=True)

    def _of_column(self, column: exp.Column, scope: Scope | None) -> Origin:
        while scope and column.table not in scope.sources:
            scope = scope.parent
        if not scope:
            raise UntraceableError
        source = scope.sources[column.table]
        if isinstance(source, exp.Table):
            relation = relation_of(source)
            kind = self.mart.kind_of(relation, column.name)
            return Origin(kind, (), ((relation, column.name),), is_plain=True)
        names = list(getattr(source.expression, "named_selects", []))
        if isinstance(source.expression, exp.Query) and column.name not in names:
            raise UntraceableError
        origin = self._output(source, names.index(column.name) if column.name in names else 0)
        if origin.kind > Kind.VALUE and self.lists_people(source):
            return Origin(Kind.VALUE, (), origin.columns)
        return origin

    def _of(self, node: exp.Expr, scope: Scope) -> Origin:
        if isinstance(node, exp.Column):
            return self._of_column(node, scope)
        if isinstance(node, exp.Alias | exp.Paren | exp.Filter | exp.Window | exp.Subquery):
            return self._of(node.this, scope)
        if isinstance(node, exp.Query):
            inner = self._scopes[id(node)]
            origin = self._output(inner, 0)
            is_own = self.lists_people(inner) and not self.lists_people(scope)
            return _with_kind(Kind.SINGLE, origin) if is_own else origin
        if isinstance(node, exp.WithinGroup):
            return _joined([self._of(node.this, scope)], keeps_counts=False)
        if isinstance(node, exp.Case | exp.If):
            return self._of_choice(node, scope)
        parts = [self._of(each, scope) for each in node.iter_expressions()]
        if isinstance(node, exp.RowNumber | exp.Rank | exp.DenseRank | exp.Ntile):
            return Origin(Kind.VALUE)
        if isinstance(node, exp.Func) and self._is_aggregate(node):
            return self._of_aggregate(node, _joined(parts, keeps_counts=True), scope)
        is_text = isinstance(node, exp.Cast) and not node.to.is_type(*exp.DataType.NUMERIC_TYPES)
        return _joined(parts, keeps_counts=isinstance(node, _KEEPS_COUNTS) and not is_text)

    def _of_choice(self, node: exp.Case | exp.If, scope: Scope) -> Origin:
        branches = node.args["ifs"] if isinstance(node, exp.Case) else [node]
        tests = [each.this for each in branches] + [node.this] * isinstance(node, exp.Case)
        results = [each.args["true"] for each in branches]
        results += [node.args.get("default"), node.args.get("false")]
        tested, chosen = (
            _joined((self._of(each, scope) for each in nodes if each), keeps_counts=True)
            for nodes in (tests, results)
        )
        return (
            chosen if tested.kind <= Kind.VALUE else _joined([tested, chosen], keeps_counts=False)
        )

    def _of_aggregate(self, node: exp.Func, of: Origin, scope: Scope) -> Origin:
        name = function_name(node)
        if of.kind > Kind.VALUE:
            if name in _COUNTS:
                return _with_kind(Kind.FROM_COUNTS, of)
            # The others would pass over a summary that is withheld.
            if of.kind is not Kind.COUNT and name not in (*SUMS, *MEANS, *_PICKS):
                return _with_kind(Kind.SINGLE, of)
            return _joined([of], keeps_counts=name in (*SUMS, *_PICKS, "min"))
        kind = Kind.SINGLE
        if name in _COUNTS:
            kind = Kind.COUNT
        elif name in SUMS:
            kind = Kind.SUM
        elif name in (*MEANS, *QUANTILES, *_SPREADS):
            kind = Kind.SUMMARY
        tables = map(relation_of, scope.expression.find_all(exp.Table))
        if not self._reads_people(scope) and all(map(self.mart.is_of_groups, tables)):
            return _with_kind(kind, of)
        whole = node.parent if isinstance(node.parent, exp.Filter) else node
        if isinstance(whole.parent, exp.Window) and whole.arg_key == "this":
            return _with_kind(kind if kind is Kind.COUNT else Kind.SINGLE, of)
        columns = () if kind is Kind.COUNT else of.columns
        return Origin(kind, (Aggregate(node, self._person_in(scope)),), columns)
