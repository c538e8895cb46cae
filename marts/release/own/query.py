"""One of a study's own tables, with what its query shows each column to be."""

from dataclasses import dataclass

import sqlglot

from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.engine import Engine
from epimart.marts.release.copies import Copy
from epimart.marts.release.own import declaring
from epimart.marts.release.own.lineage import (
    Lineage,
    Mart,
    Origin,
    UntraceableError,
)
from epimart.marts.release.own.tables import OwnTable
from epimart.marts.release.policy import Policy
from epimart.marts.sqltext import identifier

MEMBERS = "mart.cohort_member"


@dataclass(frozen=True)
class OwnQuery:
    table: OwnTable
    lineage: Lineage
    origins: dict[str, Origin]
    copy: Copy


def read_query(table: OwnTable, mart: Mart, engine: Engine, policy: Policy) -> OwnQuery:
    try:
        lineage = Lineage(table.report.sql, mart)
        origins = dict(zip(table.types, lineage.origins(), strict=True))
    except (UntraceableError, ValueError, sqlglot.errors.SqlglotError):
        raise study_error(
            f"{table.key}.sql",
            "the disclosure policy cannot tell what its columns are. Write it with plain SELECTs "
            "that name their columns, and with no PIVOT, COLUMNS or UNION BY NAME.",
        ) from None
    declaring.refuse_unknown_values(table, lineage, origins)
    declared = declaring.declare(table, lineage, engine.types(table.relation), policy)
    copy = Copy(f"own.{identifier(table.name)}", declared, table.relation, "", engine, policy)
    return OwnQuery(table, lineage, origins, copy)
