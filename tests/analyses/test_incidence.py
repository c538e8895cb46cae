"""tests/cohorts/test_timelines_property.py also compares incidence with a count of every day."""

import math
from datetime import date

import pytest

import epimart
from epimart.simulators import incidence as planted
from support import Mart, build, without_reports

SETTING = """
sources = { person = {}, event = {} }
parameters.index_date = 2020-01-01
disclosure.policy = "none"
codelists.flu = { system = "local", codes = "flu" }
cohorts.c = { start = 2019-12-01, end = 2020-03-31 }
"""


def incidence(folder, keys, events, people="1,f,1980-02-15", setting=SETTING):
    return build(
        folder,
        f'{setting}[analyses.flu]\ntype = "incidence"\n{keys}',
        person=f"person_id,sex,birth_date\n{people}",
        event="\n".join(["person_id,system,code,date,end_date,source", *events]),
    )


def flu(day, end="", person=1, source=""):
    return f"{person},local,flu,{day},{end},{source}"


@pytest.mark.parametrize(
    ("keys", "events", "expected"),
    [
        ("", [flu("2020-01-10"), flu("2020-03-01")], (1, 10)),
        ("", [flu("2000-01-01"), flu("2020-03-01")], (0, 0)),
        # The days from 11 to 20 January are washed out, and the 21st is at risk again.
        ("washout_days = 10\nrepeated = true", [flu("2020-01-10"), flu("2020-01-21")], (2, 71)),
        # A record that was not counted washes out too.
        ("washout_days = 10\nrepeated = true", [flu("2020-01-10"), flu("2020-01-20")], (1, 71)),
        ("washout_days = 0\nrepeated = true", [flu("2020-01-10"), flu("2020-01-10")], (1, 91)),
        ("washout_days = 10", [flu("2019-12-25"), flu("2020-01-10"), flu("2020-03-01")], (1, 6)),
        ("washout_days = 10\nrepeated = true", [flu("2020-01-10", "2020-01-15")], (1, 76)),
        (
            "washout_days = 10\nrepeated = true\nuse_end_dates = false",
            [flu("2020-01-10", "x")],
            (1, 81),
        ),
    ],
)
def test_days_at_risk(tmp_path, keys, events, expected):
    mart = incidence(tmp_path, f'outcome = "flu"\ninterval = "overall"\n{keys}', events)
    assert mart.row("select events, person_days from results.incidence") == expected


def test_age_follows_birthdays_and_an_empty_interval_is_a_row(tmp_path):
    keys = 'outcome = { codes = "flu", source = "hospital" }\ninterval = "month"\n'
    keys += 'by = "age_band"\nage_bands = [0, 40]'
    mart = incidence(tmp_path, keys, [flu("2020-01-05"), flu("2020-02-15", source="hospital")])
    assert mart.rows(
        "select level, month(interval_start), people, events, person_days, reason from results.incidence"
    ) == [
        ("0-39", 12, 0, 0, 0, "no time at risk"),
        ("0-39", 1, 1, 0, 31, None),
        ("0-39", 2, 1, 0, 14, None),
        ("0-39", 3, 0, 0, 0, "no time at risk"),
        ("40+", 12, 0, 0, 0, "no time at risk"),
        ("40+", 1, 0, 0, 0, "no time at risk"),
        ("40+", 2, 1, 1, 1, None),
        ("40+", 3, 0, 0, 0, "no time at risk"),
    ]
    # The exact limits of one event are 0.0253 and 5.572.
    assert mart.row(
        "select rate, lower, upper from results.incidence where events = 1"
    ) == pytest.approx([365_250 * limit for limit in (1, 0.025318, 5.571643)], rel=1e-4)


def test_weeks_are_isos(tmp_path):
    mart = incidence(tmp_path, 'outcome = "flu"\ninterval = "week"', [flu("2020-01-05")])
    assert mart.row(
        "select interval_start, person_days from results.incidence where events = 1"
    ) == (*(date(2019, 12, 30), 5),)
    assert "2020-W01" in mart.report("flu.csv")


