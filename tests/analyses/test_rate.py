import pytest
from pytest import approx

import epimart
from support import build, failure

SOURCES = "[sources.population]\n[sources.event_count]\n"
RATE = SOURCES + '[analyses.rate]\ntype = "rate"\nevents = "event_count"\n'


def test_rates_count_both_days_and_explain_empty_groups(six_people):
    assert six_people.value("select rate from results.rate where level = 'all'") == approx(
        2 / ((1 + 10 + 20 + 30) / 365.25)
    )
    assert six_people.row(
        "select people, rate, upper, reason from results.rate where level = '60-69'"
    ) == (
        *(0, None, None),
        "no time at risk",
    )
    assert list(six_people.refreshed.not_run) == ["rate by region"]


def test_rates_put_each_day_in_its_age_band_and_calendar_period(tmp_path):
    mart = build(
        tmp_path,
        """
        sources.cohort.columns.birth_date.type = "date"
        [analyses.rate]
        type = "rate"
        by = ["all", ["age_band", "calendar_period"]]
        age_bands = [0, 21]
        split_by_age = true
        calendar_periods = [2021-01-01]
        """,
        cohort="""
            person_id,sex,age,birth_date,entry_date,exit_date,event
            leap,f,20,2000-02-29,2020-12-22,2021-03-01,1
            older,f,30,1990-01-01,2020-12-31,2020-12-31,1
        """,
    )
    assert mart.rows(
        "select level, people, events, round(person_years * 365.25) from results.rate "
        "order by variable_order, level_order"
    ) == [
        ("all", 2, 2, 71),
        ("0-20, to 2020-12-31", 1, 0, 10),
        ("0-20, from 2021-01-01", 1, 0, 31 + 28),
        ("21+, to 2020-12-31", 1, 1, 1),
        ("21+, from 2021-01-01", 1, 1, 1),
    ]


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
