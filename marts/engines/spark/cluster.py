"""One refresh's use of Spark, which starts only when something needs it."""

import logging
import os
import pickle
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from epimart.marts.engines.spark import tasks
from epimart.marts.engines.spark.failures import SparkError, explained
from epimart.marts.engines.spark.session import (
    address_of,
    is_on_this_machine,
    new_session,
    require_pyspark,
    running_session,
)
from epimart.marts.engines.spark.storage import Storage
from epimart.marts.errors import StudyError
from epimart.marts.progress import Progress
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.spark import SparkSettings
from epimart.marts.urls import file_url, is_url

# What the translation relies on, whatever the cluster's defaults. They are put back afterwards.
SETTINGS = {
    # An overflow or a bad cast must be an error, and not a null.
    "spark.sql.ansi.enabled": "true",
    "spark.sql.session.timeZone": "UTC",
    # Otherwise ${...} in a user's text would be replaced.
    "spark.sql.variable.substitute": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.orderByOrdinal": "true",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    # A folder code=007 holds the code 007.
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "131072",
}
_NOISY_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")


@dataclass
class Cluster:
    settings: SparkSettings
    refresh: RefreshSettings
    # Whether any source is a table in Spark's catalogue.
    reads_catalogue: bool
    # The study's folder, and one that lasts as long as the refresh.
    folder: Path
    scratch: Path
    # Where relations go if Spark is on this machine and nowhere else is named.
    default_home: Path
    logs: Path
    run_id: str
    progress: Progress
    # Called here and on an executor, which must give the same answer.
    versions: Callable[[], str]
    given: Any = None
    stack: ExitStack = field(default_factory=ExitStack)
    # The session's own, from before the refresh.
    time_zone: str = "UTC"

    def __enter__(self) -> Self:
        require_pyspark()
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()

    @cached_property
    def home(self) -> str:
        folder, schema = self.settings.folder, self.settings.in_schema
        if not (folder or schema):
            folder, schema = (
                os.environ.get(f"EPIMART_SPARK_{key}") for key in ("FOLDER", "SCHEMA")
            )
        if folder:
            return folder if is_url(folder) else file_url(self.folder / Path(folder).expanduser())
        return schema or file_url(self.default_home)

    @property
    def has_storage(self) -> bool:
        return "storage" in vars(self)

    @cached_property
    def session(self) -> Any:
        self._quieten()
        with self.progress.step("Starting Spark"), explained():
            session = self.given or self._open()
            self.time_zone = session.conf.get("spark.sql.session.timeZone")
            for key, value in SETTINGS.items():
                if session.conf.get(key) != value:
                    self.stack.callback(_put_back, session, key, session.conf.get(key, None))
                    session.conf.set(key, value)
            _check_executors(session, self.versions)
        return session

    def _quieten(self) -> None:
        from pyspark.logger import PySparkLogger

        self.stack.enter_context(warnings.catch_warnings())
        # Rows travel as Arrow, so PySpark's doubts about pandas do not apply.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        warnings.filterwarnings("ignore", "The SQL config .* has been deprecated")
        for name in _NOISY_LOGGERS:
            logger = PySparkLogger.getLogger(name)
            self.stack.callback(setattr, logger, "disabled", logger.disabled)
            logger.disabled = True
        # Py4J logs a trace to the root logger when it is interrupted.
        logging.root.addFilter(_is_not_from_py4j)
        self.stack.callback(logging.root.removeFilter, _is_not_from_py4j)

    def _open(self) -> Any:
        settings, refresh = self.settings, self.refresh
        if running := running_session():
            if settings.master or settings.remote:
                raise StudyError(
                    "A Spark session is running already, and may not be the one that [spark] names. "
                    "Stop it, or choose it with refresh(..., spark=session)."
                )
            return running
        self._require_home(address_of(settings) or "local")
        uses_catalogue = self.reads_catalogue or not is_url(self.home)
        spill = Path(refresh.spill_folder) if refresh.spill_folder else self.scratch / "spill"
        log = self.logs / f"{self.run_id}.spark.log"
        return self.stack.enter_context(new_session(settings, refresh, spill, log, uses_catalogue))

    def _require_home(self, address: str) -> None:
        if self.home == file_url(self.default_home) and not is_on_this_machine(address):
            raise StudyError(
                "Spark is not on this machine, so it needs a place for patient-level relations. Set "
                "folder or schema under [spark], or EPIMART_SPARK_FOLDER or EPIMART_SPARK_SCHEMA."
            )

    @cached_property
    def storage(self) -> Storage:
        session = self.session
        client = getattr(session, "_client", None)
        self._require_home(f"sc://{client.host}" if client else session.sparkContext.master)
        if self.home == file_url(self.default_home):
            self.default_home.mkdir(mode=0o700, exist_ok=True)
        return Storage(session, self.home, self.run_id, self.logs / "spark-locations.jsonl")


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    return "py4j" not in Path(record.pathname).parts


def _put_back(session: Any, key: str, value: str | None) -> None:
    with suppress(Exception):
        session.conf.unset(key) if value is None else session.conf.set(key, value)


def _check_executors(session: Any, versions: Callable[[], str]) -> None:
    task = partial(tasks.report, versions)
    (row,) = session.range(1, numPartitions=1).mapInArrow(task, tasks.PICKLES).collect()
    if (theirs := pickle.loads(row["pickled"])) != versions():
        raise SparkError(
            f"Spark's executors have {theirs}, and this machine has {versions()}. Install the "
            "same versions on both."
        )
