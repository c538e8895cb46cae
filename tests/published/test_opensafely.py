"""examples/opensafely, with the published codelists: on dummy tables, and on simulated ones."""

import math
import shutil

import pytest

import epimart
from epimart.marts.study_file import read_study
from support import ROOT, Mart, shared, without_reports, write_study

EXAMPLE = ROOT / "examples" / "opensafely"
PLANTED = [6, 4, 3, 2.2, 1.7, 1.4, 1.2, 1.1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example with two outcomes and no subgroups, which keeps it quick."""
    folder = tmp_path_factory.mktemp("opensafely")
    kept = ("breathlessness", "acute_kidney_injury")
    removed = [f"outcomes.{name}" for name in read_study(EXAMPLE).outcomes if name not in kept]
    removed += ["exposure.subgroups", "exposure.excess_risk_by", "exposure.history_subgroup"]
    removed += ["reports.figure_2", "reports.figure_4"]
    (folder / "study.toml").write_text(f"extends = '{EXAMPLE}'\nremove = {removed}")
    shutil.copytree(
        shared("data/codelists"), folder / "data" / "codelists", copy_function=shutil.copyfile
    )
    return folder


def test_the_dummy_tables_snomed_records_are_evidence(folder, tmp_path):
    shutil.copytree(folder / "data" / "codelists", tmp_path / "codelists")
    for path in shared("data/opensafely-dummy").glob("*.gz"):
        shutil.copyfile(path, tmp_path / path.name)
    with without_reports():
        mart = Mart(epimart.refresh(folder, tmp_path, tmp_path / "output"))
    assert mart.value("select count(*) from core.person") == 12_000
    positive = "select count(distinct person_id) from core.event where code = 'sars_cov_2_positive'"
    assert mart.value(f"{positive} and date <= '2021-10-27'") == 522
    first = "select code from core.event where person_id = '1' and system = 'icd10' and source = 'hospital'"
    assert set(mart.column(first)) == {"S720", "E119", "M809", "Z960"}
    evidence = set(mart.rows("select distinct condition, code from mart.condition_evidence"))
    assert evidence > {("hypertension", "38341003"), ("copd", "13645005"), ("dementia", "52448006")}
    # Depressive disorder is in the published list of severe mental illness.
    assert mart.column(
        "select distinct codelist from mart.coded_event where code = '35489007'"
    ) == ["depression_snomed"]
    assert "wrong check digit" not in mart.warnings
    assert "INCOMPLETE" not in mart.warnings


def test_the_planted_ratios_are_recovered_from_simulated_tables(folder):
    epimart.simulate(folder, 60_000)
    with without_reports():
        mart = Mart(epimart.refresh(folder))
    systems = "select distinct system from results.codelist_match where people > 100"
    assert {"snomed", "ctv3", "dmd", "icd10"} <= set(mart.column(systems))
    assert mart.value("select count(*) from mart.coded_event where source = 'death'") > 0
    for outcome in ("breathlessness", "acute_kidney_injury"):
        deviates = {}
        for model in ("crude", "maximal"):
            fitted = mart.rows(
                "select log_hr, std_error from results.hazard_ratio "
                f"where analysis = '{outcome}' and variable = 'period' and model = '{model}'"
            )
            pairs = zip(fitted, PLANTED, strict=True)
            deviates[model] = [(log - math.log(ratio)) / error for (log, error), ratio in pairs]
        assert max(map(abs, deviates["maximal"])) < 3
        assert max(deviates["crude"]) > 4


def test_its_readme_names_every_list():
    readme = (EXAMPLE / "README.md").read_text()
    rows = [line.split("`")[1::2] for line in readme.splitlines() if "-` |" in line]
    named = {f"codelists/**/{start}{rest}.csv" for start, *rests in rows for rest in rests}
    assert named == {
        name for each in read_study(EXAMPLE).codelists.values() for name in each.data_file
    }


def test_nothing_is_simulated_over_a_file_or_without_a_template(tmp_path):
    write_study(tmp_path, 'extends = "line-list"', cohort="mine")
    with pytest.raises(epimart.StudyError, match="exists already, and was left alone"):
        epimart.simulate(tmp_path, 10)
    assert (tmp_path / "data" / "cohort.csv").read_text() == "mine\n"
    write_study(tmp_path, "sources.cohort = {}")
    with pytest.raises(epimart.StudyError, match="does not extend a template"):
        epimart.simulate(tmp_path, 10)
