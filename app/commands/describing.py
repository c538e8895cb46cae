"""Describing a mart from its own catalogue."""

import textwrap
from collections.abc import Sequence

from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.engines.outside import refuse_outside_relation
from epimart.marts.errors import StudyError, suggest
from epimart.output.folders import Location, find_mart

_HERE = f"where database_name = '{CATALOGUE}'"
_RELATIONS = f"""
    select schema_name || '.' || table_name, comment from duckdb_tables() {_HERE}
    union all select schema_name || '.' || view_name, comment from duckdb_views() {_HERE}
    order by 1"""
_MACROS = f"""
    select function_name || '(' || array_to_string(parameters, ', ') || ')', comment
    from duckdb_functions() {_HERE} and not internal order by 1"""


def describe(
    study: Location, relation: str | None = None, *, output: Location | None = None
) -> str:
    """A mart's relations and macros, or one relation's columns, lineage and SQL."""
    with Engine.read(find_mart(study, output)) as engine:
        # Users' own tables may have no comment.
        comments = {name: text or "" for name, text in engine.rows(_RELATIONS)}
        if relation is None:
            relations = [(name, text.split(" Method:")[0]) for name, text in comments.items()]
            return f"Relations\n{_aligned(relations)}\n\nMacros\n{_aligned(engine.rows(_MACROS))}"
        matches = [name for name in comments if relation.lower() in (name, name.split(".")[1])]
        if not matches:
            refuse_outside_relation(relation, engine)
        if len(matches) != 1:
            raise StudyError(
                f'"{relation}" does not name one relation. {suggest(relation, matches or comments)}'
            )
        return _describe_one(engine, matches[0], comments[matches[0]])


def _describe_one(engine: Engine, name: str, comment: str) -> str:
    columns = engine.rows(
        f"select column_name, data_type, comment from duckdb_columns() {_HERE} "
        f"and schema_name || '.' || table_name = '{name}' order by column_index"
    )
    lineage = engine.rows("select relation, depends_on from meta.lineage order by all")
    made = engine.rows(f"select grain, origin, sql from meta.relation where relation = '{name}'")
    grain, origin, sql = made[0] if made else (None, None, None)
    facts = {
        "Grain": grain,
        "From": origin,
        "Reads": ", ".join(source for reader, source in lineage if reader == name),
        "Read by": ", ".join(reader for reader, source in lineage if source == name),
    }
    parts = [
        f"{name} ({engine.relations()[name]})\n{comment}",
        _aligned([(key, value) for key, value in facts.items() if value]),
        f"Columns\n{_aligned(columns)}",
        f"SQL\n{textwrap.indent(sql, '  ')}" if sql else "",
    ]
    return "\n\n".join(filter(None, parts))


def _aligned(rows: Sequence[tuple[str, ...]]) -> str:
    widths = [max(len(cell or "") for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        ("  " + "  ".join((c or "").ljust(w) for c, w in zip(row, widths, strict=True))).rstrip()
        for row in rows
    )
