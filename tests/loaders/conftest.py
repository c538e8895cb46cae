from contextlib import ExitStack

import pytest

from epimart.loaders.core.loading import load_sources
from epimart.loaders.discovery.hashes import Hashes
from epimart.loaders.readers.reading import Workspace
from epimart.marts.building.fingerprints import Fingerprints
from epimart.refreshing.inputs import find_inputs
from support import bare_mart, write_study


@pytest.fixture
def load(tmp_path, engine_session):
    """Runs the loaders alone, and gives the engine with `loaded` and `warnings` on it."""
    with ExitStack() as stack:

        def run(toml, data=None, **extracts):
            write_study(tmp_path, toml, **extracts)
            job, backend, engine = stack.enter_context(bare_mart(tmp_path, data, engine_session))
            study, progress, access = job.study, job.progress, backend.access
            inventory = find_inputs(study, job.folders, Hashes(), access, progress, tmp_path)
            workspace = Workspace(engine, progress, tmp_path)
            engine.loaded = load_sources(
                study, tmp_path, inventory, access, workspace, Fingerprints(engine, progress)
            )
            engine.warnings = " ".join(progress.warnings)
            return engine

        yield run
