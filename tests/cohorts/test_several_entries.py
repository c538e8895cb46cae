"""Models of people who enter more than once, and covariates that change with time."""

import random
from datetime import date, timedelta

import pandas as pd
import pytest
import statsmodels.api as sm

import epimart
from support import build, failure

ORIGIN = date(2020, 1, 1)
STUDY = """
sources = { person = {}, event = {}, enrolment = {} }
codelists.drug = { system = "local", codes = "drug" }
codelists.fall = { system = "local", codes = "fall" }
codelists.operation = { system = "local", codes = "operation" }
measures.fall = { take = "first_date", codes = "fall", since = "index_date", until = "null" }
measures.operation = { take = "first_date", codes = "operation", until = "null" }
time_varying.on_drug = { codes = "drug", default_supply_days = 10, grace_days = 2 }
time_varying.operated = { on_from = "operation" }
cohorts.open = { index.enrolment = true, start = 2020-01-01, end = 2020-06-30, event_date = "fall" }
"""
ANALYSES = """
[analyses]
cox = { type = "cox", covariates = ["sex", "on_drug", "operated"] }
calendar = { type = "cox", covariates = ["on_drug"], strata = "operated", time = "calendar" }
poisson = { type = "poisson", covariates = ["on_drug", "operated"] }
logistic = { type = "logistic", covariates = "sex", outcome = "event" }
rate = { type = "rate", by = ["all", "on_drug"] }
curve = { type = "curve" }

[exposure]
date = "operation"
periods = [30]
minimal = ["sex"]
minimum_events = 5
propensity_knots = 0

[outcomes.tumble]
codes = "fall"
exclude_prior = "never"
"""


def simulated():
    """The extracts, and a row for each day at risk."""
    draw = random.Random(1)
    tables = {
        "person": ["person_id,sex,birth_date"],
        "enrolment": ["person_id,start_date,end_date"],
        "event": ["person_id,date,system,code,days_supply"],
    }
    rows = []
    for person in range(200):
        male, operation, covered = person % 2, draw.randint(-20, 300), set()
        falls = {draw.randint(0, 250) for _ in range(draw.choice([0, 1, 5]))}
        events = [(operation, "operation", ""), *((day, "fall", "") for day in falls)]
        for _ in range(draw.randint(0, 6)):
            day, supply = draw.randint(-30, 190), draw.choice(["", 1, 28])
            events.append((day, "drug", supply))
            covered |= set(range(day, day + (supply or 10) + 2))
        spells = [(draw.randint(0, 20), draw.randint(40, 80)), (draw.randint(90, 120), 181)]
        tables["person"].append(f"{person},{'fm'[male]},1950-01-01")
        tables["event"] += [f"{person},{ORIGIN + timedelta(d)},local,{c},{s}" for d, c, s in events]
        for entry, (first, last) in enumerate(spells[: 1 + person % 3], 1):
            tables["enrolment"].append(
                f"{person},{ORIGIN + timedelta(first)},{ORIGIN + timedelta(last)}"
            )
            for day in range(first, min([last, *(each for each in falls if each >= first)]) + 1):
                state = int(day in covered), int(day >= operation), day - operation
                rows.append((person, entry, day, day - first, int(day in falls), male, *state))
    names = ["person", "entry", "day", "start", "event", "male", "on_drug", "operated", "since"]
    days = pd.DataFrame(rows, columns=names).eval("stop = start + 1\nnext_day = day + 1")
    return {name: "\n".join(lines) for name, lines in tables.items()}, days


EXTRACTS, DAYS = simulated()


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return build(tmp_path_factory.mktemp("entries"), STUDY + ANALYSES, **EXTRACTS)


def estimates(mart, where, relation="hazard_ratio", column="log_hr"):
    return mart.rows(
        f"select {column}, std_error from results.{relation} where {where} order by rowid"
    )


def cox_by_day(days, covariates, start="start", stop="stop", **more):
    """fit_cox is checked against R, with clusters and (start, stop] rows, in tests/fitting."""
    summary = epimart.fit_cox(
        days, start=start, stop=stop, event="event", covariates=covariates, cluster="person", **more
    ).summary
    return [
        pytest.approx(row, rel=1e-8) for row in zip(summary.log_hr, summary.std_error, strict=True)
    ]


