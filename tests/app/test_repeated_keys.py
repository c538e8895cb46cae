import pytest

from epimart.marts.engines import engine as engine_module
from epimart.marts.engines.engine import Engine, open_duckdb


@pytest.mark.parametrize("most_hashes", [7, 1000])
@pytest.mark.parametrize("twin", [None, "0, 'a'", "49, 'a'", "31, null"])
def test_a_repeated_key_is_found_in_any_pass(monkeypatch, most_hashes, twin):
    monkeypatch.setattr(engine_module, "MOST_HASHES", most_hashes)
    with Engine(open_duckdb()) as engine:
        engine.execute("create table t as from range(50) as r (n), (values ('a'), (null)) as v (w)")
        if twin:
            engine.execute(f"insert into t values ({twin})")
        assert engine.may_repeat("t", "n, w") == bool(twin)
