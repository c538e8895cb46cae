"""Comparing what the two engines make of one study."""

from pytest import approx

import epimart
from epimart.marts.engines.engine import Engine
from support import Mart

ACCOUNTS = {
    "meta.input": "* exclude (sha256, bytes, file)",
    **dict.fromkeys(("meta.completeness", "meta.warning", "meta.not_run", "meta.audit"), "*"),
    "meta.quarantine_count": "* exclude (file)",
}


def on_duckdb(study):
    return Mart(epimart.refresh(study, output=study / "on-duckdb", engine="duckdb"))


def _contents(mart):
    with Engine.read(mart) as engine:
        grains = engine.rows(
            "select relation, grain from meta.relation where relation like 'results.%'"
        )
        queries = {
            name: f"from {name} order by {grain.replace('one row', 'all')}"
            for name, grain in grains
        }
        queries |= {
            name: f"select {kept} from {name} order by all" for name, kept in ACCOUNTS.items()
        }
        return {name: (engine.types(sql), engine.rows(sql)) for name, sql in queries.items()}


def assert_same_results(on_spark, expected):
    """Of two mart files. Estimates agree to 1e-8 of their size, and everything else exactly."""
    ours, theirs = _contents(on_spark), _contents(expected)
    assert ours.keys() == theirs.keys()
    for name, (types, rows) in theirs.items():
        close = [
            tuple(
                approx(value, rel=1e-8, abs=0) if isinstance(value, float) else value
                for value in row
            )
            for row in rows
        ]
        assert ours[name] == (types, close), name
