"""Earlier runs: what has changed since one, and going back to it."""

from pathlib import Path
from typing import TYPE_CHECKING

from epimart.marts.engines.engine import MANAGED_SCHEMAS, Engine
from epimart.marts.errors import StudyError, suggest
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study_file import read_study
from epimart.output.folders import MART, Folders, Location, find_mart
from epimart.output.publish import building_site, earlier_runs, publish, restore_reports
from epimart.output.run_history import RunHistory, report_run_id
from epimart.refreshing.pipeline import logged, new_run

if TYPE_CHECKING:
    import pandas

# Smaller differences are rounding.
TOLERANCE = 1e-9


def _earlier(output: Path, run_id: str | None) -> Path:
    runs = {run.name: run for run in earlier_runs(output)}
    if not runs:
        raise StudyError(f"{output} holds no earlier run.")
    if run_id and run_id not in runs:
        raise StudyError(f'The run "{run_id}" is not kept. {suggest(run_id, runs)}')
    return runs[run_id] if run_id else next(iter(runs.values()))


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
            f"attach {literal(str(_earlier(mart.parent, run_id) / MART))} as earlier (read_only)"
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


def _users_relations(engine: Engine) -> dict[str, str]:
    return {
        name: kind
        for name, kind in engine.relations().items()
        if name.partition(".")[0] not in MANAGED_SCHEMAS
    }


def rollback(study: Location, run_id: str | None = None, *, output: Location | None = None) -> str:
    """Publish an earlier run again, with the user's own tables as they are now. Returns its id."""
    from epimart.refreshing.building import copy_mart

    folders = Folders.of(study, None, find_mart(study, output).parent)
    settings = RefreshSettings()
    if (folders.study / "study.toml").exists():
        settings = read_study(folders.study).refresh
    with building_site(folders.output) as site, logged(folders, *new_run(), Progress()) as run:
        earlier = _earlier(folders.output, run_id)
        (site / "live").mkdir()
        copy_mart(folders.mart, site / "live")
        copy_mart(earlier / MART, site)
        with Engine.create(site / "live" / MART, site, settings, folders.mart) as live:
            own = _users_relations(live)
            views = live.column(
                "select sql from duckdb_views() where not internal order by view_oid"
            )
            names = live.column(
                "select schema_name || '.' || view_name from duckdb_views() where not "
                "internal order by view_oid"
            )
        with Engine.create(site / MART, site, settings, earlier) as engine:
            engine.execute(f"attach {literal(str(site / 'live' / MART))} as live (read_only)")
            for name, kind in _users_relations(engine).items():
                engine.execute(f"drop {kind} {'.'.join(map(identifier, name.split('.', 1)))}")
            for name, kind in own.items():
                schema, short = map(identifier, name.split(".", 1))
                engine.execute(f"create schema if not exists {schema}")
                if kind == "table":
                    engine.execute(f"create table {schema}.{short} as from live.{schema}.{short}")
            for sql in (sql for name, sql in zip(names, views, strict=True) if name in own):
                engine.execute(sql)
            engine.execute("checkpoint")
        restore_reports(earlier, site)
        publish(site, folders.output, settings)
        restored = report_run_id(folders.output) or earlier.name
        run_history = RunHistory(folders.output)
        run_history.record_published(
            {"run_id": restored, "data": run_history.published().get("data")}
        )
        run |= {"status": "rolled back", "message": f"to {restored}"}
    return restored
