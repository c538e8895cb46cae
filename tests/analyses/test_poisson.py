"""R's glm gave the textbook answers. Statsmodels checks the rest, on time split a day at a time."""

import math
import random
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as statsmodels
from pytest import approx
from statsmodels.formula.api import glm

import epimart
from support import COHORT_HEADER, build, failure, shared, without_reports

TABLE = """
[sources.cells]
table = "cells"
[analyses.a]
type = "poisson"
table = "cells"
events = "deaths"
time = "person_years"
"""


def terms(mart, model):
    """The intercept, then each term."""
    own = f"where model = '{model}'"
    return np.array(
        mart.rows(
            f"select log_rate, std_error, rate, lower, upper from results.rate_intercept {own}"
        )
        + mart.rows(
            f"select log_ratio, std_error, ratio, lower, upper from results.rate_ratio {own}"
        )
    )


def from_r(name, model):
    answers = pd.read_csv(shared(f"expected/textbook/{name}_poisson.csv"))
    return answers.query("model == @model")[["coef", "se", "ratio", "lower", "upper"]].to_numpy()


def test_doll_and_hills_doctors(tmp_path):
    more = 'covariates = ["smoke", "age_start"]\nvariants.crude.drop = "age_start"'
    mart = build(tmp_path, TABLE + more, cells=shared("data/textbook/doll_hill.csv").read_bytes())
    assert terms(mart, "main") == approx(from_r("doll_hill", "age_adjusted"), rel=1e-6)
    assert terms(mart, "crude") == approx(from_r("doll_hill", "crude"), rel=1e-6)
    assert "Smoke,1,1.43 (1.15–1.76),<0.001,1.72 (1.39–2.12),<0.001" in mart.report("a.csv")
    assert "A: Poisson regression, with person_years as the offset. 730 events in 10 rows." in (
        mart.report("index.html")
    )


def test_the_nickel_refiners(tmp_path):
    mart = build(
        tmp_path,
        """
        [sources.nickel]
        table = "refiners"
        columns.age1st.type = "number"
        columns.exposed = { sql = "cast(exposure as double) > 0", type = "boolean" }
        [analyses.lung]
        type = "poisson"
        table = "refiners"
        events = "icd in ('162', '163')"
        time = "cast(ageout as double) - cast(agein as double)"
        covariates = ["exposed", "age1st"]
        """,
        nickel=shared("data/textbook/nickel.csv").read_bytes(),
    )
    assert terms(mart, "main") == approx(from_r("nickel", "rate_ratio"), rel=1e-6)


def test_two_groups_by_algebra(tmp_path):
    cells = """
        arm,deaths,person_years
        a,30,1000
        b,12,2e9
        b,0,0
        b,5,
        c,0,50
    """
    mart = build(tmp_path, TABLE + 'covariates = "arm"', cells=cells)
    assert mart.rows("select log_ratio, log_hr, std_error, reason from results.rate_ratio") == [
        (*[approx(math.log(12 / 2e9 / 0.03))] * 2, approx(math.sqrt(1 / 30 + 1 / 12)), None),
        (None, None, None, "no events at this level"),
    ]
    assert mart.row("select people, events, left_out from results.model_fit") == (3, 42, 1)


def test_a_ratio_on_few_events_is_withheld_and_levels_with_many_are_listed(tmp_path):
    cells = "arm,deaths,person_years\n" + "".join(
        f"{n},{3 if n == 11 else 40},100\n" for n in range(10, 24)
    )
    lines = build(tmp_path, TABLE + 'covariates = "arm"', cells=cells).report("a.csv").splitlines()
    assert lines[1:4] == [
        "Arm,10,Ref,",
        "Arm,11,[REDACTED],[REDACTED]",
        "Arm,12,1.00 (0.65–1.55),1.000",
    ]
    assert len(lines) == 15


