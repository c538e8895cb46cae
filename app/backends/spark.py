"""A refresh on Spark, which keeps the patient-level relations."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import duckdb

from epimart.backends.interface import Backend, Job
from epimart.loaders.readers.reading import DATA_FAULTS
from epimart.loaders.spark.access import SparkAccess
from epimart.marts.engines.engine import CATALOGUE, MANAGED_SCHEMAS, WORKSPACE, Engine
from epimart.marts.engines.outside import outside_locations, read_outside_locations
from epimart.marts.engines.spark.blocks import ClusterResources
from epimart.marts.engines.spark.cluster import Cluster
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.engines.spark.failures import explained
from epimart.marts.errors import EpimartError, first_line
from epimart.marts.sqltext import literal
from epimart.output.folders import MART
from epimart.output.publish import UNPUBLISHED, earlier_runs
from epimart.output.run_history import RunHistory
from epimart.version import software_versions

SPARK_FOLDER = "spark"


@dataclass(frozen=True)
class SparkBackend(Backend):
    ENVIRONMENT_VARIABLES = (
        *("JAVA_HOME", "SPARK_HOME", "SPARK_MASTER", "SPARK_REMOTE", "PYSPARK_PYTHON"),
        *("EPIMART_SPARK_FOLDER", "EPIMART_SPARK_SCHEMA"),
    )

    job: Job
    cluster: Cluster

    @classmethod
    @contextmanager
    def start(cls, job: Job, session: object) -> Iterator[Self]:
        """At its end, Spark holds only what the marts in the output folder refer to."""
        RunHistory(job.folders.output).create()
        before: dict[str, str] = {}
        with suppress(EpimartError):
            before = read_outside_locations(job.folders.mart)
        with _cluster_for(job, session) as cluster:
            backend = cls(job, cluster)
            try:
                yield backend
            finally:
                if cluster.has_storage:
                    backend._clear_up(before)

    @property
    def access(self) -> SparkAccess:
        return SparkAccess(self.cluster)

    @property
    def outside_home(self) -> str:
        return self.cluster.home

    @contextmanager
    def open_mart(self, previous: Path | None) -> Iterator[ClusterResources]:
        job = self.job
        self.cluster.storage.prepare()
        with SparkEngine.create(
            job.new_mart, job.site, job.study.refresh, previous, cluster=self.cluster
        ) as engine:
            holds_people = previous and not outside_locations(engine)
            try:
                yield ClusterResources(
                    engine, job.study.settings.confidence_level, scratch=job.site
                )
            except (duckdb.BinderException, *DATA_FAULTS) as error:
                # As from a model, whose expressions DuckDB has checked already.
                raise EpimartError(
                    f"{first_line(error)}\nCheck the expressions in study.toml."
                ) from None
        if holds_people:
            _compact(job.new_mart)

    def _clear_up(self, before: dict[str, str]) -> None:
        """`before` are the locations that the published mart named when the job began."""
        folders, progress, storage = self.job.folders, self.job.progress, self.cluster.storage
        try:
            with progress.step("Clearing up in Spark"), explained():
                if (now := read_outside_locations(folders.mart)) != before:
                    storage.name_current(now, before)
                runs = [folders.output, folders.output / UNPUBLISHED, *earlier_runs(folders.output)]
                storage.sweep(
                    {place for run in runs for place in read_outside_locations(run / MART).values()}
                )
        except (EpimartError, duckdb.Error, OSError) as error:
            progress.warn(
                f"The views and old relations in Spark are not in order: {first_line(error)}"
            )


def _cluster_for(job: Job, session: object) -> Cluster:
    study, output = job.study, job.folders.output
    return Cluster(
        settings=study.spark,
        refresh=study.refresh,
        reads_catalogue=any(source.catalogue_table for source in study.sources.values()),
        folder=job.folders.study,
        scratch=job.site,
        default_home=output / SPARK_FOLDER,
        logs=RunHistory(output).folder,
        run_id=job.run.run_id,
        progress=job.progress,
        versions=software_versions,
        given=session,
    )


def _compact(mart: Path) -> None:
    """Rows of tables that were dropped linger in a file's free space."""
    mart.rename(loose := mart.with_name("loose.duckdb"))
    with Engine.create(mart, mart.parent) as engine:
        for schema in (*MANAGED_SCHEMAS, WORKSPACE):
            engine.execute(f"drop schema {schema}")
        engine.execute(
            f"attach {literal(str(loose))} as loose (read_only); "
            f"copy from database loose to {CATALOGUE}; checkpoint"
        )
