"""The cookbook's queries give the answers that are worked out by hand."""

import math
import re
from datetime import date

import duckdb
import pytest
from pytest import approx
from scipy import optimize, stats

from support import ROOT, build

# The names of the western-cape template, on so few people that each answer can be worked by hand.
STUDY = """
parameters = { index_date = 2020-03-01, study_end = 2020-03-10 }
settings = { age_bands = [20, 50] }
sources = { person = {}, event = {} }
[codelists]
load = { system = "local", codes = ["load"] }
cd4 = { system = "local", codes = ["cd4"] }
insulin = { system = "local", codes = ["insulin"] }
thiazide = { system = "local", codes = ["thiazide"] }
[conditions]
hiv.rules = [
    { label = "Viral load", codes = "load" },
    { label = "CD4 count", codes = "cd4", certainty = "moderate" },
]
diabetes.rules = [{ label = "insulin", codes = "insulin" }]
hypertension.rules = [{ codes = "thiazide" }]
[cohorts.active]
end = "study_end"
event_date = "death_date"
criteria = [
    { description = "adult", where = "age >= 20" },
    { description = "alive", where = "death_date is null or death_date >= index_date" },
]
[cohorts.high_certainty]
based_on = "active"
certainty = "high"
[analyses.death_cox]
type = "cox"
cohort = "active"
covariates = ["hiv"]
variants.high_certainty = { cohort = "high_certainty" }
variants.by_sex = { replace = { hiv = "sex" } }
[analyses.other_cox]
type = "cox"
cohort = "active"
covariates = ["hiv"]
"""
PERSON = """
    person_id,sex,birth_date,death_date,region
    a,f,1990-01-01,2020-03-02,north
    b,f,1990-01-01,,north
    c,f,1990-01-01,2020-03-04,north
    d,f,1960-01-01,,south
    e,m,1960-01-01,2020-03-06,south
    f,m,1960-01-01,,south
    g,m,1960-01-01,,south
    child,m,2010-01-01,,north
    dead,f,1950-01-01,2020-02-29,north
"""
CODES = {
    "a": "load cd4 insulin cough",
    "b": "load insulin thiazide cough cough",
    "c": "cough",
    "d": "thiazide rash",
    "e": "cd4",
    "f": "insulin thiazide",
    "child": "load load",
    "dead": "load insulin",
}
EVENT = "person_id,date,system,code\n" + "".join(
    f"{person},2019-01-0{day},local,{code}\n"
    for person, codes in CODES.items()
    for day, code in enumerate(codes.split(), 1)
)


def prevalence(cases, people):
    limits = stats.binomtest(cases, people).proportion_ci(method="wilson")
    return cases / people, limits.low, limits.high


def rate(deaths, days):
    lower, upper = stats.gamma.ppf(0.025, deaths), stats.gamma.ppf(0.975, deaths + 1)
    return tuple(1000 * 365.25 * count / days for count in (deaths, lower, upper))


def hazard_ratio(deaths_with_hiv, at_risk):
    """`at_risk` counts the people with and without HIV at each death. No deaths are tied."""

    def shares(log_ratio):
        ratio = math.exp(log_ratio)
        return [ratio * exposed / (ratio * exposed + others) for exposed, others in at_risk]

    log_ratio = optimize.brentq(lambda guess: deaths_with_hiv - sum(shares(guess)), -5, 5)
    information = sum(share * (1 - share) for share in shares(log_ratio))
    margin = stats.norm.ppf(0.975) / math.sqrt(information)
    return tuple(math.exp(log_ratio + side * margin) for side in (0, -1, 1))


ANSWERS = {
    "Why was someone left out of a cohort?": [("child", "adult"), ("dead", "alive")],
    "Why does someone have a condition?": [
        ("a", "insulin", "high", date(2019, 1, 3), "insulin", True, "event.csv", 4)
    ],
    "Which rules find a condition, and for how many people is each the only one?": [
        ("Viral load", "high", 4, 3),
        ("CD4 count", "moderate", 2, 1),
    ],
    "Prevalence with limits, by any strata": [
        ("female", "20-49", *prevalence(2, 3)),
        ("female", "50+", *prevalence(0, 1)),
        ("male", "50+", *prevalence(1, 3)),
    ],
    "A rate with limits": [
        ("north", *rate(2, days=2 + 10 + 4)),
        ("south", *rate(1, days=10 + 6 + 10 + 10)),
    ],
    "The commonest pairs of conditions": [
        ("diabetes", "hiv", 3),
        ("diabetes", "hypertension", 2),
        ("hiv", "hypertension", 1),
    ],
    "Common codes that no codelist matches": [("local", "cough", 4), ("local", "rash", 1)],
    # a, c and e die in turn. a, b and e have HIV, but e only with moderate certainty.
    "One hazard ratio across every sensitivity analysis": [
        ("high_certainty", *hazard_ratio(1, [(2, 5), (1, 5), (1, 4)])),
        ("main", *hazard_ratio(2, [(3, 4), (2, 4), (2, 3)])),
    ],
}


def cookbook_queries():
    """Each query, with the heading above it."""
    sections = (ROOT / "docs/how-to/cookbook.md").read_text(encoding="utf-8").split("\n## ")
    return [
        (section.partition("\n")[0], sql)
        for section in sections
        for sql in re.findall(r"```sql\n(.*?)```", section, re.DOTALL)
    ]


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return build(tmp_path_factory.mktemp("cookbook"), STUDY, person=PERSON, event=EVENT)


def test_each_cookbook_query_has_one_expected_answer():
    assert [heading for heading, _ in cookbook_queries()] == list(ANSWERS)


@pytest.mark.parametrize("heading", ANSWERS)
def test_the_cookbook(mart, heading):
    with duckdb.connect(mart.refreshed.database, read_only=True) as plain:
        rows = plain.execute(dict(cookbook_queries())[heading]).fetchall()
    assert rows == [approx(row) for row in ANSWERS[heading]]
