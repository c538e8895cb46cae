"""The command line, against servers of its own on loopback."""

import importlib.util
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import epimart
from agreement import assert_same_results, on_duckdb
from support import needs

pytestmark = pytest.mark.exhaustive

LOOPBACK = "127.0.0.1"
# Its rows do not collapse, so its sums are taken on the executors.
MODEL = """
[variables.score]
sql = "age + cast(regexp_replace(person_id, '\\\\D', '', 'g') as double) / 7"
[analyses.hazard]
type = "cox"
covariates = ["score", "sex"]
splines = { score = 3 }
robust = true
"""


@pytest.fixture
def study(tmp_path):
    needs(importlib.util.find_spec("pyspark") and shutil.which("java"), "PySpark and Java")
    file = epimart.init("line-list", tmp_path / "study", simulate=5000)
    file.write_text(file.read_text() + MODEL)
    return file.parent


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


@contextmanager
def server(folder, port, program, *arguments):
    home = Path(importlib.util.find_spec("pyspark").origin).parent
    variables = {
        "SPARK_HOME": str(home),
        "SPARK_LOCAL_IP": LOOPBACK,
        "PYSPARK_PYTHON": sys.executable,
    }
    with (folder / f"server-{port}.log").open("w") as log:
        process = subprocess.Popen(
            [home / "bin" / program, *map(str, arguments)],
            env=os.environ | variables,
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        for _ in range(240):
            with suppress(OSError), socket.create_connection((LOOPBACK, port)):
                break
            assert process.poll() is None, Path(log.name).read_text()
            time.sleep(0.25)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def refresh(study, *options, **variables):
    command = [sys.executable, "-m", "epimart", "refresh", study, "--quiet", *options]
    done = subprocess.run(
        command, env=os.environ | variables, cwd=study, capture_output=True, text=True, timeout=600
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert not re.sub(r"(?m)^(Warning|Not run): .*\n", "", done.stderr)
    assert_same_results(study / "output" / "mart.duckdb", on_duckdb(study).refreshed.mart)


def test_local_mode(study):
    refresh(study, "--engine", "spark", "--threads", "2", "--memory-limit", "1GB")
    assert (study / "output" / "spark").stat().st_mode & 0o077 == 0
    assert {path.name for path in study.iterdir()} == {"study.toml", "data", "output", "on-duckdb"}


def test_separate_executors(study, tmp_path):
    master, worker = free_port(), free_port()
    url = f"spark://{LOOPBACK}:{master}"
    with (study / "study.toml").open("a") as file:
        file.write(
            f'[refresh]\nengine = "spark"\n[spark]\nmaster = "{url}"\nschema = "study"\n'
            'options = { "spark.executor.cores" = 1, "spark.executor.memory" = "1g" }'
        )
    (settings := tmp_path / "master.conf").write_text("spark.master.rest.enabled false")
    place = "--host", LOOPBACK, "--webui-port", 0, "--properties-file", settings, "--port"
    size = "--cores", 2, "--memory", "2g", "--work-dir", tmp_path / "work"
    start = "spark-class", "org.apache.spark.deploy.master.Master", *place, master
    join = "spark-class", "org.apache.spark.deploy.worker.Worker", *place, worker, *size, url
    with server(tmp_path, master, *start), server(tmp_path, worker, *join):
        refresh(study)
    logs = [path.read_text() for path in (tmp_path / "work").glob("*/*/stderr")]
    assert sum("Finished task" in log for log in logs) == 2


def test_spark_connect(study, tmp_path):
    port = free_port()
    settings = {
        "spark.connect.grpc.binding.address": LOOPBACK,
        "spark.connect.grpc.binding.port": port,
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 4,
    }
    options = [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    main = "--class", "org.apache.spark.sql.connect.service.SparkConnectServer"
    with server(
        tmp_path, port, "spark-submit", "--master", "local[2]", *options, *main, "spark-internal"
    ):
        # A client of Spark Connect needs no Java.
        variables = {"SPARK_REMOTE": f"sc://{LOOPBACK}:{port}", "JAVA_HOME": str(tmp_path)}
        refresh(
            study, "--engine", "spark", EPIMART_SPARK_FOLDER=str(tmp_path / "held"), **variables
        )
    assert len(list((tmp_path / "held").glob("*/core.cohort*/*.parquet"))) >= 1


def test_a_master_that_does_not_answer(study, monkeypatch):
    monkeypatch.setenv("SPARK_MASTER", url := f"spark://{LOOPBACK}:{free_port()}")
    command = [sys.executable, "-m", "epimart", "refresh", study, "--engine", "spark"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and f"Spark does not answer at {url}" in done.stderr
