"""Checks on what the graph has built."""

from collections.abc import Mapping

from epimart.marts.building.sqlfile import SINGLE_ROW, Query, SqlFile
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import AuditError, StudyError, counted, quoted, suggest
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier

MOST_PROBLEMS_SHOWN = 5


def audit_grain(
    file: SqlFile, types: Mapping[str, str], engine: Engine, progress: Progress
) -> None:
    for column in file.grain:
        if column not in types:
            raise StudyError(
                f'{file.origin}: its grain names "{column}", which it does not select. '
                f"{suggest(column, types)}"
            )
    key = ", ".join(map(identifier, file.grain))
    repeated = []
    # A large view is worked out only when it is asked for. Tests check that its grain does follow.
    reason = file.header.get("Follows from")
    is_small = file.schema != "mart" or not key
    if not reason and (is_small or engine.may_repeat(file.name, key)):
        repeated = engine.rows(
            f"select count(*), {key or 'null'} from {file.name} {'group by all' if key else ''} "
            "having count(*) > 1 order by all limit 1"
        )
    grain = f"one row per {', '.join(file.grain)}" if key else SINGLE_ROW
    for rows, *values in repeated:
        which = f" for {', '.join(map(quoted, values))}" if key else ""
        raise AuditError(
            f"{file.name} should have {grain}, and has {rows:,} rows{which}. Correct the query "
            f"or the grain in {file.origin}."
        )
    progress.audits.append((file.name, grain.capitalize() + (f", by {reason}" if reason else "")))


def audit_finite(
    file: SqlFile, types: Mapping[str, str], engine: Engine, progress: Progress
) -> None:
    columns = [name for name, kind in types.items() if kind in ("DOUBLE", "FLOAT")]
    if not columns:
        return
    tests = ", ".join(f"count_if(not isfinite({identifier(name)}))" for name in columns)
    for name, rows in zip(columns, engine.rows(f"select {tests} from {file.name}")[0], strict=True):
        if rows:
            raise AuditError(
                f"{file.name}.{name} is infinite or not a number in {counted(rows, 'row')}. "
                f"In {file.origin}, divide by nullif(x, 0)."
            )
    progress.audits.append((file.name, "Every number is finite"))


def run_audit(query: Query, engine: Engine, progress: Progress) -> None:
    """An audit selects the rows that are wrong. Its header says what must hold, or what to do."""
    rows = engine.rows(f"select *, count(*) over () from ({query.sql}\n) order by all limit 5")
    if rows:
        lines = [", ".join(str(value) for value in row[:-1]) for row in rows[:MOST_PROBLEMS_SHOWN]]
        if more := rows[0][-1] - len(lines):
            lines.append(f"... and {more:,} more.")
        raise AuditError("\n".join([*lines, query.file.description]))
    progress.audits.append((query.file.name, query.file.description.split(". ")[0]))
