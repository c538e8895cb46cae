"""The results that have changed since an earlier run."""

from typing import TYPE_CHECKING

from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import identifier, literal
from epimart.output.folders import MART, Location, find_mart
from epimart.output.publish import earlier_run

if TYPE_CHECKING:
    import pandas

# Smaller differences are rounding.
TOLERANCE = 1e-9


def _differences(engine: Engine, relation: str, grains: dict[str, dict[str, str]]) -> str:
    name = literal(relation)
    if relation not in grains["before"] or relation not in grains["after"]:
        states = "null, 'present'" if relation in grains["after"] else "'present', null"
        return f"select {name}, '', '(relation)', {states}"
    before, after = engine.types(f"earlier.{relation}"), engine.types(relation)
    keys = [key.strip() for key in grains["after"][relation].split(",") if key.strip() in before]
    key = f"concat_ws(', ', {', '.join([*map(identifier, keys), 'null'])})"
    cells = [
        "['(row)', case when old._key is not null then 'present' end, case when new._key is "
        "not null then 'present' end]"
    ]
    for column in (each for each in after if each in before and each not in keys):
        old, new = f"old.{identifier(column)}", f"new.{identifier(column)}"
        same = f"cast({old} as varchar) is not distinct from cast({new} as varchar)"
        if before[column] == after[column] == "DOUBLE":
            same = f"coalesce(abs({old} - {new}) <= {TOLERANCE} * abs({old}), {same})"
        values = f"[{literal(column)}, cast({old} as varchar), cast({new} as varchar)]"
        cells.append(f"case when old._key = new._key and not {same} then {values} end")
    return f"""select {name}, key, cell[1], cell[2], cell[3] from (
        select coalesce(new._key, old._key) as key, unnest([{", ".join(cells)}]) as cell
        from (select *, {key} as _key from earlier.{relation}) as old
        full join (select *, {key} as _key from {relation}) as new on old._key = new._key
    ) where cell[2] is distinct from cell[3]"""


def diff(
    study: Location, run_id: str | None = None, *, output: Location | None = None
) -> "pandas.DataFrame":
    """Each value in `results` that differs from an earlier run's, by default the last one's."""
    mart = find_mart(study, output)
    with Engine.read(mart) as engine:
        engine.execute(
            f"attach {literal(str(earlier_run(mart.parent, run_id) / MART))} as earlier (read_only)"
        )
        grains = {
            side: dict(
                engine.rows(
                    f"select relation, grain from {meta}.relation where relation like 'results.%'"
                )
            )
            for side, meta in (("before", "earlier.meta"), ("after", "meta"))
        }
        parts = [
            _differences(engine, name, grains)
            for name in sorted({*grains["before"], *grains["after"]})
        ]
        union = " union all ".join(["select '', '', '', '', '' where false", *parts])
        return engine.connection.execute(
            f'from ({union}) as changed(relation, key, "column", before, after) order by all'
        ).df()
