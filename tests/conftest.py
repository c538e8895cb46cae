import importlib.util
import shutil
from functools import partial

import pytest
from hypothesis import settings

import epimart
from epimart.marts.engines.spark.session import new_session
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.spark import SparkSettings
from support import needs

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--on-spark", action="store_true", help="build every test's study on Spark")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    needs(importlib.util.find_spec("pyspark") and shutil.which("java"), "PySpark and Java")
    folder = tmp_path_factory.mktemp("spark")
    options = {
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        # Small pieces, so that even a test's file is read by several tasks.
        "spark.sql.files.maxPartitionBytes": "2m",
        "spark.sql.shuffle.partitions": "2",
        # Planning again at each stage, and writing plans out, cost more than these jobs do.
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.ui.explainMode": "simple",
        "spark.sql.maxPlanStringLength": "1024",
        # Jobs this short end before Java's optimising compiler has paid for itself.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC "
        "-XX:ReservedCodeCacheSize=256m",
    }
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
