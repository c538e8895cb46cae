import shutil
from dataclasses import replace

import pytest

from support import Mart, build


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """Builds each study once, however many tests start from it."""
    marts = {}

    def run(toml, **extracts):
        if (key := (toml, *extracts.items())) not in marts:
            marts[key] = build(tmp_path_factory.mktemp("built"), toml, **extracts)
        return marts[key]

    return run


@pytest.fixture
def start_from(built_once, tmp_path):
    """As `build` in `tmp_path`, for a test of what happens next."""

    def run(toml, **extracts):
        refreshed = built_once(toml, **extracts).refreshed
        origin = refreshed.mart.parents[1]
        shutil.copytree(origin, tmp_path, dirs_exist_ok=True)
        mart, report = (
            tmp_path / path.relative_to(origin) for path in (refreshed.mart, refreshed.report)
        )
        return Mart(replace(refreshed, mart=mart, report=report))

    return run
