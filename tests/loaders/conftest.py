import pytest

from epimart.loaders import Workspace, load_sources
from epimart.marts.engine import Engine
from epimart.marts.journal import Journal
from epimart.marts.meta import create_meta
from epimart.marts.study import read_study
from support import write_study


@pytest.fixture
def load(tmp_path):
    """Runs the loaders alone, and gives the engine with `loaded` and `warnings` on it."""
    with Engine.create(tmp_path / "mart.duckdb", tmp_path) as engine:

        def run(toml, **extracts):
            study = read_study(write_study(tmp_path, toml, **extracts))
            journal = Journal()
            create_meta(engine)
            engine.loaded = load_sources(
                study, tmp_path, tmp_path / "data", Workspace(engine, journal, tmp_path)
            )
            engine.warnings = " ".join(journal.warnings)
            return engine

        yield run
