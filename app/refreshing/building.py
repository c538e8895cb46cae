"""Building a mart, and its reports, in a folder of their own."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from epimart.loaders import Inventory, Workspace, load_sources
from epimart.loaders.readers.reading import DATA_FAULTS
from epimart.marts.building.fingerprints import Fingerprints, fingerprint
from epimart.marts.building.graph import create_macros
from epimart.marts.building.meta import Run, create_meta, write_inputs, write_meta
from epimart.marts.building.reopening import MACROS, reopen
from epimart.marts.building.sqlfile import VOLATILE, read_sql_files
from epimart.marts.engines.engine import CATALOGUE, MANAGED_SCHEMAS, WORKSPACE, Engine
from epimart.marts.engines.resources import Resources
from epimart.marts.errors import EpimartError, first_line
from epimart.marts.plan import fixed_context, make_plan
from epimart.marts.progress import Progress
from epimart.marts.relations import build_relations
from epimart.marts.sqltext import literal
from epimart.marts.study import Study
from epimart.output.folders import MART, REPORTS, Folders
from epimart.output.run_history import product_fingerprint
from epimart.refreshing.guards import check_ages, check_shrinkage
from epimart.reports.drawing import start_importing
from epimart.reports.writer import write_reports
from epimart.version import VERSION

if TYPE_CHECKING:
    from epimart.marts.engines.spark.cluster import Cluster


@contextmanager
def exhaustion_explained() -> Iterator[None]:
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


def copy_mart(mart: Path, folder: Path) -> None:
    """A copy needs no lock, so whoever has the mart open holds nothing up."""
    shutil.copyfile(mart, folder / MART)
    if (log := mart.with_name(f"{mart.name}.wal")).exists():
        shutil.copyfile(log, folder / f"{MART}.wal")


def compact_mart(folder: Path) -> None:
    """Rows of tables that were dropped linger in a file's free space."""
    (folder / MART).rename(loose := folder / "loose.duckdb")
    with Engine.create(folder / MART, folder) as engine:
        for schema in (*MANAGED_SCHEMAS, WORKSPACE):
            engine.execute(f"drop schema {schema}")
        engine.execute(
            f"attach {literal(str(loose))} as loose (read_only); "
            f"copy from database loose to {CATALOGUE}; checkpoint"
        )


@dataclass
class Build:
    study: Study
    folders: Folders
    inventory: Inventory
    progress: Progress
    site: Path
    run_id: str
    started_at: datetime
    # The mart to build on, and whether it is exactly as a refresh left it.
    previous: Path | None = None
    is_trusted: bool = False
    guards: bool = True
    cluster: "Cluster | None" = None

    @contextmanager
    def _resources(self) -> Iterator[Resources]:
        opening = self.site / MART, self.site, self.study.refresh, self.previous
        confidence = self.study.settings.confidence_level
        if not self.cluster:
            with Engine.create(*opening) as engine:
                yield Resources(engine, confidence, scratch=self.site)
            return
        from epimart.marts.engines.spark.blocks import ClusterResources
        from epimart.marts.engines.spark.engine import SparkEngine

        self.cluster.storage.prepare()
        with SparkEngine.create(*opening, cluster=self.cluster) as in_spark:
            try:
                yield ClusterResources(in_spark, confidence, scratch=self.site)
            except (duckdb.BinderException, *DATA_FAULTS) as error:
                # As from a model, whose expressions DuckDB has checked already.
                raise EpimartError(
                    f"{first_line(error)}\nCheck the expressions in study.toml."
                ) from None

    def run(self, *, saved: bool) -> tuple[list[str], bool]:
        """Returns the parts that were rebuilt, and whether any will need rebuilding every time."""
        study, progress, clock = self.study, self.progress, time.perf_counter()
        files = read_sql_files(self.folders.study)
        start_importing()
        if self.previous:
            with progress.step("Copying the previous mart"):
                copy_mart(self.previous, self.site)
        with self._resources() as resources:
            engine = resources.engine
            fingerprints = Fingerprints(engine, progress)
            history, earlier_rows = [], {}
            moves_to_spark = self.cluster and self.previous and not engine.spark_locations()
            if self.previous:
                if "meta.input" in engine.relations():
                    earlier_rows = dict(
                        engine.rows("select source, sum(rows_loaded) from meta.input group by 1")
                    )
                history = reopen(engine, self.previous, fingerprints, self.is_trusted)
            else:
                create_meta(engine)
            macros = create_macros(files, fixed_context(study), engine)
            fingerprints.entries[MACROS] = "", json.dumps(list(macros))
            own_macros = [
                file.template for file in files if file.schema == "macro" and not file.built_in
            ]
            fingerprints.salt = fingerprint(
                product_fingerprint(), own_macros, self.cluster and self.cluster.home
            )
            workspace = Workspace(engine, progress, self.site)
            loaded = load_sources(
                study, self.folders.study, self.inventory, workspace, fingerprints
            )
            fingerprints.drop_unused("core.")
            write_inputs(engine, loaded)
            if self.guards:
                check_shrinkage(study, loaded, earlier_rows)
                check_ages(study, self.inventory, engine)

            fingerprints.salt = fingerprint(fingerprints.salt, macros)
            plan = make_plan(study, loaded, engine, progress)
            built = build_relations(plan, files, resources, fingerprints)
            fingerprints.drop_unused("")
            simulated = study.simulated or self.inventory.is_simulated
            run = Run(
                self.run_id,
                self.started_at,
                time.perf_counter() - clock,
                VERSION,
                study.title,
                simulated,
            )
            write_meta(engine, [*history, run], loaded, built, fingerprints)
            with progress.step("Writing the reports"):
                write_reports(self.site / REPORTS, plan, run, engine, progress)
            engine.finish()
            if saved:
                # Closing would write the file too, but would hide a full disk.
                with progress.step("Saving the mart"):
                    engine.execute("checkpoint")
        if moves_to_spark:
            compact_mart(self.site)
        own_queries = any(
            report.show == "sql" and VOLATILE.search(report.sql)
            for report in study.reports.values()
        )
        return fingerprints.rebuilt, own_queries or any(query.is_volatile for query in built)
