"""Going back to an earlier run."""

import sys
from pathlib import Path

from epimart.marts.building.reopening import rescue_strays
from epimart.marts.engines.engine import MANAGED_SCHEMAS, Engine
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study_file import read_study
from epimart.output.folders import MART, Folders, Location, find_mart
from epimart.output.mart_file import copy_mart
from epimart.output.publish import building_site, earlier_run, publish, restore_reports
from epimart.output.rejoining import rejoin_names
from epimart.output.run_history import CurrentRun, RunHistory, logged, report_run_id


def rollback(study: Location, run_id: str | None = None, *, output: Location | None = None) -> str:
    """Publish an earlier run again, with the user's own tables as they are now. Returns its id."""
    folders = Folders.of(study, None, find_mart(study, output).parent)
    settings = RefreshSettings()
    if (folders.study / "study.toml").exists():
        settings = read_study(folders.study).refresh
    run = CurrentRun(Progress())
    with building_site(folders.output) as site, logged(folders.output, run):
        earlier = earlier_run(folders.output, run_id)
        rejoin_names(folders.output, site, run.run_id, run.progress)
        _restore_mart(earlier, folders.mart, site, settings, run.progress)
        restore_reports(earlier, site)
        publish(site, folders.output, settings, run.progress)
        restored = report_run_id(folders.output) or earlier.name
        history = RunHistory(folders.output)
        history.record_published({"run_id": restored, "data": history.published().get("data")})
        run.outcome = {"status": "rolled back", "message": f"to {restored}"}
    for message in run.progress.warnings:
        print(f"Warning: {message}", file=sys.stderr)
    return restored


def _users_relations(engine: Engine) -> dict[str, str]:
    return {
        name: kind
        for name, kind in engine.relations().items()
        if name.partition(".")[0] not in MANAGED_SCHEMAS
    }


def _restore_mart(
    earlier: Path, published: Path, site: Path, settings: RefreshSettings, progress: Progress
) -> None:
    """Into `site`: the earlier run's mart, with the user's relations from the published one."""
    (site / "live").mkdir()
    copy_mart(published, site / "live")
    copy_mart(earlier / MART, site)
    with Engine.create(site / "live" / MART, site, settings, published) as live:
        rescue_strays(live, progress)
        own = _users_relations(live)
        views = live.rows(
            "select schema_name || '.' || view_name, sql from duckdb_views() where not "
            "internal order by view_oid"
        )
        live.execute("checkpoint")
    with Engine.create(site / MART, site, settings, earlier) as engine:
        engine.execute(f"attach {literal(str(site / 'live' / MART))} as live (read_only)")
        # What users had in the earlier mart gives way to what they have now.
        rescue_strays(engine, Progress())
        for name, kind in _users_relations(engine).items():
            engine.execute(f"drop {kind} {'.'.join(map(identifier, name.split('.', 1)))}")
        for name, kind in own.items():
            schema, short = map(identifier, name.split(".", 1))
            engine.execute(f"create schema if not exists {schema}")
            if kind == "table":
                engine.execute(f"create table {schema}.{short} as from live.{schema}.{short}")
        for name, sql in views:
            if name in own:
                engine.execute(sql)
        engine.execute("checkpoint")
