"""Choosing between DuckDB and Spark, and what Spark needs before and after a build."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError, StudyError, first_line, suggest
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.output.folders import MART, Folders
from epimart.output.publish import UNPUBLISHED, earlier_runs
from epimart.output.run_history import LOGS

if TYPE_CHECKING:
    from epimart.marts.engines.spark.cluster import Cluster

ENGINES = ("duckdb", "spark")
SPARK_FOLDER = "spark"


def choose_engine(study: Study, engine: str | None, session: object) -> str:
    chosen = engine or ("spark" if session is not None else study.refresh.engine)
    if chosen not in ENGINES:
        raise StudyError(f'There is no engine "{chosen}". {suggest(chosen, ENGINES)}')
    if session is not None and chosen != "spark":
        raise StudyError('A Spark session was given, so the engine must be "spark".')
    return chosen


def _locations(mart: Path) -> dict[str, str]:
    if not mart.exists():
        return {}
    with Engine.read(mart) as engine:
        return engine.spark_locations()


@contextmanager
def open_cluster(
    study: Study, folders: Folders, scratch: Path, run_id: str, progress: Progress, session: object
) -> Iterator["Cluster | None"]:
    """None on DuckDB. At its end, Spark holds only what the marts in the output folder refer to."""
    if study.refresh.engine != "spark":
        yield None
        return
    from epimart.marts.engines.spark.cluster import Cluster
    from epimart.marts.engines.spark.failures import explained

    output = folders.output
    (output / LOGS).mkdir(mode=0o700, exist_ok=True)
    before: dict[str, str] = {}
    with suppress(EpimartError):
        before = _locations(folders.mart)
    places = folders.study, scratch, output / SPARK_FOLDER, output / LOGS
    with Cluster(study, *places, run_id, progress, session) as cluster:
        try:
            yield cluster
        finally:
            try:
                if cluster.has_storage:
                    with progress.step("Clearing up in Spark"), explained():
                        if (now := _locations(folders.mart)) != before:
                            cluster.storage.name_current(now, before)
                        runs = [output, output / UNPUBLISHED, *earlier_runs(output)]
                        cluster.storage.sweep(
                            {place for run in runs for place in _locations(run / MART).values()}
                        )
            except (EpimartError, duckdb.Error, OSError) as error:
                progress.warn(
                    f"The views and old relations in Spark are not in order: {first_line(error)}"
                )
