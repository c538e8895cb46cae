import importlib.util
import io
import shutil
from functools import partial

import pytest
from hypothesis import settings
from PIL import Image

import epimart
from epimart.marts.engines.spark.session import new_session
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.spark import SparkSettings
from epimart.reports import writer
from support import needs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
PRIVATE_WRITERS = {name: getattr(writer, name) for name in ("write_preview", "write_checking")}

# On a few rows, compiling and tuning a job cost Spark more than running it. A run that includes
# the exhaustive tests keeps the settings that users have.
FOR_SHORT_JOBS = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC "
    "-XX:ReservedCodeCacheSize=256m",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.maxPlanStringLength": "1024",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.ui.explainMode": "simple",
}


def pytest_addoption(parser):
    parser.addoption("--on-spark", action="store_true", help="build every test's study on Spark")


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    needs(importlib.util.find_spec("pyspark") and shutil.which("java"), "PySpark and Java")
    folder = tmp_path_factory.mktemp("spark")
    options = {
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        # Small pieces, so that even a test's file is read by several tasks.
        "spark.sql.files.maxPartitionBytes": "2m",
    }
    is_exhaustive = any(test.get_closest_marker("exhaustive") for test in request.session.items)
    if not is_exhaustive:
        options |= FOR_SHORT_JOBS
    chosen = SparkSettings(master="local[2]", options=options)
    with new_session(chosen, RefreshSettings(), folder, folder / "spark.log", False) as session:
        yield session


@pytest.fixture(scope="session", autouse=True)
def engine_session(request):
    """With --on-spark, the session that `epimart.refresh` then uses."""
    if not request.config.getoption("--on-spark"):
        yield None
        return
    session = request.getfixturevalue("spark")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(epimart, "refresh", partial(epimart.refresh, spark=session))
        yield session


@pytest.fixture(scope="module", autouse=True)
def _quick_reports(request):
    """Figures and the private folders take most of a small refresh, and few tests look at them."""
    with pytest.MonkeyPatch.context() as patch:
        for name in PRIVATE_WRITERS:
            patch.setattr(writer, name, lambda *_: None)
        if not request.node.get_closest_marker("figures"):
            Image.new("L", (1, 1)).save(blank := io.BytesIO(), "png")
            figure = {"svg": b"<svg/>", "png": blank.getvalue()}
            patch.setattr(writer, "render_figure", lambda *_: figure)
        yield


@pytest.fixture
def with_private_folders(monkeypatch):
    for name, write in PRIVATE_WRITERS.items():
        monkeypatch.setattr(writer, name, write)
