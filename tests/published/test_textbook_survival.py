"""Data sets of R's survival package, as they stand, against coxph and crr."""

import csv

import pytest

import epimart
from support import Mart, shared, write_study

NUMBER = '{ type = "number" }'
STUDIES = {
    "lung": f"""
        settings.time_unit = "days"
        [sources.cohort.columns]
        person_id = "id"
        stop_time = "time"
        event = {{ from = "status", values = {{ 1 = "no", 2 = "yes" }} }}
        sex = {{ values = {{ 1 = "male", 2 = "female" }} }}
        ph_ecog = {NUMBER}
        [analyses]
        lung_uni_sex = {{ type = "cox", covariates = "sex", reference.sex = "male" }}
        lung_uni_age = {{ type = "cox", covariates = "age" }}
        lung_uni_ecog = {{ type = "cox", covariates = "ph_ecog" }}
        lung_adj = {{ type = "cox", covariates = ["sex", "age", "ph_ecog"], reference.sex = "male" }}
    """,
    "pbc": f"""
        settings.time_unit = "days"
        variables.log_bili.sql = "ln(bili)"
        variables.log_albumin.sql = "ln(albumin)"
        variables.log_protime.sql = "ln(protime)"
        [sources.cohort.columns]
        person_id = "id"
        stop_time = "time"
        event = {{ sql = "status = '2'" }}
        edema = {NUMBER}
        bili = {NUMBER}
        albumin = {NUMBER}
        protime = {NUMBER}
        [analyses.pbc]
        type = "cox"
        covariates = ["age", "edema", "log_bili", "log_albumin", "log_protime"]
    """,
    "mgus2": """
        settings.time_unit = "months"
        [sources.cohort.columns]
        person_id = "id"
        event = "pstat"
        stop_time = { sql = "case when event then ptime else futime end" }
        death = { type = "boolean" }
        [analyses]
        mgus2_cause_specific = { type = "cox", covariates = ["age", "sex"] }
        mgus2_fine_gray = { type = "cox", covariates = ["age", "sex"], competing = "death" }
    """,
    "heart": f"""
        settings.time_unit = "days"
        [sources.cohort.columns]
        person_id = "id"
        start_time = "start"
        stop_time = "stop"
        age = {{ sql = "cast(age as double) + 48" }}
        year = {NUMBER}
        surgery = {NUMBER}
        [analyses]
        heart = {{ type = "cox", covariates = ["age", "year", "surgery", "transplant"] }}
        people = {{ type = "counts", by = ["all", "surgery"], group = "event" }}
        deaths = {{ type = "rate", by = ["all", "transplant"] }}
    """,
}


def build_from(folder, name, toml):
    data = shared(f"data/textbook/{name}.csv").read_bytes()
    toml = 'disclosure.policy = "none"\n' + "\n".join(line.strip() for line in toml.splitlines())
    return Mart(epimart.refresh(write_study(folder, toml, cohort=data)))


def expected(name):
    with shared(f"expected/textbook/{name}.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def marts(tmp_path_factory):
    return {
        name: build_from(tmp_path_factory.mktemp(name), name, STUDIES[name]) for name in STUDIES
    }


def test_every_model_matches_r(marts):
    ours = [
        row
        for mart in marts.values()
        for row in mart.rows(
            "select analysis, log_hr, std_error from results.hazard_ratio order by rowid"
        )
    ]
    theirs = expected("cox")
    assert [row[0] for row in ours] == [row["model"] for row in theirs]
    for (model, log_hr, std_error), row in zip(ours, theirs, strict=True):
        assert log_hr == pytest.approx(float(row["coef"]), rel=1e-6), row
        tolerance = 1e-4 if "fine_gray" in model else 1e-6
        assert std_error == pytest.approx(float(row["se"]), rel=tolerance), row


def test_no_date_is_invented_and_no_day_is_added(marts):
    with shared("data/textbook/lung.csv").open() as file:
        days = sum(int(row["time"]) for row in csv.DictReader(file))
    totals = "select count(entry_date), count(exit_date), sum(days_at_risk) from mart.cohort_member"
    assert marts["lung"].row(totals) == (0, 0, days)
    assert [mart.warnings for mart in marts.values()] == [""] * 4


def test_heart_is_103_people_with_75_deaths(marts):
    heart = marts["heart"]
    assert heart.rows("select people, events from results.model_fit") == [(103, 75)]
    assert heart.column("select remaining from results.attrition") == [103]
    assert heart.rows(
        "select group_name, people from results.stratified_count where variable = 'all' order by 1"
    ) == [("no", 28), ("yes", 75)]
    # 69 had a transplant, and all waited for one first.
    assert heart.rows("select level, people, events from results.rate order by 1") == [
        ("0", 103, 30),
        ("1", 69, 45),
        ("all", 103, 75),
    ]
    assert "75 events in 103 people" in heart.report("index.html")
