"""Definitions and methods in words, checked against what was run."""

import html

import pytest

from epimart.marts.cohorts.plain_words import PlainWords, Term
from support import COHORT_HEADER, build

WORDS = PlainWords(lambda name: Term(name.replace("_", " "), name.endswith("day")))
VALUES = {
    "least(last_day, first_day + 29)": "the earlier of last day and 29 days after first day",
    "greatest(a, b, 3)": "the highest of a, b and 3",
    "first_day - interval 6 month": "6 months before first day",
    "first_day - 1": "the day before first day",
    "last_day - first_day": "the days from first day to last day",
    "a - (b - c)": "a minus (b minus c)",
    "a / (b * c)": "a divided by (b times c)",
    "case when a = 'x' then b else c end": "b if a is x; otherwise c",
    "sqrt(a)": "SQRT(a)",
}
CONDITIONS = {
    "a or b and c": "a is yes, or (b is yes and c is yes)",
    "(a or b) and c": "(a is yes or b is yes), and c is yes",
    "not (a > 1 and b)": "not (a is over 1 and b is yes)",
    "a not in (1, 2)": "a is not 1 or 2",
    "a not between 1 and 2": "a is not from 1 to 2",
    "a is not null": "a is known",
    "coalesce(a, b) is null": "(a is missing and b is missing)",
    "coalesce(a, b) is not null": "(a is known or b is known)",
    "first_day <= last_day": "first day is no later than last day",
}


@pytest.mark.parametrize("sql", VALUES)
def test_values(sql):
    assert WORDS.value(sql) == VALUES[sql]


@pytest.mark.parametrize("sql", CONDITIONS)
def test_conditions(sql):
    assert WORDS.condition(sql) == CONDITIONS[sql]


RATE = '\nanalyses.rate = { type = "rate" }'
RECORDS = """
    parameters.index_date = 2020-01-01
    cohorts.main = { end = "date '2020-01-31'", event_date = "cast(null as date)" }
    sources.person = {}
"""
PERSON = "person_id,sex,birth_date,death_date\ndies,f,1950-01-01,2020-01-10\nleaves,f,1950-01-01,"
ENROLMENT = "person_id,start_date,end_date\ndies,2019-01-01,\nleaves,2019-01-01,2020-01-20"
LINE_LIST = f"{COHORT_HEADER},death_date\ndies,f,70,2020-01-01,2020-01-31,0,2020-01-10"
STUDIES = {
    "a line list": (
        "sources.cohort = {}",
        {"cohort": f"{COHORT_HEADER}\ndies,f,70,2020-01-01,2020-01-31,0"},
    ),
    "a line list with deaths": (
        'sources.cohort.columns.death_date.type = "date"',
        {"cohort": LINE_LIST},
    ),
    "people": (RECORDS, {"person": PERSON}),
    "enrolled people": (
        RECORDS + "    sources.enrolment = {}",
        {
            "person": PERSON,
            "enrolment": ENROLMENT,
        },
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_methods_claim_only_the_censoring_that_was_applied(tmp_path, name):
    study, extracts = STUDIES[name]
    mart = build(tmp_path, study + RATE, **extracts)
    days = dict(mart.rows("select person_id, days_at_risk from mart.cohort_member"))
    ends = (
        html.unescape(mart.report("index.html"))
        .partition("Follow-up ended at")[2]
        .partition("<")[0]
    )
    assert ends
    assert ("death" in ends) == (days["dies"] == 10)
    assert ("the end of enrolment" in ends) == (days.get("leaves") == 20)
