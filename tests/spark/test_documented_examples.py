"""A type of analysis that the compact study lacks is checked by the example on its page."""

import tomllib
from pathlib import Path

import pytest

from agreement import assert_engines_agree
from documented import write_documented_study
from epimart.marts.analyses import TYPES

COMPACT = tomllib.loads((Path(__file__).parent / "compact" / "study.toml").read_text())
IN_COMPACT = {each["type"] for each in COMPACT["analyses"].values()} | set(COMPACT)
OTHERS = [kind for kind in TYPES if kind not in IN_COMPACT]


@pytest.mark.skipif(not OTHERS, reason="the compact study has every type")
def test_the_other_types_give_duckdbs_results(tmp_path, spark):
    ours, _ = assert_engines_agree(write_documented_study(tmp_path, OTHERS), spark)
    assert ours.refreshed.not_run == {}