def glm(rows, covariates, family):
    fit = sm.GLM(rows.event, sm.add_constant(rows[covariates]), family).fit(
        cov_type="cluster", cov_kwds={"groups": rows.person, "use_correction": False}, tol=1e-12
    )
    return [pytest.approx((fit.params[name], fit.bse[name]), rel=1e-6) for name in covariates]


def test_cox_is_that_of_a_row_for_each_day(mart):
    assert estimates(mart, "analysis = 'cox'") == cox_by_day(DAYS, ["male", "on_drug", "operated"])
    assert estimates(mart, "analysis = 'calendar'") == cox_by_day(
        DAYS, ["on_drug"], "day", "next_day", strata="operated"
    )


def test_poisson_and_logistic_are_clustered_by_person(mart):
    entries = DAYS.groupby(["person", "entry"], as_index=False).max()
    assert estimates(mart, "true", "rate_ratio") == glm(
        DAYS, ["on_drug", "operated"], sm.families.Poisson()
    )
    assert estimates(mart, "true", "odds_ratio", "log_odds_ratio") == glm(
        entries, ["male"], sm.families.Binomial()
    )
    assert set(mart.rows("select people, entries, cases from results.model_fit")) == {
        (200, len(entries), entries[entries.event == 1].person.nunique())
    }


def test_rates_count_each_person_once_at_a_level(mart):
    expected = DAYS.groupby("on_drug").agg({"person": "nunique", "event": "sum", "day": "count"})
    assert mart.rows(
        "select people, events, round(person_years * 365.25) from results.rate "
        "where variable = 'on_drug' order by level"
    ) == list(expected.itertuples(index=False, name=None))


def test_an_exposure_reads_the_entries_on_calendar_time(mart):
    days = DAYS.assign(early=DAYS.since.between(0, 29) * 1, late=(DAYS.since >= 30) * 1)
    assert estimates(mart, "analysis = 'tumble' and model = 'minimal'") == cox_by_day(
        days, ["early", "late", "male"], "day", "next_day"
    )
    assert mart.value("select remaining from results.outcome_attrition") == 200
    assert (
        mart.value("select people from results.outcome_source")
        == days[days.event == 1].person.nunique()
    )


def test_the_methods_say_what_was_assumed(mart):
    page = mart.report("index.html")
    assert "and for 2 days after, taking a supply of unknown length to last 10 days" in page
    assert "its variance was clustered by person" in page and "Entries at risk" in page


@pytest.mark.parametrize(
    "keys",
    [
        'analyses.a = { type = "counts", by = "on_drug" }',
        'analyses.a = { type = "curve", by = "on_drug" }',
        'analyses.a = { type = "rate", where = "on_drug" }',
        'variables.both.sql = "on_drug and operated"',
    ],
)
def test_what_changes_with_time_is_no_baseline(tmp_path, keys):
    assert "on_drug changes with time" in failure(
        epimart.StudyError, tmp_path, STUDY + keys, **EXTRACTS
    )


def test_entering_twice_adds_nothing_to_a_fine_gray_model(tmp_path):
    """Two identical entries double the score and the information, so a clustered variance stays."""
    draw, people, enrolments, events = random.Random(2), [], [], []
    for person in range(80):
        people.append(f"{person},{'fm'[person % 2]},1950-01-01")
        kind, day, last = (
            draw.choice(["fall", "operation"]),
            draw.randint(0, 40),
            draw.randint(5, 60),
        )
        for start in ORIGIN, ORIGIN + timedelta(100):
            enrolments.append(f"{person},{start},{start + timedelta(last)}")
            events.append(f"{person},{start + timedelta(day)},local,{kind}")
    toml = (
        STUDY.partition("measures.operation")[0]
        + """
    measures.operation = { take = "first_date", codes = "operation", since = "index_date", until = "null" }
    [cohorts.c]
    index.enrolment = true
    end = "least(date '2021-01-01', operation)"
    event_date = "fall"
    [analyses.a]
    type = "cox"
    covariates = "sex"
    competing = "operation is not null"
    variants.once.where = "entry_number = 1"
    """
    )
    mart = build(
        tmp_path,
        toml,
        person="\n".join(["person_id,sex,birth_date", *people]),
        enrolment="\n".join(["person_id,start_date,end_date", *enrolments]),
        event="\n".join(["person_id,date,system,code", *events]),
    )
    twice, once = estimates(mart, "true")
    assert twice == pytest.approx(once, rel=1e-9)
    assert mart.column("select entries from results.model_fit") == [160, 80]
