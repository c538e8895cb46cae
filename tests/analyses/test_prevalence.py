"""tests/cohorts/test_timelines_property.py also compares prevalence with a count of every day."""

import math

import pytest
from statsmodels.stats.proportion import proportion_confint

from support import build

SETTING = """
sources = { person = {}, event = {} }
parameters.index_date = 2020-01-01
codelists.gout = { system = "local", codes = "gout" }
cohorts.c.end = 2020-03-31
[analyses]
"""


def analysis(name, keys):
    return f'{name} = {{ type = "prevalence", outcome = "gout", {keys} }}\n'


def test_how_long_a_record_lasts(tmp_path):
    analyses = {
        "own_end": 'interval = "month"',
        "ever": 'interval = "month", use_end_dates = false',
        "days": 'interval = "month", use_end_dates = false, lasts_days = 17',
        "a_day_more": 'interval = "month", use_end_dates = false, lasts_days = 18',
        "period": 'interval = "month", kind = "period", lasts_days = 1',
    }
    mart = build(
        tmp_path,
        SETTING + "".join(analysis(*each) for each in analyses.items()),
        person="person_id,sex,birth_date\nended,f,1980-01-01\nopen,f,1980-01-01\nwell,f,1980-01-01",
        event="""
            person_id,system,code,date,end_date
            ended,local,gout,2020-01-15,2020-02-01
            open,local,gout,2020-01-15,
        """,
    )
    cases = (
        "select analysis, list(cases order by interval_start) from results.prevalence group by 1"
    )
    assert dict(mart.rows(cases)) == {
        "own_end": [0, 2, 1],
        "ever": [0, 2, 2],
        "days": [0, 0, 0],
        "a_day_more": [0, 2, 0],
        "period": [2, 1, 0],
    }
    assert mart.refreshed.warnings == [
        "analyses.period.lasts_days applies only to records with no end date. Set use_end_dates = "
        "false for it to apply to all, or true if this is meant."
    ]


def test_limits_standardisation_and_what_is_released(tmp_path):
    people = [f"{n},{'fm'[n < 3]},{1990 if n < 80 else 1940}-06-01" for n in range(102)]
    events = [f"{n},local,gout,2010-01-01" for n in (*range(8), *range(80, 91))]
    keys = 'by = ["all", "sex"], standard = "european_2013", age_bands = [0, 65]'
    mart = build(
        tmp_path,
        SETTING + analysis("gout", keys),
        person="\n".join(["person_id,sex,birth_date", *people]),
        event="\n".join(["person_id,system,code,date", *events]),
    )
    crude, limits = 19 / 102, proportion_confint(19, 102, method="wilson")
    # The European standard has 19.5% at 65 and over.
    standardised = 0.805 * 0.1 + 0.195 * 0.5
    variance = 0.805**2 * 0.1 * 0.9 / 80 + 0.195**2 * 0.5 * 0.5 / 22
    scale = math.sqrt(variance / (crude * (1 - crude) / 102))
    assert mart.row(
        "select proportion, lower, upper, standardised_proportion, standardised_lower, "
        "standardised_upper from results.prevalence where variable = 'all'"
    ) == pytest.approx(
        [crude, *limits, *(standardised + scale * (p - crude) for p in (crude, *limits))]
    )
    assert mart.row(
        "select standardised_proportion, reason from results.prevalence where level = 'male'"
    ) == (None, "an age band has nobody to be standardised")
    assert "2020,100,20,20.0" in mart.report("gout.csv")
    assert "2020,[REDACTED],[REDACTED],[REDACTED],[REDACTED]" in mart.report("gout.csv")
