from contextlib import ExitStack

import pytest

from epimart.loaders import Hashes, Workspace, load_sources, take_inventory
from epimart.marts.building.fingerprints import Fingerprints
from epimart.marts.building.graph import create_macros
from epimart.marts.building.meta import create_meta
from epimart.marts.building.sqlfile import read_sql_files
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.spark.cluster import Cluster
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.plan import fixed_context
from epimart.marts.progress import Progress
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study_file import read_study
from support import write_study


@pytest.fixture
def load(tmp_path, engine_session):
    """Runs the loaders alone, and gives the engine with `loaded` and `warnings` on it."""
    with ExitStack() as stack:

        def run(toml, data=None, **extracts):
            study = read_study(write_study(tmp_path, toml, **extracts))
            progress, mart = Progress(), tmp_path / "mart.duckdb"
            if engine_session:
                study = study.model_copy(update={"refresh": RefreshSettings(engine="spark")})
                places = tmp_path, tmp_path, tmp_path / "spark", tmp_path
                cluster = stack.enter_context(
                    Cluster(study, *places, "run", progress, engine_session)
                )
                engine = stack.enter_context(SparkEngine.create(mart, tmp_path, cluster=cluster))
            else:
                engine = stack.enter_context(Engine.create(mart, tmp_path))
            create_meta(engine)
            create_macros(read_sql_files(tmp_path), fixed_context(study), engine)
            inventory = take_inventory(
                study, tmp_path, data or tmp_path / "data", Hashes(), progress, tmp_path
            )
            workspace = Workspace(engine, progress, tmp_path)
            engine.loaded = load_sources(
                study, tmp_path, inventory, workspace, Fingerprints(engine, progress)
            )
            engine.warnings = " ".join(progress.warnings)
            return engine

        yield run
