"""A refresh's order of work."""

import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from epimart.backends.choice import choose_engine, open_cluster
from epimart.loaders import Hashes, Inventory, take_inventory
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study_file import read_study
from epimart.output.folders import Folders, Location
from epimart.output.publish import building_site, publish, reports_are_whole
from epimart.output.run_history import (
    HASHES,
    Record,
    RunHistory,
    mart_signature,
    report_run_id,
    study_fingerprint,
)
from epimart.refreshing.display import step_display
from epimart.refreshing.guards import check_ages


@dataclass(frozen=True)
class Checked:
    warnings: list[str]
    not_run: dict[str, str]


@dataclass(frozen=True)
class Refreshed(Checked):
    run_id: str
    mart: Path
    report: Path
    # False when nothing had changed, so that the earlier run's output stands.
    published: bool
    rebuilt: list[str]
    timings: list[tuple[str, float]]


def new_run() -> tuple[str, datetime]:
    now = datetime.now(UTC).replace(tzinfo=None)
    return f"{now:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}", now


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
) -> Refreshed:
    """Build a study's mart and reports. The previous ones stay unless every audit passes.

    Only what depends on a change is rebuilt, or with `force`, everything. `engine` is "duckdb" or
    "spark", and `spark` a session to use in place of a new one.
    """
    folders = Folders.of(study, data, output)
    if not folders.output.exists():
        # A mistyped study should leave no folder behind.
        read_study(folders.study)
    run_progress, (run_id, started_at) = Progress(step_display(progress)), new_run()
    with (
        building_site(folders.output) as site,
        logged(folders, run_id, started_at, run_progress) as run,
        ExitStack() as stack,
    ):
        definition = read_study(folders.study).with_data_at(folders.data_url)
        spill = spill_folder or (
            definition.refresh.spill_folder and folders.study / definition.refresh.spill_folder
        )
        given = {
            "engine": choose_engine(definition, engine, spark),
            "threads": threads,
            "memory_limit": memory_limit,
            "spill_folder": spill and str(spill),
        }
        settings = definition.refresh.model_copy(update={k: v for k, v in given.items() if v})
        definition = definition.model_copy(update={"refresh": settings})
        cluster = stack.enter_context(
            open_cluster(definition, folders, site, run_id, run_progress, spark)
        )
        run_history = RunHistory(folders.output)
        hashes = Hashes(run_history.folder / HASHES)
        with run_progress.step("Checking what has changed"):
            inventory = take_inventory(
                definition, folders.study, folders.data, hashes, run_progress, site, cluster
            )
            hashes.save()
        last, signature = run_history.published(), mart_signature(folders.output)
        marks = {
            "study": study_fingerprint(definition, folders, inventory),
            "all": fingerprint(inventory, cluster and cluster.home),
        }
        is_trusted = not force and signature is not None and last.get("mart") == signature
        if (
            is_trusted
            and last["marks"] == marks
            and _still_stands(last, folders, definition, inventory, ignore_guards)
        ):
            run["status"] = "unchanged"
            notices = last["warnings"], last["not_run"]
            return Refreshed(
                *notices,
                last["run_id"],
                folders.mart,
                folders.report,
                False,
                [],
                run_progress.timings,
            )

        # Imported late, so that a refresh with nothing to do ends quickly.
        from epimart.refreshing.building import Build, exhaustion_explained

        previous = folders.mart if folders.mart.exists() else None
        build = Build(
            definition,
            folders,
            inventory,
            run_progress,
            site,
            run_id,
            started_at,
            previous,
            is_trusted,
            not ignore_guards,
            cluster,
        )
        with exhaustion_explained():
            rebuilt, is_volatile = build.run(saved=True)
        notices = list(run_progress.warnings), run_progress.not_run
        if mart_signature(folders.output) != signature:
            run_progress.warn(
                "The mart was written to during the refresh. Those changes are only in its "
                "copy under history/."
            )
        with run_progress.step("Publishing"):
            publish(site, folders.output, definition.refresh)
        run_history.record_published(
            {
                **{"run_id": run_id, "marks": marks, "is_volatile": is_volatile},
                **{"mart": mart_signature(folders.output), "data": folders.data_address},
                **dict(zip(("warnings", "not_run"), notices, strict=True)),
            }
        )
    return Refreshed(
        run_progress.warnings,
        run_progress.not_run,
        run_id,
        folders.mart,
        folders.report,
        True,
        rebuilt,
        run_progress.timings,
    )


