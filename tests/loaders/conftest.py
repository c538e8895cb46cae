from contextlib import ExitStack

import pytest

from epimart.loaders.core.loading import load_sources
from epimart.loaders.discovery.hashes import Hashes
from epimart.loaders.readers.reading import Workspace
from epimart.marts.building.fingerprints import Fingerprints
from epimart.marts.building.kept import Kept
from epimart.refreshing.inputs import find_inputs
from support import bare_mart, write_study


@pytest.fixture
def load(tmp_path, engine_session):
    """Runs the loaders alone, and gives the engine with `loaded` and `warnings` on it."""
    with ExitStack() as stack:

        def run(toml, data=None, folder=tmp_path, **extracts):
            stack.close()
            (folder / "mart.duckdb").unlink(missing_ok=True)
            write_study(folder, toml, **extracts)
            job, backend, engine = stack.enter_context(bare_mart(folder, data, engine_session))
            study, progress, access = job.study, job.progress, backend.access
            inventory = find_inputs(study, job.folders, Hashes(), access, progress, folder)
            workspace = Workspace(engine, progress, folder)
            engine.loaded = load_sources(
                study, inventory, access, workspace, Kept(Fingerprints(engine, progress))
            )
            engine.warnings = " ".join(progress.warnings)
            return engine

        yield run


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"
