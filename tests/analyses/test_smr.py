import math

import pytest
from pytest import approx
from scipy import stats

import epimart
from support import COHORT_HEADER, build, failure

SOURCES = "[sources.population]\n[sources.event_count]\n"
SMR = SOURCES + '[analyses.smr]\ntype = "smr"\nevents = "event_count"\nexposure = "hiv"\n'
RATE = SOURCES + '[analyses.rate]\ntype = "rate"\nevents = "event_count"\n'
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


def test_direct_standardisation_joins_weights_by_age(tmp_path):
    mart = build(
        tmp_path,
        RATE.replace('"rate"', '"standardised_rate"') + 'standard = "us_2000"\nby = "location"',
        population="""
            location,sex,age_start,population
            A,f,85,1000
            A,f,80,1500
            A,f,75,500
            B,f,75,10
        """,
        event_count="location,sex,age_start,events\nA,f,75,2\nA,f,85,5\nB,f,75,0",
    )
    young, old = (7415 + 4900) / 16574, 4259 / 16574
    rate = young * 2 / 2000 + old * 5 / 1000
    spread = math.sqrt((young**2 * 2 / 2000**2 + old**2 * 5 / 1000**2) / 7)
    limits = stats.chi2.ppf([0.025, 0.975], [14, 16]) / 2
    first, second = mart.rows(
        "select rate, lower, upper, reason from results.standardised_rate order by level"
    )
    assert first[:3] == approx([1000 * rate, *(1000 * (rate + spread * (limits - 7)))])
    assert second == (None, None, None, "no time at risk at ages 85+")


def test_only_the_years_with_events_give_person_years(tmp_path):
    mart = build(
        tmp_path,
        RATE,
        population="location,sex,age_start,year,population\nA,f,0,2019,900\nA,f,0,2020,1000",
        event_count="location,sex,age_start,year,events\nA,f,0,2020,5",
    )
    assert mart.row("select person_years, rate from results.rate") == (1000, 5)


BANDED = "location,sex,age_start,age_end,"


@pytest.mark.parametrize(
    ("study", "population", "events", "message"),
    [
        (SMR, POPULATION + "\nA,m,20,yes,5", EVENTS, 'stratum "male, 20+" has exposed people'),
        (SMR, POPULATION, EVENTS + "\nB,f,20,no,3", 'line 4, column events: "3" has no population'),
        (SMR, POPULATION + "\nElsewhere,f,20,no,9", EVENTS, 'no row for "Elsewhere"'),
        (
            RATE,
            f"{BANDED}population\nA,f,0,15,9\nA,f,15,30,9",
            f"{BANDED}events\nA,f,0,10,1\nA,f,10,30,1",
            "neither holds the other",
        ),
        (
            RATE,
            "location,sex,age_start,year,population\nA,f,0,2019,9\nA,f,0,2020,9",
            "location,sex,age_start,events\nA,f,0,5",
            "several years",
        ),
    ],
)
def test_aggregates_that_do_not_match_are_refused(tmp_path, study, population, events, message):
    assert message in failure(
        epimart.EpimartError, tmp_path, study, population=population, event_count=events
    )
