"""The template recovers, from simulated raw records, what the paper reports."""

import math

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


def test_planted_hazard_ratios_are_recovered(mart):
    # Supplementary Table 3b in the order of its rows, with kidney and lung disease unswapped.
    planted = [1.45, 2.84, 7.85, 11.64, 16.96, 5.34, 8.51, 11.99, 2.91, 1.31, 1.86, 0.92]
    planted += [1.49, 5.54, 26.54, 0.33, 2.14]
    fitted = mart.rows("select log_hr, std_error from results.hazard_ratio where model = 'phases'")
    deviates = [
        (log - math.log(ratio)) / error for (log, error), ratio in zip(fitted, planted, strict=True)
    ]
    assert max(map(abs, deviates)) < 3
    odds = mart.rows("select log_odds_ratio, std_error from results.odds_ratio")
    for (log, error), ratio in zip(
        odds, [0.62, 0.47, 5.56, 3.85, 7.72, 8.41, 8.21, 5.36], strict=True
    ):
        assert abs(log - math.log(ratio)) < 3 * error


def test_table_8(mart):
    # The paper took 10,000 draws, whose tails have a Monte Carlo error of about 0.6%.
    published = {
        "bias_untreated": ((0.956, 0.937, 0.973), 0.002),
        "bias_treated": ((0.934, 0.909, 0.958), 0.002),
        "adjusted_untreated": ((1.85, 1.14, 2.84), 0.02),
        "adjusted_treated": ((1.74, 1.27, 2.34), 0.02),
    }
    for quantity, (values, error) in published.items():
        ours = mart.row(
            f"select mean, lower, upper from results.bias where quantity = '{quantity}'"
        )
        assert ours == approx(values, rel=error)
    assert {f"table_{name}.csv" for name in ("3b", 4, 5, 6, 7, 8)} < {
        p.name for p in mart.reports.iterdir()
    }
