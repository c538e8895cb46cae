"""A refresh's order of work."""

import secrets
import tempfile
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from epimart.folders import MART, REPORTS, SIMULATED_MARKER, Folders, Location
from epimart.loaders import Workspace, load_sources
from epimart.marts.engine import Engine
from epimart.marts.graph import Graph, create_macros
from epimart.marts.journal import Journal
from epimart.marts.meta import Run, create_meta, read_runs, write_inputs, write_meta
from epimart.marts.models.fitting import Resources
from epimart.marts.models.relations import FittedModels
from epimart.marts.plan import Plan, fixed_context, make_plan
from epimart.marts.sqlfile import read_sql_files
from epimart.marts.study import Study, read_study
from epimart.progress import step_display
from epimart.publish import building_site, publish
from epimart.reports.drawing import start_importing
from epimart.reports.writer import write_reports
from epimart.version import VERSION


@dataclass(frozen=True)
class Checked:
    warnings: list[str]
    not_run: dict[str, str]


@dataclass(frozen=True)
class Refreshed(Checked):
    run_id: str
    mart: Path
    report: Path


def refresh(
    study: Location,
    data: Location | None = None,
    output: Location | None = None,
    *,
    progress: bool = False,
) -> Refreshed:
    """Build a study's mart and reports. The previous ones stay unless every audit passes."""
    folders = Folders.of(study, data, output)
    definition = read_study(folders.study)
    journal = Journal(step_display(progress))
    with building_site(folders.output) as site:
        start_importing()
        history = []
        if folders.mart.exists():
            with Engine.read(folders.mart) as previous:
                history = read_runs(previous, folders.mart)
        with Engine.create(site / MART, site) as engine:
            plan, run = _build(definition, folders, engine, journal, site, history)
            with journal.step("Writing the reports"):
                write_reports(site / REPORTS, plan, run, engine, journal)
            # Closing would write the file too, but would hide a full disk.
            engine.execute("checkpoint")
        publish(site, folders.output)
    return Refreshed(journal.warnings, journal.not_run, run.run_id, folders.mart, folders.report)


def check(study: Location, data: Location | None = None, *, progress: bool = False) -> Checked:
    """Build and audit a study's mart in a temporary folder, and publish nothing."""
    folders = Folders.of(study, data, None)
    definition = read_study(folders.study)
    journal = Journal(step_display(progress))
    with (
        tempfile.TemporaryDirectory(prefix="epimart-") as scratch,
        Engine.create(Path(scratch) / MART, Path(scratch)) as engine,
    ):
        _build(definition, folders, engine, journal, Path(scratch), [])
    return Checked(journal.warnings, journal.not_run)


def _build(
    study: Study, folders: Folders, engine: Engine, journal: Journal, site: Path, history: list[Run]
) -> tuple[Plan, Run]:
    started_at, clock = datetime.now(UTC).replace(tzinfo=None), time.perf_counter()
    files = read_sql_files(folders.study)
    create_meta(engine)
    create_macros(files, fixed_context(study), engine)
    loaded = load_sources(study, folders.study, folders.data, Workspace(engine, journal, site))
    write_inputs(engine, loaded)
    plan = make_plan(study, loaded, engine, journal)
    declared = [f"core.{table}" for table in study.tables]
    resources = Resources(engine, study.settings.confidence_level, scratch=site)
    fitted = FittedModels(plan, resources, journal).relations()
    built = Graph(
        files, fitted, plan.context(), declared, plan.column_comments(), engine, journal
    ).build()
    run = Run(
        f"{started_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}",
        started_at,
        time.perf_counter() - clock,
        VERSION,
        study.title,
        study.simulated or (folders.data / SIMULATED_MARKER).exists(),
    )
    write_meta(engine, [*history, run], loaded, built, journal)
    return plan, run