COHORT = """
[sources.cohort.columns]
birth_date.type = "date"
dose.type = "number"
weight.type = "number"
[analyses.a]
type = "poisson"
covariates = ["dose", "age_band", "calendar_period"]
age_bands = [0, 50, 51]
split_by_age = true
calendar_periods = [2020-07-01]
tests = true
[analyses.a.variants]
robust = { robust = true }
weighted = { weights = "weight" }
clustered = { cluster = "site" }
stratified = { strata = "site" }
whole = { covariates = "dose", split_by_age = false, calendar_periods = [] }
"""


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """The mart, and each person's days and events in each age band and period."""
    draw = random.Random(3)
    lines, pieces = [f"{COHORT_HEADER},birth_date,dose,weight,site"], []
    for person in range(400):
        born, entry = (date(year, 1, 1) + timedelta(draw.randrange(700)) for year in (1969, 2019))
        days = [entry + timedelta(n) for n in range(draw.randint(1, 600))]
        # The first site has no events.
        site, dose, weight = draw.choice("abcdef"), draw.randint(0, 90), draw.randint(1, 4)
        died = site != "a" and draw.random() < 0.2 + dose / 300
        ages = [d.year - born.year - ((d.month, d.day) < (born.month, born.day)) for d in days]
        cells = [
            (min(max(age, 49), 51), d >= date(2020, 7, 1))
            for age, d in zip(ages, days, strict=True)
        ]
        for cell, length in Counter(cells).items():
            events = int(died and cell == cells[-1])
            pieces.append((person, site, dose, weight, *cell, length / 365.25, events))
        lines.append(
            f"{person},f,{ages[0]},{entry},{days[-1]},{died},{born},{dose},{weight},{site}"
        )
    names = ["person", "site", "dose", "weight", "band", "late", "years", "events"]
    mart = build(tmp_path_factory.mktemp("poisson"), COHORT, cohort="\n".join(lines))
    return mart, pd.DataFrame(pieces, columns=names)


def oracle(pieces, formula="C(band) + late + dose", weights=None, cluster=None):
    if weights:
        # A whole weight is so many copies of a row, all in one cluster.
        pieces = pieces.loc[pieces.index.repeat(pieces[weights])].reset_index()
    family = statsmodels.families.Poisson()
    model = glm(f"events ~ {formula}", pieces, family=family, exposure=pieces["years"])
    if not cluster:
        return model.fit(tol=1e-13)
    options = {"groups": pieces[cluster].factorize()[0], "use_correction": False}
    return model.fit(tol=1e-13, cov_type="cluster", cov_kwds=options)


ORDER = ["Intercept", "dose", "C(band)[T.50]", "C(band)[T.51]", "late[T.True]"]


def estimates(fitted, names):
    return approx(np.column_stack([fitted.params[names], fitted.bse[names]]), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("main", {}),
        ("robust", {"cluster": "person"}),
        ("weighted", {"weights": "weight", "cluster": "person"}),
        ("clustered", {"cluster": "site"}),
    ],
)
def test_a_cohorts_time_split_by_age_and_period(cohort, model, options):
    mart, pieces = cohort
    assert terms(mart, model)[:, :2] == estimates(oracle(pieces, **options), ORDER)


def test_strata_and_time_that_is_not_split(cohort):
    mart, pieces = cohort
    by_site = oracle(pieces.query("site != 'a'"), "site + C(band) + late + dose")
    assert terms(mart, "stratified")[:, :2] == estimates(by_site, ORDER[1:])
    assert terms(mart, "whole")[:, :2] == estimates(oracle(pieces, "dose"), ORDER[:2])


def test_people_are_counted_once_and_terms_are_tested(cohort):
    mart, pieces = cohort
    full = oracle(pieces)
    assert mart.row(
        "select people, events, log_likelihood from results.model_fit where model = 'main'"
    ) == (400, pieces["events"].sum(), approx(full.llf))
    assert mart.column(
        "select people from results.model_level where model = 'main' and variable = 'age_band'"
    ) == list(pieces.groupby("band")["person"].nunique())
    assert mart.row(
        "select chi_square, degrees_of_freedom from results.model_test "
        "where model = 'main' and variable = 'age_band'"
    ) == (approx(2 * (full.llf - oracle(pieces, "late + dose").llf), rel=1e-6), 2)


