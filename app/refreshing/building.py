"""Building a mart, and its reports, in a folder of their own."""

import json
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from epimart.backends.interface import Backend, Job
from epimart.loaders.core.loading import load_sources
from epimart.loaders.discovery.inventory import Inventory
from epimart.loaders.readers.reading import Workspace
from epimart.marts.building.fingerprints import Fingerprints, fingerprint
from epimart.marts.building.graph import create_macros
from epimart.marts.building.kept import Kept
from epimart.marts.building.meta import Run, create_meta, write_inputs, write_meta
from epimart.marts.building.reopening import MACROS, reopen
from epimart.marts.building.sqlfile import Query, SqlFile, is_volatile, read_sql_files
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError, first_line
from epimart.marts.loaded import Loaded
from epimart.marts.plan import Plan, fixed_context, make_plan
from epimart.marts.relations import build_relations
from epimart.marts.study.reports import SqlReport
from epimart.output.folders import CHECKING, PREVIEW, REPORTS
from epimart.output.mart_file import copy_mart, start_saving
from epimart.refreshing.guards import check_ages, check_shrinkage, rows_by_source
from epimart.refreshing.inputs import product_fingerprint
from epimart.refreshing.results import Size
from epimart.reports.drawing import start_importing
from epimart.reports.formats.fragments import read_fragments
from epimart.reports.writer import ReportFolders, write_reports
from epimart.version import VERSION


@dataclass(frozen=True)
class Built:
    rebuilt: list[str]
    # Whether any part will need rebuilding every time.
    is_volatile: bool
    # How much the disclosure policy withheld, in words.
    withheld: list[str]
    size: Size


@dataclass(frozen=True)
class Build:
    job: Job
    backend: Backend
    inventory: Inventory
    # The mart to build on, and whether it is exactly as a refresh left it.
    previous: Path | None = None
    is_trusted: bool = False
    guards: bool = True
    # Given these, it builds only what they need, and writes no reports.
    only: Collection[str] | None = None

    def run(self, *, saved: bool) -> Built:
        study, progress, clock = self.job.study, self.job.progress, time.perf_counter()
        files = read_sql_files(self.job.folders.study)
        if not (self.is_trusted or self.only):
            # Otherwise the figures may all be kept.
            start_importing()
        with _exhaustion_explained():
            self._copy_previous()
            with self.backend.open_mart(self.previous) as resources:
                engine = resources.engine
                fingerprints = Fingerprints(engine, progress)
                earlier_rows = rows_by_source(engine)
                earlier_runs = self._prepare_meta(fingerprints)
                kept = Kept(fingerprints)
                macros = self._create_macros(files, fingerprints)
                own = _own_macros(files, macros)
                # Anything may call a macro, so one that reads a file has everything rebuilt.
                if has_volatile_macro := any(map(is_volatile, own.values())):
                    own[""] = self.job.run.run_id
                loaded = self._load(own, kept)
                self._apply_guards(loaded, earlier_rows, engine)

                fingerprints.salt = fingerprint(fingerprints.salt, macros)
                plan = make_plan(study, loaded, engine, progress)
                queries = build_relations(plan, files, resources, kept, self.only)
                fingerprints.drop_unused("")

                run = self._describe_run(seconds=time.perf_counter() - clock)
                write_meta(engine, [*earlier_runs, run], loaded, queries, fingerprints)
                withheld = [] if self.only else self._write_reports(plan, run, kept)
                size = _size_of(engine, self.job.site / REPORTS)
                kept.save(fingerprints.entries)
                self._finish(engine, saved=saved)
        changes_by_itself = has_volatile_macro or self._is_volatile(queries)
        return Built(fingerprints.rebuilt, changes_by_itself, withheld, size)

    def _write_reports(self, plan: Plan, run: Run, kept: Kept) -> list[str]:
        with self.job.progress.step("Writing the reports"):
            folders = ReportFolders(*(self.job.site / n for n in (REPORTS, PREVIEW, CHECKING)))
            return write_reports(folders, plan, run, kept)

    def _copy_previous(self) -> None:
        if self.previous:
            with self.job.progress.step("Copying the previous mart"):
                copy_mart(self.previous, self.job.site)
                start_saving(self.job.new_mart)

    def _prepare_meta(self, fingerprints: Fingerprints) -> list[Run]:
        """Returns the earlier runs."""
        if self.previous:
            return reopen(fingerprints.engine, self.previous, fingerprints, self.is_trusted)
        create_meta(fingerprints.engine)
        return []

    def _create_macros(self, files: list[SqlFile], fingerprints: Fingerprints) -> dict[str, str]:
        macros = create_macros(files, fixed_context(self.job.study), fingerprints.engine)
        fingerprints.entries[MACROS] = "", json.dumps(list(macros))
        return macros

    def _load(self, own_macros: dict[str, str], kept: Kept) -> Loaded:
        fingerprints = kept.fingerprints
        job, engine = self.job, fingerprints.engine
        # A mapping may call a study's own macros.
        fingerprints.salt = fingerprint(
            product_fingerprint(), own_macros, self.backend.outside_home
        )
        workspace = Workspace(engine, job.progress, job.site)
        loaded = load_sources(job.study, self.inventory, self.backend.access, workspace, kept)
        fingerprints.drop_unused("core.", "epimart_store.")
        write_inputs(engine, loaded)
        return loaded

    def _apply_guards(self, loaded: Loaded, earlier_rows: dict[str, int], engine: Engine) -> None:
        if self.guards:
            check_shrinkage(self.job.study, loaded, earlier_rows)
            check_ages(self.job.study, self.inventory, engine)

    def _describe_run(self, seconds: float) -> Run:
        study, run = self.job.study, self.job.run
        simulated = study.simulated or self.inventory.is_simulated
        return Run(run.run_id, run.started_at, seconds, VERSION, study.title, simulated)

    def _finish(self, engine: Engine, *, saved: bool) -> None:
        engine.finish()
        if saved:
            # Closing would write the file too, but would hide a full disk.
            with self.job.progress.step("Saving the mart"):
                engine.execute("checkpoint")

    def _is_volatile(self, queries: list[Query]) -> bool:
        reports = self.job.study.reports.values()
        return any(query.is_volatile for query in queries) or any(
            isinstance(report, SqlReport) and is_volatile(report.sql) for report in reports
        )


def _size_of(engine: Engine, reports: Path) -> Size:
    exhibits = read_fragments(reports, ["index.html"]).values()
    size = Size(tables=len(exhibits), figures=sum(bool(each.image) for each in exhibits))
    if "results.attrition" not in engine.relations():
        return size
    cohorts = engine.rows(
        "select cohort, max(remaining), min(remaining) from results.attrition group by 1 order by 1"
    )
    people = max((first for _, first, _ in cohorts), default=0)
    return replace(size, people=people, cohorts={name: last for name, _, last in cohorts})


def _own_macros(files: list[SqlFile], bodies: dict[str, str]) -> dict[str, str]:
    own = (file for file in files if file.schema == "macro" and not file.built_in)
    return {file.template: bodies[file.short_name] for file in own}


@contextmanager
def _exhaustion_explained() -> Iterator[None]:
    try:
        yield
    except (MemoryError, duckdb.OutOfMemoryException) as error:
        raise EpimartError(
            f"The refresh ran out of memory or of room to spill: {first_line(error)}\n"
            "Under [refresh], raise memory_limit, lower threads, or name a roomier spill_folder."
        ) from None
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise EpimartError(
            f"The mart could not be written: {first_line(error)}\nIs the disk full?"
        ) from None
