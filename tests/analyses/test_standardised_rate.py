import math

import pytest
from pytest import approx
from scipy import stats

from support import build

STUDY = """
[sources.population]
[sources.event_count]
[analyses.rate]
type = "standardised_rate"
events = "event_count"
standard = "us_2000"
by = "location"
"""


def test_direct_standardisation_joins_weights_by_age(tmp_path):
    mart = build(
        tmp_path,
        STUDY,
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


def test_a_standard_of_the_studys_own_may_leave_ages_out(tmp_path):
    mart = build(
        tmp_path,
        """
        disclosure.policy = "none"
        sources.deaths = { table = "deaths" }
        standards.middle.population = { 35 = 3, 50 = 1, 65 = 0 }
        [analyses]
        own = { type = "standardised_rate", table = "deaths", events = "n", time = "py", standard = "middle" }
        world = { type = "standardised_rate", table = "deaths", events = "n", time = "py", standard = "segi" }
        """,
        deaths="age_group,n,py\n0-34,1,1000\n35-49,4,500\n50-59,10,400\n60-64,10,100\n65+,90,100",
    )
    # Segi's bands add up to 62, 18, 9, 4 and 7 in a hundred.
    world = (62 * 1 + 18 * 8 + 9 * 25 + 4 * 100 + 7 * 900) / 100
    assert mart.rows("select rate, events from results.standardised_rate order by analysis") == [
        (pytest.approx((3 * 8 + 40) / 4), 24),
        (pytest.approx(world), 115),
    ]
