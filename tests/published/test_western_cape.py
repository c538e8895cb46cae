"""The template recovers, from simulated raw records, what the paper reports."""

import pytest
from pytest import approx

import epimart
from support import Mart

PEOPLE = 200_000
# Supplementary Table 2, among people with no diagnosed COVID-19.
HIGH_CERTAINTY = {
    ("sex", "male"): 1_454_315,
    ("age_band", "20-39"): 1_913_786,
    ("diabetes_control", "HbA1c <7%"): 44_776,
    ("diabetes_control", "HbA1c 7 to <9%"): 47_199,
    ("diabetes_control", "HbA1c ≥9%"): 65_629,
    ("diabetes_control", "no HbA1c measured"): 101_547,
    ("hypertension", "yes"): 563_658,
    ("ckd", "yes"): 61_557,
    ("copd_asthma", "yes"): 192_494,
    ("tuberculosis_history", "previous"): 281_198,
    ("tuberculosis_history", "current"): 51_453,
    ("hiv", "yes"): 473_419,
}
VIRAL_LOAD_GROUPS = [240_029, 68_865, 37_767, 126_758]


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("western-cape")
    epimart.init("western-cape", folder, simulate=PEOPLE)
    return Mart(epimart.refresh(folder))


def test_prevalences_are_near_the_papers(mart):
    rows = mart.rows(
        "select variable, level, percent from results.stratified_count "
        "where analysis = 'characteristics_high_certainty' and group_order = 1 order by level_order"
    )
    percents = {(variable, level): percent for variable, level, percent in rows}
    for level, people in HIGH_CERTAINTY.items():
        assert percents[level] == approx(100 * people / 3_436_810, rel=0.1), level
    groups = [percent for variable, _, percent in rows if variable == "hiv_control"]
    assert groups == approx([100 * people / 473_419 for people in VIRAL_LOAD_GROUPS], rel=0.1)


def test_the_simulator_exercises_every_rule_and_criterion(mart):
    assert mart.warnings == ""
    assert not mart.rows(
        "from reference.rule anti join mart.rule_met using (condition, rule_number)"
    )
    assert not mart.rows("from results.attrition where step > 0 and excluded = 0")
    assert mart.value("select count(*) from core.event") / PEOPLE == approx(10, abs=1)


def test_tables(mart):
    assert "Any record of HbA1c > 6.5%" in mart.report("table_1.csv")
    assert "HIV: yes: COVID-19, deceased" in mart.report("table_3a.csv")
    assert mart.value("select count(*) from results.smr where lower > 1 and paf > 0") == 3
