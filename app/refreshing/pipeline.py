"""A refresh's order of work."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from epimart.backends.choice import backend_of, choose_engine
from epimart.backends.interface import Backend, Job
from epimart.loaders.discovery.hashes import Hashes
from epimart.loaders.discovery.inventory import Inventory
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.lines import with_lines
from epimart.marts.study_file import read_study
from epimart.output.folders import CHECKING, PREVIEW, Folders, Location
from epimart.output.mart_file import mart_signature
from epimart.output.publish import building_site, publish
from epimart.output.rejoining import rejoin_names
from epimart.output.run_history import HASHES, CurrentRun, Record, RunHistory, logged
from epimart.output.written import first_page
from epimart.refreshing.display import step_display
from epimart.refreshing.inputs import find_inputs, read_definition, with_settings
from epimart.refreshing.results import Checked, Refreshed, Size
from epimart.refreshing.standing import Standing

if TYPE_CHECKING:
    from epimart.refreshing.building import Build, Built


def refresh(
    study: Location,
    data: Location | None = None,
    output: Location | None = None,
    *,
    progress: bool = False,
    force: bool = False,
    ignore_guards: bool = False,
    threads: int | None = None,
    memory_limit: str | None = None,
    spill_folder: Location | None = None,
    engine: str | None = None,
    spark: object = None,
    sources: Mapping[str, object] | None = None,
) -> Refreshed:
    """Build a study's mart and reports. The previous ones stay unless every audit passes.

    Only what depends on a change is rebuilt, or with `force`, everything. `engine` is "duckdb" or
    "spark", and `spark` a session to use in place of a new one. `sources` gives DataFrames in
    place of those sources' files, as in `{"cohort": frame}`.
    """
    folders = Folders.of(study, data, output)
    if not folders.output.exists():
        # A mistyped study should leave no folder behind.
        read_study(folders.study)
    run = CurrentRun(Progress(step_display(progress)))
    with (
        building_site(folders.output) as site,
        logged(folders.output, run),
        with_lines(folders.study),
    ):
        definition = read_definition(folders)
        definition = _with_limits(definition, folders, threads, memory_limit, spill_folder)
        rejoin_names(folders.output, site, run.run_id, run.progress)
        job = Job(definition, folders, site, run, sources)
        with backend_of(choose_engine(definition, engine, spark)).start(job, spark) as backend:
            standing = Standing.of(job, backend, _find_changes(job, backend))
            if not force and standing.is_up_to_date(guards=not ignore_guards):
                run.outcome = {"status": "unchanged"}
                return _unchanged(job, standing.last)
            built = _build(standing, force=force, guards=not ignore_guards)
            _publish(job, standing, built)
    return _published(job, built.rebuilt, built.withheld, built.size)


def check(
    study: Location,
    data: Location | None = None,
    *,
    progress: bool = False,
    engine: str | None = None,
    spark: object = None,
    sources: Mapping[str, object] | None = None,
) -> Checked:
    """Build and audit a study's mart in a temporary folder, and publish nothing."""
    folders = Folders.of(study, data, None)
    definition = read_definition(folders)
    run = CurrentRun(Progress(step_display(progress)))
    unseen = definition.disclosure.model_copy(update={"preview": False})
    definition = definition.model_copy(update={"disclosure": unseen})
    with trial_build(definition, folders, run, sources, engine, spark) as build:
        build.run(saved=False)
    return Checked(run.progress.warnings, run.progress.not_run)


@contextmanager
def trial_build(
    definition: Study,
    folders: Folders,
    run: CurrentRun,
    frames: Mapping[str, object] | None,
    engine: str | None,
    spark: object = None,
) -> Iterator["Build"]:
    """A build in a temporary folder, ready to run."""
    from epimart.refreshing.building import Build

    chosen = choose_engine(definition, engine, spark)
    spill = _spill_folder(definition, folders)
    with (
        tempfile.TemporaryDirectory(prefix="epimart-", dir=spill) as scratch,
        with_lines(folders.study),
    ):
        folders = replace(folders, output=Path(scratch))
        (site := folders.output / "site").mkdir()
        job = Job(with_settings(definition, spill_folder=None), folders, site, run, frames)
        with backend_of(chosen).start(job, spark) as backend:
            yield Build(job, backend, _find_inputs(job, backend, Hashes()))


def _spill_folder(study: Study, folders: Folders) -> Path | None:
    """The study file's, which is relative to the study."""
    return folders.study / study.refresh.spill_folder if study.refresh.spill_folder else None


def _with_limits(
    study: Study,
    folders: Folders,
    threads: int | None,
    memory_limit: str | None,
    spill_folder: Location | None,
) -> Study:
    """The command's limits come before the study file's."""
    spill = spill_folder or _spill_folder(study, folders)
    return with_settings(
        study,
        threads=threads or study.refresh.threads,
        memory_limit=memory_limit or study.refresh.memory_limit,
        spill_folder=str(spill) if spill else None,
    )


def _find_inputs(job: Job, backend: Backend, hashes: Hashes) -> Inventory:
    return find_inputs(
        job.study, job.folders, hashes, backend.access, job.progress, job.site, job.frames
    )


def _find_changes(job: Job, backend: Backend) -> Inventory:
    hashes = Hashes(RunHistory(job.folders.output).folder / HASHES)
    with job.progress.step("Checking what has changed"):
        inventory = _find_inputs(job, backend, hashes)
        hashes.save()
    return inventory


def _build(standing: Standing, *, force: bool, guards: bool) -> "Built":
    # Imported late, so that a refresh with nothing to do ends quickly.
    from epimart.refreshing.building import Build

    mart = standing.job.folders.mart
    return Build(
        standing.job,
        standing.backend,
        standing.inventory,
        previous=mart if mart.exists() else None,
        is_trusted=standing.is_mart_untouched and not force,
        guards=guards,
    ).run(saved=True)


def _publish(job: Job, standing: Standing, built: "Built") -> None:
    output, progress = job.folders.output, job.progress
    # A refresh with nothing to do repeats these, and the next warning would not then be true.
    warnings = list(progress.warnings)
    if mart_signature(output) != standing.signature:
        progress.warn(
            "The mart was written to during the refresh. Those changes are only in its "
            "copy under history/."
        )
    with progress.step("Publishing"):
        private = publish(job.site, output, job.study.refresh, progress)
    RunHistory(output).record_published(
        {
            "run_id": job.run.run_id,
            "marks": standing.marks,
            "is_volatile": built.is_volatile,
            "private": private,
            "withheld": built.withheld,
            "size": asdict(built.size),
            "mart": mart_signature(output),
            "data": job.folders.data_address,
            "warnings": warnings,
            "not_run": progress.not_run,
        }
    )


def _published(job: Job, rebuilt: list[str], withheld: list[str], size: Size) -> Refreshed:
    return Refreshed(
        warnings=job.progress.warnings,
        not_run=job.progress.not_run,
        run_id=job.run.run_id,
        mart=job.folders.mart,
        report=job.folders.report,
        published=True,
        rebuilt=rebuilt,
        timings=job.progress.timings,
        withheld=withheld,
        preview=first_page(job.folders.output / PREVIEW),
        checking=first_page(job.folders.output / CHECKING),
        size=size,
    )


def _unchanged(job: Job, last: Record) -> Refreshed:
    now = _published(job, [], last.get("withheld", []), Size(**last.get("size", {})))
    warnings = list(dict.fromkeys([*job.progress.warnings, *last["warnings"]]))
    return replace(
        now, published=False, warnings=warnings, not_run=last["not_run"], run_id=last["run_id"]
    )
