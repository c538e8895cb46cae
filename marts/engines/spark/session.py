"""Starting a Spark session, or saying what is missing."""

import importlib.util
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from epimart.marts.errors import EpimartError, StudyError
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.spark import SparkSettings

OLDEST_JAVA, OLDEST_SPARK = 17, 4
LOOPBACK = "127.0.0.1"
DEFAULT_MEMORY = "4g"
INSTALL = "In epimart's folder, run: pip install '.[spark]'"
_DEFAULT_PORTS = {"sc": 15002, "spark": 7077}


def address_of(settings: SparkSettings) -> str | None:
    """A master, or a Spark Connect URL. The study file comes before the environment."""
    given = (os.environ.get(name) for name in ("SPARK_REMOTE", "SPARK_MASTER"))
    return next(filter(None, (settings.remote, settings.master, *given)), None)


def is_on_this_machine(address: str) -> bool:
    return address.startswith("local") or urlsplit(address).hostname in (
        "localhost",
        LOOPBACK,
        "::1",
    )


def require_pyspark() -> None:
    if not all(map(importlib.util.find_spec, ("pyspark", "pyarrow"))):
        raise StudyError(f"The Spark engine needs PySpark and Arrow, and one is missing. {INSTALL}")
    import pyspark

    if int(pyspark.__version__.partition(".")[0]) < OLDEST_SPARK:
        raise StudyError(
            f"The Spark engine needs PySpark {OLDEST_SPARK} or later, and {pyspark.__version__} is "
            f"installed. {INSTALL}"
        )


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java, found = shutil.which("java", path=home and str(Path(home) / "bin")), "there is none"
    if java:
        said = subprocess.run(
            [java, "-version"], capture_output=True, text=True, check=False
        ).stderr
        if version := re.search(r'version "(?:1\.)?(\d+)', said):
            if int(version[1]) >= OLDEST_JAVA:
                return
            found = f"Java {version[1]} is"
    raise StudyError(
        f"The Spark engine needs Java {OLDEST_JAVA} or later, and {found} "
        f"{f'in JAVA_HOME ({home})' if home else 'on the PATH'}. Install it, as with "
        f'"apt-get install openjdk-{OLDEST_JAVA}-jre-headless", or point JAVA_HOME at it.'
    )


def _require_answer(address: str) -> None:
    """Spark's own clients would keep trying for minutes."""
    url = urlsplit(address)
    if url.scheme not in _DEFAULT_PORTS or "," in url.netloc:
        return
    try:
        socket.create_connection((url.hostname, url.port or _DEFAULT_PORTS[url.scheme]), 20).close()
    except (OSError, ValueError) as error:
        raise EpimartError(
            f"Spark does not answer at {url.scheme}://{url.netloc}: {error}. Start it, or correct "
            "master or remote under [spark], or SPARK_MASTER or SPARK_REMOTE."
        ) from None


def _java_size(size: str) -> str:
    if not (given := re.fullmatch(r"([\d.]+) *([MGT])i?B?", size.strip(), re.IGNORECASE)):
        raise StudyError(f'memory_limit cannot be "{size}". Give a size such as "4GB".')
    return f"{round(float(given[1]) * 1024 ** 'MGT'.index(given[2].upper()))}m"


def _options(master: str | None, refresh: RefreshSettings, spill: Path) -> dict[str, str]:
    options = {"spark.app.name": "epimart", "spark.ui.showConsoleProgress": "false"}
    if master:
        options["spark.master"] = master
    if refresh.memory_limit:
        options["spark.driver.memory"] = _java_size(refresh.memory_limit)
    if master and is_on_this_machine(master):
        # Spark's ports ask for no password, and its pages would show users' queries.
        options |= {"spark.driver.host": LOOPBACK, "spark.driver.bindAddress": LOOPBACK}
        options |= {"spark.ui.enabled": "false", "spark.local.dir": str(spill.absolute())}
        options["spark.sql.shuffle.partitions"] = str(4 * (refresh.threads or os.cpu_count() or 1))
        options.setdefault("spark.driver.memory", DEFAULT_MEMORY)
    return options


@contextmanager
def _environment(variables: Mapping[str, str | None]) -> Iterator[None]:
    def put(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            os.environ.pop(name, None)
            os.environ.update({name: value} if value is not None else {})

    before = {name: os.environ.get(name) for name in variables}
    put(variables)
    try:
        yield
    finally:
        put(before)


@contextmanager
def _errors_to(log: Path) -> Iterator[None]:
    """Java keeps the stream that it starts with. Its traces are long, and quote patients' values."""
    with log.open("ab") as file:
        kept = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def running_session() -> Any:
    from pyspark.sql import SparkSession

    with suppress(RuntimeError):
        return SparkSession.active()
    return None


@contextmanager
def new_session(
    settings: SparkSettings, refresh: RefreshSettings, spill: Path, log: Path, uses_catalogue: bool
) -> Iterator[Any]:
    from pyspark.sql import SparkSession

    address = address_of(settings)
    if not address and "PYSPARK_GATEWAY_PORT" not in os.environ:
        # That variable means that spark-submit has chosen the master already.
        address = f"local[{refresh.threads or '*'}]"
    variables: dict[str, str | None] = dict.fromkeys(("SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED"))
    if address and address.startswith("sc://"):
        if not importlib.util.find_spec("grpc"):
            raise StudyError(f"Spark Connect needs gRPC, which is missing. {INSTALL}")
        options = {"spark.remote": address}
    else:
        require_java()
        options = _options(address, refresh, spill)
        if uses_catalogue:
            options["spark.sql.catalogImplementation"] = "hive"
        if address and is_on_this_machine(address):
            python = os.environ.get("PYSPARK_PYTHON", sys.executable)
            variables |= {"SPARK_LOCAL_IP": LOOPBACK, "PYSPARK_PYTHON": python}
    _require_answer(address or "")
    with ExitStack() as stack:
        stack.enter_context(_environment(variables))
        if threading.current_thread() is threading.main_thread():
            # PySpark leaves its own handler behind.
            stack.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
        try:
            with _errors_to(log):
                session = SparkSession.builder.config(map=options | settings.options).getOrCreate()
        except Exception as error:
            raise EpimartError(
                f"Spark did not start: {' '.join(str(error).splitlines()[:2])}\n"
                f"Check [spark] in study.toml, and see {log}."
            ) from None
        try:
            yield session
        finally:
            with suppress(Exception):
                session.stop()
