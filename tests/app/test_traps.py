"""Ordinary mistakes that would otherwise give a wrong table with no warning."""

import random
from datetime import date

import pytest

import epimart
from epimart.marts.analyses.common.factors import in_natural_order
from epimart.marts.engines.engine import Engine, open_duckdb
from epimart.marts.errors import suggest
from epimart.marts.study.logarithms import has_bare_log
from support import build, failure

SETTING = """
settings.time_unit = "days"
disclosure.policy = "none"
sources.cohort.columns = { packs.type = "number", n.type = "integer"%s }
"""
SMOKING = ["<5", "5-9", "10-19", "20+"]


def people():
    draw = random.Random(3)
    rows = ["person_id,stop_time,event,chol,clinic,decile,cigs,packs,n"]
    for person in range(200):
        chol, packs = (
            draw.choice([draw.randint(150, 400)] * 9 + ["NA"]),
            draw.choice([0, 0, 0, draw.randint(1, 40)]),
        )
        traits = (
            chol,
            f"c{person % 60}",
            person % 12 + 1,
            draw.choice(SMOKING),
            packs,
            draw.randint(1, 9),
        )
        rows.append(",".join(map(str, (person, draw.randint(1, 50), draw.randint(0, 1), *traits))))
    return "\n".join(rows)


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    study = """
        variables.log_n.sql = "log(n)"
        [analyses]
        counts = { type = "counts", by = ["decile", "cigs"], group = "cigs" }
        curves = { type = "curve", by = ["decile", "cigs"] }
        levels = { type = "cox", covariates = ["decile", "cigs", "chol"] }
        spline = { type = "cox", covariates = "packs", splines.packs = 3 }
        weighted = { type = "logistic", outcome = "event", covariates = "cigs", weights = "n" }
    """
    declared = ', chol.type = "number"'
    return build(tmp_path_factory.mktemp("traps"), SETTING % declared + study, cohort=people())


@pytest.mark.parametrize(
    ("analysis", "remedy"),
    [
        (
            'type = "cox", covariates = "chol"',
            'write chol = { type = "number" } under [sources.cohort.columns]',
        ),
        ('type = "summary", variables = "chol"', "chol holds numbers as text"),
        (
            'type = "poisson", covariates = "clinic"',
            'a factor of 60 levels. Group them, or to keep them all, write clinic = { type = "text" }',
        ),
    ],
)
def test_text_is_not_made_a_factor_of_many_levels_unasked(tmp_path, analysis, remedy):
    study = f"{SETTING % ''}analyses.a = {{ {analysis} }}"
    assert remedy in failure(epimart.StudyError, tmp_path, study, cohort=people())


def test_a_few_undeclared_numbers_are_a_factor_with_a_warning(mart):
    assert "decile holds numbers as text, and is taken as a factor of 12 levels" in mart.warnings
    assert mart.column("select level from results.hazard_ratio where variable = 'chol'") == [None]


@pytest.mark.parametrize("relation", ["stratified_count", "curve_summary", "model_level"])
def test_levels_have_one_order_in_every_table(mart, relation):
    def levels(variable):
        return mart.column(
            f"select level from results.{relation} where variable = '{variable}' and analysis <> 'weighted' "
            "group by level order by min(level_order)"
        )

    assert (levels("cigs"), levels("decile")) == (SMOKING, [str(n) for n in range(1, 13)])


@pytest.mark.parametrize(
    "levels",
    [
        "-2|-0.5|0|.5|1|2|10|missing",
        "(-Inf,0]|(0,19]|(19,100]|(100,250]|(250,Inf]",
        "<=20|20-50|>50",
        "under 5|5 to 14|65|over 65",
        "age <5|age 5-9|age 10+",
        "stage 2|Stage 10|unknown",
        "<500|500-999|1,000-1,999|10,000+",
        "female, 5-9|female, 10-14|female, missing|male, 5-9",
        "E2|E10|E10.2|E11",
        "2020-01-09|2020-02-01|2020-10-01",
    ],
)
def test_levels_sort_as_people_would_sort_them(levels):
    with Engine(open_duckdb()) as engine:
        assert "|".join(in_natural_order(engine, sorted(levels.split("|"), reverse=True))) == levels


def test_coinciding_knots_whole_weights_and_logarithms_are_warned_of(mart):
    page = mart.report("index.html")
    for said in ("knots of packs coincide", "give it as frequency instead"):
        assert said in mart.warnings and page.count(said) > 1
    assert "weighted by n, taken as sampling weights" in page
    assert "variables.log_n.sql: log is to base 10 in SQL" in mart.warnings


def test_only_a_logarithm_with_no_base_is_ambiguous():
    assert all(map(has_bare_log, ["LOG (x)", "2 * log(greatest(x, 1) + f(g(y)))"]))
    assert not any(
        map(has_bare_log, ["log(2, x)", "log10(x) + ln(x)", "backlog(x)", "kind = 'log(x)'"])
    )


@pytest.mark.parametrize("kind", ["integer", "number", "text"])
def test_a_column_of_days_can_be_added_to_a_date(tmp_path, kind):
    study = f"""
        variables.seen.sql = "least(lag + exit_date, entry_date - (lag - 9))"
        [sources.cohort.columns]
        time.type = "{kind}"
        lag.type = "integer"
        exit_date.sql = "entry_date + time"
    """
    mart = build(tmp_path, study, cohort="person_id,entry_date,time,lag,event\n1,2020-01-30,3,2,0")
    assert mart.row("select exit_date, seen from mart.cohort_member") == (
        date(2020, 2, 2),
        date(2020, 2, 4),
    )


def test_part_of_a_day_is_not_rounded_away(tmp_path):
    study = 'sources.cohort.columns.exit_date.sql = "entry_date + time"'
    cohort = "person_id,entry_date,time,event\n1,2020-01-30,1.5,0"
    assert "only whole days" in failure(epimart.DataError, tmp_path, study, cohort=cohort)


@pytest.mark.parametrize(
    ("word", "other"),
    [
        ("european_1977", "european_2013"),
        ("birth_date", "exit_date"),
        ("icd11", "icd10"),
        ("unexposed", "exposed"),
        ("male", "female"),
        ("start_age", "start_time"),
    ],
)
def test_another_thing_with_a_like_name_is_not_suggested(word, other):
    assert suggest(word, [other]) == f"The choices are: {other}."


def test_age_as_the_time_scale_asks_for_birth_dates(tmp_path):
    study = 'sources.cohort = {}\nanalyses.a = { type = "cox", covariates = "age", time = "age" }'
    cohort = "person_id,age,entry_date,exit_date,event\n1,50,2020-01-01,2020-02-01,1"
    message = failure(epimart.StudyError, tmp_path, study, cohort=cohort)
    assert "needs each person's date of birth" in message and "exit_date" not in message
