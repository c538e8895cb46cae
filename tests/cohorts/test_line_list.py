import pytest

import epimart
from six_people import PEOPLE, STUDY
from support import COHORT_HEADER, build, failure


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
