import pytest

from epimart.loaders import Hashes, Workspace, load_sources, take_inventory
from epimart.marts.engine import Engine
from epimart.marts.graph import create_macros
from epimart.marts.journal import Journal
from epimart.marts.ledger import Ledger
from epimart.marts.meta import create_meta
from epimart.marts.plan import fixed_context
from epimart.marts.sqlfile import read_sql_files
from epimart.marts.study import read_study
from support import write_study


@pytest.fixture
def load(tmp_path):
    """Runs the loaders alone, and gives the engine with `loaded` and `warnings` on it."""
    with Engine.create(tmp_path / "mart.duckdb", tmp_path) as engine:

        def run(toml, data=None, **extracts):
            study = read_study(write_study(tmp_path, toml, **extracts))
            journal = Journal()
            create_meta(engine)
            create_macros(read_sql_files(tmp_path), fixed_context(study), engine)
            inventory = take_inventory(
                study, tmp_path, data or tmp_path / "data", Hashes(), journal, tmp_path
            )
            workspace = Workspace(engine, journal, tmp_path)
            engine.loaded = load_sources(
                study, tmp_path, inventory, workspace, Ledger(engine, journal)
            )
            engine.warnings = " ".join(journal.warnings)
            return engine

        yield run