def test_a_split_that_adjusts_for_nothing_gets_a_warning(tmp_path):
    study = 'sources.cohort = {}\n[analyses.a]\ntype = "poisson"\ncovariates = "sex"\n'
    people = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,1"
    mart = build(tmp_path, study + "calendar_periods = [2020-01-02]", cohort=people)
    assert "Add calendar_period to its covariates" in mart.warnings


@pytest.mark.parametrize(
    ("change", "row", "message"),
    [
        (("", ""), "b,1.5,10", "events is not a whole number from 0 in 1 rows"),
        (("", ""), "b,-1,10", "events is not a whole number from 0"),
        (("", ""), "b,2,0", "time is negative, or is zero beside an event"),
        (("", ""), "b,<5,10", 'line 3, column deaths: "<5"'),
        (('time = "person_years"', ""), "b,1,1", "analyses.a.time: a table needs events and time"),
        (('"person_years"', '"person_year"'), "b,1,1", 'Did you mean "person_years"?'),
        (('"deaths"', '"trim(deaths)"'), "b,1,1", "analyses.a.events: this must give a number"),
        (
            ("events =", "split_by_age = true\nevents ="),
            "b,1,1",
            "analyses.a.table: this cannot go",
        ),
    ],
)
def test_bad_input_is_refused(tmp_path, change, row, message):
    study = TABLE.replace(*change) + 'covariates = "arm"'
    cells = f"arm,deaths,person_years\na,3,10\n{row}"
    assert message in failure(epimart.EpimartError, tmp_path, study, cells=cells)


@pytest.mark.parametrize("is_timed", [False, True])
def test_pooling_time_changes_no_count_and_no_estimate(tmp_path, is_timed):
    """A robust model keeps each person's pieces apart."""
    draw = random.Random(2)
    rows = []
    for person in range(300):
        born, entry = (
            date(1940, 1, 1) + timedelta(draw.randrange(9000)),
            date(2000, 1, 1) + timedelta(draw.randrange(4000)),
        )
        days = draw.randrange(1, 5000)
        times = (
            f"{days},{(entry - born).days / 365.25},{entry.year}"
            if is_timed
            else f"{born},{entry},{entry + timedelta(days)}"
        )
        rows.append(f"{person},{draw.randint(0, 1)},{draw.choice(['a', 'b', 'b', ''])},{times}")
    header = "stop_time,a,y" if is_timed else "birth_date,entry_date,exit_date"
    setting = (
        'cohorts.c = { start_age = "cast(a as double)", start_year = "cast(y as '
        'double)" }\nsources.cohort = {}'
    )
    study = f"""
{setting if is_timed else 'sources.cohort.columns.birth_date.type = "date"'}
[analyses.a]
type = "poisson"
covariates = ["arm", "age_band", "calendar_period", ["arm", "age_band"], ["age_band", "calendar_period"]]
age_bands = [0, 50, 60]
split_by_age = true
calendar_periods = [2005, 2010-07-01]
variants.apart = {{ robust = true }}
"""
    with without_reports():
        mart = build(tmp_path, study, cohort="\n".join([f"person_id,event,arm,{header}", *rows]))
    for columns in (
        "people, events, left_out, log_likelihood from results.model_fit",
        "variable, level, people, events from results.model_level",
        "variable, level, cell, people, cases from results.model_cell",
        "variable, level, log_ratio from results.rate_ratio",
    ):
        pooled, apart = (
            mart.rows(f"select {columns} where model = '{name}' order by all")
            for name in ("main", "apart")
        )
        assert pooled and pooled == [pytest.approx(row) for row in apart]
