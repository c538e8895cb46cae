import pytest
from pytest import approx

import epimart
from support import COHORT_HEADER, build, failure

PEOPLE = """
    person_id,sex,age,entry_date,exit_date,event,a,b,bmi
    one_day,f,20,2020-01-01,2020-01-01,1,yes,yes,30
    healthy,f,39,2020-01-01,2020-01-10,0,no,no,29.9
    one_known,m,40,2020-01-01,2020-01-20,1,yes,,
    unknown,,70,2020-01-01,2020-01-30,0,no,,18
    child,m,19,2020-01-01,2020-01-05,1,no,no,20
    no_age,m,,2020-01-01,2020-01-05,0,no,no,20
"""
STUDY = """
    settings.age_bands = [20, 40, 60, 70]
    parameters = { youngest = 20, last_day = 2020-12-31 }
    sources.cohort.columns.bmi.type = "number"
    conditions = { a = {}, b = {} }
    variables.weight = { sql = "bmi", cuts = [25, 30] }
    variables.heavy = { sql = "weight = '≥30'" }

    [cohorts.adults]
    end = "last_day"
    criteria = [{ description = "adult", where = "age >= youngest" }]

    [cohorts.early]
    based_on = "adults"
    parameters = { last_day = 2020-01-10 }
    criteria = [{ description = "sex known", where = "sex is not null" }]

    [analyses]
    table = { type = "counts", cohort = "adults", group = "event", by = ["sex", ["sex", "a"]] }
    rate = { type = "rate", cohort = "adults", by = ["all", "age_band", "region"], per = 1 }
    cluster = { type = "multimorbidity", cohort = "adults" }
"""


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return build(tmp_path_factory.mktemp("cohorts"), STUDY, cohort=PEOPLE)


def test_an_unknown_criterion_excludes(mart):
    assert mart.rows("select cohort, step, remaining from results.attrition order by all") == [
        *[("adults", 0, 6), ("adults", 1, 4)],
        *[("early", 0, 6), ("early", 1, 4), ("early", 2, 3)],
    ]


def test_conditions_are_tallied_with_unknowns(mart):
    assert mart.rows(
        "select person_id, any_condition, multiple_conditions, condition_count, weight, heavy "
        "from mart.cohort_member where cohort = 'adults' order by age"
    ) == [
        ("one_day", True, True, 2, "≥30", True),
        ("healthy", False, False, 0, "25 to <30", False),
        ("one_known", True, None, None, None, None),
        ("unknown", None, False, None, "<25", False),
    ]
    flags = mart.rows("select person_id, condition from mart.condition_flag order by all")
    assert flags == [("one_day", "a"), ("one_day", "b"), ("one_known", "a")]


def test_an_earlier_end_censors_later_events(mart):
    assert mart.rows(
        "select days_at_risk, event from mart.cohort_member where cohort = 'early' order by age"
    ) == [(1, True), (10, False), (10, False)]


def test_missing_is_a_level_and_percentages_are_of_the_column(mart):
    assert mart.rows(
        "select level, people, percent from results.stratified_count "
        "where variable = 'sex' and group_name = 'no' order by level_order"
    ) == [("female", 1, 50), ("male", 0, 0), ("missing", 1, 50)]
    assert mart.row(
        "select people, percent from results.stratified_count "
        "where level = 'male, yes' and group_name = 'yes'"
    ) == (1, 50)


def test_rates_count_both_days_and_explain_empty_groups(mart):
    assert mart.value("select rate from results.rate where level = 'all'") == approx(
        2 / ((1 + 10 + 20 + 30) / 365.25)
    )
    assert mart.row(
        "select people, rate, upper, reason from results.rate where level = '60-69'"
    ) == (
        *(0, None, None),
        "no time at risk",
    )
    assert list(mart.refreshed.not_run) == ["rate by region"]


def test_ratio_and_fraction_use_complete_cases(mart):
    # Of two complete people, one has both conditions: e = 1 - 1/2 x 1/2.
    assert mart.row(
        "select people, left_out, observed, expected, ratio, fraction from results.multimorbidity "
        "where sex = 'both' and age_band = 'all'"
    ) == approx((2, 2, 0.5, 0.75, 2 / 3, 1))


def test_conditions_may_be_listed_in_one_column(tmp_path):
    mart = build(
        tmp_path,
        '[sources.cohort]\n[conditions.ckd]\naliases = ["Kidney disease"]',
        cohort=f"""{COHORT_HEADER},conditions
1,f,30,2020-01-01,2020-01-02,0,Asthma; kidney disease
2,f,30,2020-01-01,2020-01-02,0,asthma|Crohn's
3,f,30,2020-01-01,2020-01-02,0,
4,f,30,2020-01-01,2020-01-02,0,unknown""",
    )
    assert mart.rows("select ckd, asthma, crohn_s from mart.cohort_member order by person_id") == [
        (True, True, False),
        (False, True, True),
        (False, False, False),
        (None, None, None),
    ]


def test_a_member_who_leaves_before_entry_fails_the_audit(tmp_path):
    cohort = f"{COHORT_HEADER}\n1,f,30,2020-01-05,2020-01-04,1"
    message = failure(epimart.AuditError, tmp_path, "[sources.cohort]", cohort=cohort)
    assert 'cohort.csv, line 2, column exit_date: "2020-01-04" is before entry' in message