def _still_stands(
    last: Record, folders: Folders, study: Study, inventory: Inventory, ignore_guards: bool
) -> bool:
    if inventory.faults or last["is_volatile"] or report_run_id(folders.output) != last["run_id"]:
        return False
    if not ignore_guards and any(source.dated_by for source in study.sources.values()):
        if study.refresh.engine == "spark":
            # The dates are in Spark, where only a build looks.
            return False
        with Engine.read(folders.mart) as engine:
            check_ages(study, inventory, engine)
    elif not ignore_guards:
        check_ages(study, inventory, None)
    return reports_are_whole(folders.output)


@contextmanager
def logged(
    folders: Folders, run_id: str, started_at: datetime, run_progress: Progress
) -> Iterator[Record]:
    """Record a run however it ends. Only the holder of the output's lock may call this."""
    run_history, clock = RunHistory(folders.output), time.perf_counter()
    run_history.create()
    for earlier in run_history.runs():
        if earlier["status"] == "running":
            run_history.note(earlier | {"status": "interrupted"})
    run: Record = {
        "run_id": run_id,
        "started_at": started_at.isoformat("T", "seconds") + "Z",
        "status": "running",
    }
    run_history.note(run)
    with (run_history.folder / f"{run_id}.log").open(
        "w", encoding="utf-8", errors="replace", buffering=1
    ) as log:
        run_progress.log = log
        run["status"] = "published"
        try:
            yield run
        except BaseException as error:
            run["status"] = "failed" if isinstance(error, Exception) else "interrupted"
            run["message"] = (
                str(error) if isinstance(error, EpimartError | OSError) else repr(error)
            )
            raise
        finally:
            run["seconds"] = round(time.perf_counter() - clock, 2)
            # On a full disk, the error that matters is the one already on its way.
            with suppress(OSError):
                run_history.note(run)
                lines = [
                    *(f"Warning: {each}" for each in run_progress.warnings),
                    run.get("message", ""),
                    run["status"],
                ]
                log.write("\n".join(filter(None, lines)) + "\n")


def check(
    study: Location,
    data: Location | None = None,
    *,
    progress: bool = False,
    engine: str | None = None,
    spark: object = None,
) -> Checked:
    """Build and audit a study's mart in a temporary folder, and publish nothing."""
    from epimart.refreshing.building import Build, exhaustion_explained

    folders = Folders.of(study, data, None)
    definition = read_study(folders.study).with_data_at(folders.data_url)
    run_progress, (run_id, started_at) = Progress(step_display(progress)), new_run()
    spill = definition.refresh.spill_folder and folders.study / definition.refresh.spill_folder
    given = {"spill_folder": None, "engine": choose_engine(definition, engine, spark)}
    definition = definition.model_copy(
        update={"refresh": definition.refresh.model_copy(update=given)}
    )
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="epimart-", dir=spill or None)
        folders = replace(folders, output=Path(stack.enter_context(scratch)))
        (site := folders.output / "site").mkdir()
        cluster = stack.enter_context(
            open_cluster(definition, folders, site, run_id, run_progress, spark)
        )
        inventory = take_inventory(
            definition, folders.study, folders.data, Hashes(), run_progress, site, cluster
        )
        build = Build(
            definition, folders, inventory, run_progress, site, run_id, started_at, cluster=cluster
        )
        with exhaustion_explained():
            build.run(saved=False)
    return Checked(run_progress.warnings, run_progress.not_run)
