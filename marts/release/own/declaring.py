"""The declaration of a study's own table, or the reason that the policy cannot pass it."""

from collections.abc import Sequence

from sqlglot import exp

from epimart.marts.analyses.common.releasing import Count, Declaration, Estimates, Label
from epimart.marts.cohorts.scope import study_error
from epimart.marts.release.labels import IDENTIFIERS
from epimart.marts.release.own.lineage import PERSON_COLUMNS, Kind, Lineage, Origin
from epimart.marts.release.own.tables import OwnTable, is_number
from epimart.marts.release.policy import Policy
from epimart.marts.sqltext import identifier, parse_expression, selects_identifiers

_TOTALS = ("all", "both", "total", "overall", "everyone")
DERIVE_IT = "Select the counts, and compute it from them under derived."
NOT_A_COUNT = (
    "is a whole number that is not known to be a count. List it under counts if it is one, under "
    "estimates if it is a total such as person-time, or under labels if rows are grouped by it."
)


def _fault_of(name: str, origin: Origin, table: OwnTable) -> str | None:
    kind, report = origin.kind, table.report
    if kind is Kind.SINGLE:
        return (
            "may be one person's own value, as a minimum, a maximum or a list is. Give a mean or a "
            "quantile under estimates, or count people in bands."
        )
    if name in table.labels:
        return (
            f"is made from aggregates, which a label cannot be. {DERIVE_IT}"
            if kind > Kind.VALUE
            else None
        )
    if not is_number(table.types[name]):
        return "is text or a date that is made from people's values. Only a number can be checked."
    if name in table.counts:
        if kind is Kind.FROM_COUNTS or (kind is Kind.SUMMARY and origin.aggregates):
            return f"is not a count. {DERIVE_IT} List a mean or a quantile under estimates."
        is_known = kind in (Kind.COUNT, Kind.SUM) or name in report.counts
        return None if is_known else NOT_A_COUNT
    if name not in report.estimates or kind in (Kind.COUNT, Kind.FROM_COUNTS):
        return (
            f"could give a hidden count away. {DERIVE_IT} Or list it under counts, or under "
            "estimates if it depends on no count."
        )
    return None


def refuse_unknown_values(table: OwnTable, lineage: Lineage, origins: dict[str, Origin]) -> None:
    shown = {column for name in table.labels for _, column in origins[name].columns}
    shown |= set(map(str.lower, table.types))
    is_identified = shown & {*PERSON_COLUMNS, *IDENTIFIERS} or selects_identifiers(table.report.sql)
    if not table.counts or is_identified or lineage.lists_people(lineage.top):
        raise study_error(
            table.key,
            "a table needs a column of counts, with a row for each group, and cannot show person_id.",
        )
    for name, origin in origins.items():
        if fault := _fault_of(name, origin, table):
            raise study_error(table.key, f'"{name}" {fault}')


def _tolerance(name: str, tree: exp.Expr, counts: Sequence[str], policy: Policy) -> dict[str, str]:
    """A ratio's standard error: binomial where the first count is always within the second."""
    if not tree.find(exp.Div, exp.IntDiv):
        is_total = tree.find(exp.Window)
        return {name: str(policy.settings.round_to / 2)} if is_total else {}
    inverses = [f"1 / greatest({identifier(each)}, 1)" for each in counts]
    variance = " + ".join(inverses)
    if len(counts) == 2:
        is_share = "bool_and({} <= {}) over ()".format(*map(identifier, counts))
        variance = f"case when {is_share} then abs({' - '.join(inverses)}) else {variance} end"
    return {name: f"abs({identifier(name)}) * sqrt({variance})"}


def _derived(table: OwnTable, types: dict[str, str], policy: Policy) -> list[Estimates]:
    names = {name.lower(): name for name in types}
    trees: dict[str, exp.Expr] = {}
    groups = []
    for name, sql in table.report.derived.items():
        tree = trees[name] = parse_expression(sql).transform(
            lambda node: (
                trees.get(names.get(node.name.lower(), ""), node).copy()
                if isinstance(node, exp.Column)
                else node
            )
        )
        used = [names.get(each.name.lower()) for each in tree.find_all(exp.Column, bfs=False)]
        counts = [each for each in dict.fromkeys(used) if each in table.counts and each]
        has_estimates = any(each in table.report.estimates for each in used)
        is_tested = counts and is_number(types[name])
        groups.append(
            Estimates(
                computed=[name],
                rests_on=table.counts if has_estimates else counts,
                rests_on_columns=counts if tree.find(exp.Window) else (),
                errors=_tolerance(name, tree, counts, policy) if is_tested else {},
            )
        )
    return groups


def heading_of(table: OwnTable, label: str) -> str:
    return f"{table.key} {table.labels.index(label)}"


def declare(
    table: OwnTable, lineage: Lineage, types: dict[str, str], policy: Policy
) -> Declaration:
    """`types` has the derived columns too."""
    has_totals = lineage.tree.find(exp.Rollup, exp.Cube, exp.GroupingSets)
    return Declaration(
        divisions=table.labels,
        totals=(*_TOTALS, "missing") if has_totals else _TOTALS,
        labels={name: Label(heading_of(table, name)) for name in table.labels},
        counts=dict.fromkeys(table.counts, Count(adds_over=table.labels)),
        estimates=[
            *(Estimates(rerun=[name], rests_on=table.counts) for name in table.report.estimates),
            *_derived(table, types, policy),
        ],
        formulas=table.report.derived,
    )
