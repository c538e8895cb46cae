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