def test_a_standardised_rate_weights_each_band(tmp_path):
    people = "\n".join(f"{n},f,{1990 if n < 10 else 1940}-06-01" for n in range(14))
    events = [flu("2020-03-31", person=n) for n in (0, 10, 11)]
    keys = 'outcome = "flu"\ninterval = "overall"\nstandard = "european_2013"\nage_bands = [0, 65]'
    mart = incidence(tmp_path, keys, events, people)
    # The European standard has 19.5% at 65 and over. Three events have exact limits 0.6187 and 8.767.
    young, old = 0.805 / (10 * 91 / 365.25), 0.195 / (4 * 91 / 365.25)
    rate, spread = young + 2 * old, math.sqrt((young**2 + 2 * old**2) / 3)
    assert mart.row(
        "select standardised_rate, standardised_lower, standardised_upper from results.incidence"
    ) == pytest.approx(
        [1000 * (rate + spread * (n - 3)) for n in (3, 0.618672, 8.767273)], rel=1e-5
    )


def test_reports_count_people_not_events(tmp_path):
    people = "\n".join(f"{n},f,1980-01-01" for n in range(22))
    events = [flu(f"2020-01-{day:02}") for day in range(1, 21)]
    events += [flu("2020-02-01", person=n) for n in range(12)]
    keys = 'outcome = "flu"\ninterval = "month"\nwashout_days = 0\nrepeated = true'
    mart = incidence(tmp_path, keys, events, people, SETTING.replace('"none"', '"round"'))
    assert mart.column("select events from results.incidence") == [0, 20, 12, 0]
    # The 22 people are released as 20, with 31 and then 29 days each.
    assert "2020-01,20,[REDACTED],1.7,[REDACTED]" in mart.report("flu.csv")
    assert '2020-02,20,10,1.6,"6,250.0' in mart.report("flu.csv")


def test_an_end_before_the_start_gets_a_warning(tmp_path):
    keys = 'outcome = "flu"\nwashout_days = 0\nrepeated = true'
    mart = incidence(tmp_path, keys, [flu("2020-01-10", "2020-01-01")])
    assert "end before they start" in mart.warnings
    assert mart.value("select sum(person_days) from results.incidence") == 91


def test_an_unknown_outcome(tmp_path):
    with pytest.raises(epimart.StudyError, match='Did you mean "flu"'):
        incidence(tmp_path, 'outcome = "flue"', [flu("2020-01-10")])


def test_an_end_that_is_no_real_date(tmp_path):
    setting = SETTING.replace("2020-03-31", "9999-01-01")
    with pytest.raises(epimart.AuditError, match="runs from 2019-12-01 to 9999-01-01"):
        incidence(tmp_path, 'outcome = "flu"', [flu("2020-01-10")], setting=setting)


def test_the_template_recovers_the_planted_rates(tmp_path):
    epimart.init("incidence", tmp_path, simulate=60_000, seed=3)
    with without_reports():
        mart = Mart(epimart.refresh(tmp_path))
    bands = "select events, person_days / 365250 from results.incidence where variable = 'age_band'"

    def assert_near(events, expected):
        assert abs(events - expected) < 3 * math.sqrt(expected)

    pneumonia = mart.rows(f"{bands} and analysis = 'pneumonia_overall' order by level_order")
    for (events, thousands), rate in zip(pneumonia, planted.PNEUMONIA_RATES, strict=True):
        assert_near(events, rate * thousands)
    diabetes = mart.rows(
        "select sum(events), "
        f"sum(person_days / 365250 * {planted.DIABETES_EACH_YEAR} ^ (year(interval_start) - 2014.5)) "
        "from results.incidence where analysis = 'diabetes_incidence' and variable = 'age_band' "
        "group by level_order order by level_order"
    )
    both_sexes = 0.51 + 0.49 * planted.DIABETES_IN_MEN
    for (events, thousands), rate in zip(diabetes, planted.DIABETES_RATES, strict=True):
        assert_near(events, rate * both_sexes * thousands)
    assert not mart.warnings and not mart.refreshed.not_run
