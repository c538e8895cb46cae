import pytest
from pytest import approx
from scipy import stats

import epimart
from support import COHORT_HEADER, build, failure

SOURCES = "[sources.population]\n[sources.event_count]\n"
SMR = SOURCES + '[analyses.smr]\ntype = "smr"\nevents = "event_count"\nexposure = "hiv"\n'
POPULATION = "location,sex,age_start,hiv,population\nA,f,20,yes,48117\nA,f,20,no,672000"
EVENTS = "location,sex,age_start,hiv,events\nA,f,20,yes,115\nA,f,20,no,672"


def test_smr_and_attributable_fraction_of_the_western_cape(tmp_path):
    wider = SMR.removeprefix(SOURCES).replace("smr]", "wider]") + "expected_error = true"
    mart = build(tmp_path, SMR + wider, population=POPULATION, event_count=EVENTS)
    assert mart.row(
        "select observed, round(expected, 3), round(smr, 2), round(100 * paf, 1), "
        "round(100 * paf_lower, 1), round(100 * paf_upper, 1) from results.smr where analysis = 'smr'"
    ) == (115, 48.117, 2.39, 8.5, 6.1, 11.1)
    # With one stratum the SMR is a rate ratio, whose exact limits come from the binomial.
    exact = stats.binomtest(115, 115 + 672).proportion_ci()
    limits = mart.row("select lower, upper from results.smr where analysis = 'wider'")
    assert limits == approx([p / (1 - p) * 672000 / 48117 for p in exact], rel=0.003)


def test_a_cohorts_events_over_an_outside_population(tmp_path):
    people = [(25, 1, "yes"), (29, 1, "no"), (45, 1, "yes"), (45, 1, "no"), (50, 0, "no")]
    mart = build(
        tmp_path,
        """
        sources = { cohort = {}, population = {} }
        conditions.hiv = {}
        [analyses.smr]
        type = "smr"
        exposure = "hiv"
        denominator = "population"
        age_bands = [20, 40]
        """,
        cohort=f"{COHORT_HEADER},hiv\n"
        + "\n".join(
            f"{n},f,{a},2020-01-01,2020-01-02,{e},{h}" for n, (a, e, h) in enumerate(people)
        ),
        population="""
            location,sex,age_start,hiv,population
            A,f,0,no,999
            A,f,20,no,60
            A,f,30,no,40
            A,f,40,no,50
            A,f,20,yes,4
            A,f,30,yes,6
            A,f,40,yes,20
        """,
    )
    assert mart.row("select observed, expected from results.smr") == approx((2, 10 / 100 + 20 / 50))


@pytest.mark.parametrize(
    ("study", "population", "events", "message"),
    [
        (SMR, POPULATION + "\nA,m,20,yes,5", EVENTS, 'stratum "male, 20+" has exposed people'),
        (SMR, POPULATION, EVENTS + "\nB,f,20,no,3", 'line 4, column events: "3" has no population'),
        (SMR, POPULATION + "\nElsewhere,f,20,no,9", EVENTS, 'no row for "Elsewhere"'),
    ],
)
def test_aggregates_that_do_not_match_are_refused(tmp_path, study, population, events, message):
    assert message in failure(
        epimart.EpimartError, tmp_path, study, population=population, event_count=events
    )


OUTSIDE = """
disclosure.policy = "none"
sources.cohort.columns.birth_date.type = "date"
sources.reference_rate = {}
analyses.a = { type = "smr", reference = "reference_rate", cause = "lung", by = ["all", "age_band"] }
"""
RATES = "cause,sex,age_start,year,rate\n" + "".join(
    f"{cause},{sex},{age},{year},{rate * factor}\n"
    for cause, sex, factor in (
        ("lung", "f", 1),
        ("lung", "m", 2),
        ("lung", "both", 1.5),
        ("skin", "f", 9),
    )
    for age, year, rate in (
        ("40-59", 2010, 0.01),
        ("60+", 2010, 0.1),
        ("40-59", 2020, 0.03),
        ("60+", 2020, 0.3),
    )
)
FOLLOWED = """person_id,sex,birth_date,entry_date,exit_date,event
1,m,1960-01-11,2019-12-27,2020-01-30,1
2,f,1940-06-01,2030-01-01,2030-01-10,0
3,,1950-01-01,2020-01-01,2020-01-10,1
"""


def test_outside_rates_follow_birthdays_new_years_and_sex(tmp_path):
    mart = build(tmp_path, OUTSIDE, cohort=FOLLOWED, reference_rate=RATES)
    # The man has 5 days of 2019, 10 more at 59, and 20 at 60. The woman has 10 long after 2020.
    young, old, woman = 2 * (5 * 0.01 + 10 * 0.03), 2 * 20 * 0.3, 10 * 0.3
    found = mart.rows(
        "select level, observed, expected * 365.25, left_out from results.smr "
        "where expected > 0 order by level"
    )
    assert found == [
        ("50-59", 0, pytest.approx(young), 0),
        ("60-69", 1, pytest.approx(old), 0),
        ("70+", 0, pytest.approx(woman), 1),
        ("all", 1, pytest.approx(young + old + woman), 1),
    ]


@pytest.mark.parametrize(
    ("row", "stratum"),
    [
        ("4,f,1990-01-01,2020-01-01,2020-01-02,0", "female, 20, 2020"),
        ("4,f,1960-01-01,2009-12-31,2010-01-02,0", "female, 40, before 2010"),
    ],
)
def test_time_with_no_outside_rate_is_an_error(tmp_path, row, stratum):
    message = failure(
        epimart.AuditError, tmp_path, OUTSIDE, cohort=FOLLOWED + row, reference_rate=RATES
    )
    assert f'no rate for the whole of "{stratum}"' in message


def test_a_variable_that_everyone_lacks_is_named(tmp_path):
    study = OUTSIDE + 'analyses.b = { type = "smr", exposure = "smokes", strata = "sex" }'
    cohort = "person_id,sex,birth_date,entry_date,exit_date,event,smokes\n"
    cohort += "1,,1960-01-01,2020-01-01,2020-01-09,1,yes"
    mart = build(tmp_path, study, cohort=cohort, reference_rate=RATES)
    assert mart.column("select reason from results.smr where level = 'all' order by analysis") == [
        "sex is missing for everyone",
        "each of the exposed lacks a stratum: sex is missing",
    ]


def test_rates_for_many_people_are_refused(tmp_path):
    rates = "cause,age_start,rate\nlung,0,85.2"
    assert "scale = 1e-5" in failure(
        epimart.DataError, tmp_path, OUTSIDE, cohort=FOLLOWED, reference_rate=rates
    )
