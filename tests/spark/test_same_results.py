"""The templates, at the size of the demonstration."""

import re

import pytest

import epimart
from agreement import assert_engines_agree, assert_same_results, counting_fetched_rows, on_duckdb
from epimart.commands.scaffold import TEMPLATES
from epimart.marts.analyses.exposure import fitter as exposure
from epimart.marts.engines.spark import blocks

pytestmark = pytest.mark.exhaustive


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_gives_duckdbs_results(tmp_path, spark, template):
    epimart.init(template, tmp_path, simulate=TEMPLATES[template])
    with counting_fetched_rows() as fetched:
        assert_engines_agree(tmp_path, spark)
    assert 0 < max(fetched) < TEMPLATES[template] / 2


def test_sampling_picks_the_same_people(tmp_path, spark, monkeypatch):
    file = epimart.init("post-covid", tmp_path, simulate=8000)
    text = re.sub(
        r"(?s)history_subgroup.*?(?=# ---- Outcomes)", "controls_per_case = 1\n", file.read_text()
    )
    file.write_text(text.replace("minimum_events = 400", "minimum_events = 120"))
    samples, read = [], exposure.ExposureFitter._read

    def noting_the_sample(fitter, analysis):
        keys = (analysis[key] for key in ("outcome", "subgroup", "level"))
        rows = exposure.model_rows(fitter.plan, *keys)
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
