"""Data sets of R's survival package, as they stand, against R's own answers."""

import csv

import pytest
from textbook import answers, numbers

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
        km = {{ type = "curve", by = "sex", survival = true, days = [0, 180, 365, 730] }}
        [analyses.lung]
        type = "cox"
        covariates = ["sex", "age", "ph_ecog"]
        reference.sex = "male"
        univariable = true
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
        chol = {NUMBER}
        platelet = {NUMBER}
        [analyses.table_1]
        type = "summary"
        variables = ["age", "bili", "chol", "albumin", "platelet"]
        group = "trt"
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
        incidence = { type = "curve", by = "sex", competing = "death", times = [120, 240] }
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
    theirs = answers("cox")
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


def test_table_1(marts):
    ours = marts["pbc"].rows(
        "select people, missing, mean, sd, q1, median, q3, smd from results.summary "
        "where group_name in ('1', '2') order by variable_order, group_order"
    )
    assert ours == numbers(
        answers("pbc_table1"), "n", "missing", "mean", "sd", "q1", "median", "q3", "smd"
    )


def test_survival_with_those_at_risk(marts):
    ours = marts["lung"].rows(
        "select time, at_risk, survival, survival_lower, survival_upper from results.curve_point "
        "where in_table order by level desc, time"
    )
    assert ours == numbers(answers("lung_km"), "time", "at_risk", "survival", "lower", "upper")
    assert "Sex: male,Day 365,35,33.6 (25.3–42.1)" in marts["lung"].report("km.csv")


def test_medians_restricted_means_and_tests(marts):
    def by_sex(name, *columns, relation="curve_summary", where="true"):
        order = (
            "level desc" if name == "lung" else "time, level" if "point" in relation else "level"
        )
        selects = (
            f"select {each} from results.{relation} where {where} order by {order}"
            for each in columns
        )
        return [value for sql in selects for value in marts[name].column(sql)]

    ours = [
        *by_sex("lung", "chi_square", where="level = 'male'"),
        *by_sex(
            "lung",
            "events",
            "expected",
            "median",
            "median_lower",
            "median_upper",
            "restricted_mean",
        ),
        *by_sex("mgus2", "chi_square", "competing_chi_square", where="level = 'male'"),
        *by_sex("mgus2", "incidence", relation="curve_point", where="in_table"),
    ]
    assert [(each,) for each in ours] == numbers(answers("survival_tests"), "value")
