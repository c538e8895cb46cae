"""Clark et al., Lancet Glob Health 2020, from the paper's own inputs."""

import csv

import pytest
from pytest import approx

from support import example, shared


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return example("clark-2020", tmp_path_factory.mktemp("clark"))


def test_headline_figures(mart):
    people, increased, high = mart.row(
        "select sum(population), sum(increased_risk), sum(high_risk) "
        "from results.at_risk where scenario = 'base'"
    )
    assert (round(increased / 1e6), round(100 * increased / people, 1)) == (1746, 22.4)
    assert (round(high / 1e6), round(100 * high / people, 1)) == (349, 4.5)
    assert mart.value("select scenario from results.at_risk limit 1") == "base"


def test_every_cell_of_table_3(mart):
    ours = {
        (label, region): values
        for label, region, *values in mart.rows(
            "select label, region, high_risk / 1e6, high_risk_percent from results.at_risk_by_region"
        )
    }
    with shared("expected/clark_table3.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) == 224
    for row in published:
        millions, percent = ours[row["scenario"], row["region"]]
        assert millions == approx(float(row["millions"]), abs=0.6), row
        assert percent == approx(float(row["pct"]), abs=0.06), row
    table = list(csv.DictReader(mart.report("table_3.csv").splitlines()))
    assert {row["Scenario"] for row in table} == {row["scenario"] for row in published}
    assert table[0]["Global"] == "349 (4.5%)"


def test_worked_example_of_men_aged_55_to_59(mart):
    afghanistan, china = mart.rows(
        "select round(score, 2), round(100 * hospitalisation_ratio), round(100 * adjusted_ratio) "
        "from results.risk_score where scenario = 'base' and sex = 'male' and age_start = 55 "
        "and location in ('Afghanistan', 'China') order by location"
    )
    assert (afghanistan, china) == ((2.63, 9, 15), (1.95, 9, 9))


def test_standardising_separates_eswatini_from_new_zealand(mart):
    assert mart.rows(
        "select location, round(high_risk_percent), round(high_risk_standardised) "
        "from results.at_risk_by_location "
        "where scenario = 'base' and location in ('Swaziland', 'New Zealand') order by 1"
    ) == [("New Zealand", 5, 3), ("Swaziland", 5, 8)]


def test_report_has_the_appendix_and_admits_that_limits_are_absent(mart):
    tables = {"table_1", "table_3", "table_4", "table_5", "table_central", "figure_2", "figure_3"}
    assert {path.stem for path in mart.reports.glob("*.csv")} >= tables
    assert "The extracts lack lower limits" in mart.report("index.html")
    assert '"1,745.6 (22%)"' in mart.report("table_central.csv")
