import re

import pytest

import epimart
from agreement import assert_same_results, on_duckdb
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.spark import blocks
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.fitting import exposure
from epimart.scaffold import TEMPLATES
from support import Mart


@pytest.fixture
def fetched(monkeypatch):
    """How many rows each query brought to the driver."""
    counts, local = [], SparkEngine.local

    def counting(engine, sql):
        if (here := local(engine, sql)) != sql:
            counts.append(engine.connection.sql(f"select count(*) from ({here})").fetchone()[0])
        return here

    monkeypatch.setattr(SparkEngine, "local", counting)
    return counts


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_gives_duckdbs_results(tmp_path, spark, fetched, template):
    epimart.init(template, tmp_path, simulate=TEMPLATES[template])
    ours, theirs = Mart(epimart.refresh(tmp_path, spark=spark)), on_duckdb(tmp_path)
    assert_same_results(ours.refreshed.mart, theirs.refreshed.mart)
    assert {path.name for path in ours.reports.iterdir()} == {
        p.name for p in theirs.reports.iterdir()
    }
    for table in theirs.reports.glob("*.csv"):
        if "tidy" not in table.name:
            assert ours.report(table.name) == theirs.report(table.name), table.name
    assert 0 < max(fetched) < TEMPLATES[template] / 2
    with Engine.read(ours.refreshed.mart) as engine:
        assert not engine.rows(
            "from duckdb_columns() where column_name in ('person_id', 'person_number')"
        )
    for name, rows in ours.rows("select relation, row_count from meta.spark_relation"):
        assert theirs.value(f"select count(*) from {name}") == rows, name


def test_sampling_picks_the_same_people(tmp_path, spark, monkeypatch):
    file = epimart.init("post-covid", tmp_path, simulate=8000)
    text = re.sub(
        r"(?s)history_subgroup.*?(?=# ---- Outcomes)", "controls_per_case = 1\n", file.read_text()
    )
    file.write_text(text.replace("minimum_events = 400", "minimum_events = 120"))
    samples, read = [], exposure.ExposureFitter._read

    def noting_the_sample(fitter, analysis):
        keys = (analysis[key] for key in ("outcome", "subgroup", "level"))
        rows = exposure.call_macro(
            "analyses/exposure/periods.jinja", "model_rows", fitter.plan, *keys
        )
        samples.append(
            fitter.engine.rows(
                f"select distinct person_id, weight from ({rows}) as sampled "
                "inner join mart.exposure_person using (person_number) order by person_id"
            )
        )
        return read(fitter, analysis)

    monkeypatch.setattr(exposure.ExposureFitter, "_read", noting_the_sample)
    # So that sums come from several partitions, and are added up in two stages.
    monkeypatch.setattr(blocks, "PARTITION_ROWS", 4000)
    monkeypatch.setattr(blocks, "MOST_SUMS", 2)
    ours, theirs = epimart.refresh(tmp_path, spark=spark), on_duckdb(tmp_path)
    half = len(samples) // 2
    assert half and samples[:half] == samples[half:]
    assert len({weight for _, weight in samples[0]}) == 3
    assert_same_results(ours.mart, theirs.refreshed.mart)
