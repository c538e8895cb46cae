"""Building every relation of a planned study."""

from collections import defaultdict
from collections.abc import Collection

from epimart.marts.analyses.common.analysis import FittedRows
from epimart.marts.building.graph import Graph
from epimart.marts.building.kept import Kept
from epimart.marts.building.sqlfile import Query, SqlFile
from epimart.marts.engines.resources import Resources
from epimart.marts.plan import Plan
from epimart.marts.study.logarithms import has_bare_log, keys_with_bare_log, log_warning


def build_relations(
    plan: Plan,
    files: list[SqlFile],
    resources: Resources,
    kept: Kept,
    only: Collection[str] | None = None,
) -> list[Query]:
    """Every one, or `only` these and what they read."""
    fingerprints = kept.fingerprints
    own = [file.origin for file in files if not file.built_in and has_bare_log(file.template)]
    for place in (*keys_with_bare_log(plan.study), *own):
        fingerprints.progress.warn(log_warning(place))
    shares: dict[str, list[FittedRows]] = defaultdict(list)
    for analysis in plan.analyses:
        for share in analysis.fitted_rows(resources):
            shares[share.relation].append(share)
    built_in = {file.name: file for file in files if file.built_in}
    fitted = [_fitted_query(built_in[name], each, kept) for name, each in shares.items()]
    declared = [f"core.{table}" for table in plan.study.tables]
    graph = Graph(files, fitted, plan.context(), declared, plan.column_comments(), kept)
    return graph.build(only)


def _fitted_query(file: SqlFile, shares: list[FittedRows], kept: Kept) -> Query:
    """Several analyses, of any types, may each add their rows to one relation."""
    return Query(
        file,
        file.render({}),
        sorted({relation for share in shares for relation in share.reads}),
        rows=lambda: (row for share in shares for row in _rows_of(share, kept)),
        later_sql=shares[0].query
        and (lambda: " union all ".join(s.query() for s in shares if s.query)),
        settings=[share.settings for share in shares],
    )


def _rows_of(share: FittedRows, kept: Kept) -> list[list[str | None]]:
    """As the text that is inserted. A new analysis then leaves the others' fits alone."""
    reads = [kept.fingerprints.fingerprint_of(relation) for relation in share.reads]
    rows: list[list[str | None]] = kept.answer(
        share.relation,
        (share.settings, reads),
        lambda: [[None if value is None else str(value) for value in row] for row in share.rows()],
    )
    return rows
