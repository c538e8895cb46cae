"""Values that can be read, but are hard to believe."""

from datetime import date

import pytest

import epimart
from support import COHORT_HEADER, build, without_reports

ENDS = "2020-01-01,2020-01-02,0"


@pytest.mark.parametrize("header", ["age_unit", "AGEU", "Age Units"])
def test_an_age_beside_its_unit_is_converted(load, header):
    given = [("34", "Years"), ("30", "months"), ("60", "W"), ("365", "days"), ("7", "")]
    rows = [f"{n},f,{age},{ENDS},{unit}" for n, (age, unit) in enumerate(given)]
    engine = load("[sources.cohort]", cohort="\n".join([f"{COHORT_HEADER},{header}", *rows]))
    assert engine.column("select age from core.cohort order by person_id") == [34, 2, 1, 0, 7]
    assert "converted to completed years" in engine.warnings
    assert "taken to be in years" in engine.warnings


def test_an_age_of_200_on_each_route(load):
    with pytest.raises(epimart.DataError, match='"200" is above 130'):
        load("[sources.cohort]", cohort=f"{COHORT_HEADER}\n1,f,200,{ENDS}")
    engine = load('[sources.own]\ntable = "own"\ncolumns.age.type = "integer"', own="age\n200")
    assert "some ages are over 130" in engine.warnings


def test_two_digit_years_are_in_the_past_unless_a_century_is_stated(load):
    people = "person_id,sex,birth_date\n1,f,14/05/55\n2,m,23/11/05"
    study, years = (
        '[sources.person]\ndate_format = "%d/%m/%y"\n',
        "select year(birth_date) from core.person",
    )
    engine = load(study, person=people)
    assert engine.column(years) == [1955, 2005]
    assert "years of two digits" in engine.warnings
    engine = load(study + "latest_year = 1999")
    assert (engine.column(years), engine.warnings) == ([1955, 1905], "")


def test_a_year_among_serial_numbers(load):
    study = '[sources.own]\ntable = "own"\ncolumns.day = { type = "date", date_format = "excel" }'
    with pytest.raises(epimart.DataError, match='line 3, column day: "2020" is probably a year'):
        load(study, own="day\n43905\n2020")
    # Among births of that time, it is a day.
    assert load(study, own="day\n400\n2020").value("select max(day) from core.own") == date(
        1905, 7, 12
    )


def test_births_that_disagree_with_other_dates(tmp_path):
    people = """
        person_id,sex,birth_date,death_date
        1,f,2055-05-14,
        2,f,1855-05-14,
        3,f,1850-01-01,1990-01-01
        4,f,1850-01-01,1930-01-01
        5,f,2019-06-01,
    """
    events = "".join(f"\n{person},2019-01-01,local,x" for person in (1, 2, 5))
    study = """
        parameters.index_date = 2020-01-01
        sources = { person = {}, event = {} }
        codelists.x = { system = "local", codes = "x" }
    """
    with without_reports():
        mart = build(tmp_path, study, person=people, event="person_id,date,system,code" + events)
    said = [each for each in mart.refreshed.warnings if each.endswith("\nPeople: 1.")]
    assert sorted(each.partition(".")[0].removeprefix("Some people ") for each in said) == [
        "are alive and over 130 on the index date",
        "are over 130 at their death_date",
        "have events at an age over 130",
        "have events over a year before their birth",
        "were born after the index date",
    ]


def test_words_that_match_no_event_are_listed_outside_the_reports(tmp_path):
    study = """
        sources = { person = {}, event = {} }
        [codelists]
        mi = { system = "local", codes = "mi" }
        unseen = { system = "local", codes = "unseen" }
        pcr = { system = "local", codes = "pcr", result = ["positive", "detected"] }
        hba1c = { system = "local", codes = "hba1c", unit = "%" }
        [conditions]
        admitted.rules = [{ codes = "mi", source = "hospital" }]
        seen.rules = [{ codes = "mi", source = ["general practice", "death"] }]
        never.rules = [{ codes = "unseen", source = "hospital" }]
        [cohorts.c]
        index = 2020-01-01
        end = 2020-12-31
        [analyses.a]
        type = "incidence"
        outcome = { codes = "mi", source = "death" }
    """
    events = """
        person_id,date,system,code,source,value,unit
        1,2019-01-01,local,mi,Inpatient,,
        1,2019-01-01,local,mi,General Practice,,
        1,2019-01-01,local,pcr,,POS,
        1,2019-01-01,local,pcr,,NEG,
        1,2019-01-01,local,hba1c,,48,mmol/mol
    """
    mart = build(tmp_path, study, person="person_id,sex,birth_date\n1,f,1960-01-01", event=events)
    details = {
        each.split()[0]: each.partition("\n")[2] for each in mart.refreshed.warnings if "\n" in each
    }
    assert details == {
        "conditions.admitted.rules[1].source": "They have general_practice, inpatient.",
        "analyses.a.outcome.source": "They have general_practice, inpatient.",
        "codelists.pcr.result": "They have neg, pos.",
        "Some": "Their units are mmol/mol.",
    }
    page = mart.refreshed.report.read_text(encoding="utf-8")
    assert "codelists.pcr.result matches none" in page
    assert "inpatient" not in page


def places(**people):
    rows = (f"{place},{sex},0+,{each}" for place, each in people.items() for sex in "fm")
    return "\n".join(["location,sex,age,population", *rows])


@pytest.mark.parametrize("order", [1, -1])
def test_places_that_are_sums_are_left_out_and_chance_sums_are_not(load, order):
    # London is by chance the sum of North and Wales.
    people = {"United Kingdom": 3000, "England": 2000, "North": 500, "London": 1500, "Wales": 1000}
    engine = load("[sources.population]", population=places(**dict(list(people.items())[::order])))
    assert engine.column("select distinct location from core.population order by 1") == [
        *("London", "North", "Wales")
    ]
    assert "rows for England, United Kingdom were left out" in engine.warnings


def test_a_sum_that_may_be_chance_is_kept_and_doubted(load):
    engine = load("[sources.population]", population=places(Ash=100, Birch=200, Cedar=300))
    assert engine.value("select sum(population) from core.population") == 1200
    assert "Cedar may be the sum of other places" in engine.warnings


def test_sums_of_real_looking_places_in_no_order(load):
    parts = {
        "B": [101, 203, 307, 409],
        "D": [997, 811, 613, 419],
        "A": [53, 71, 89, 11],
        "E": [7, 5, 300, 2],
    }
    parts["C"] = [sum(each) for each in zip(parts["A"], parts["D"], strict=True)]
    cells = [(sex, age) for sex in "fm" for age in ("0-49", "50+")]
    rows = (f"{p},{s},{a},{n}" for p in parts for (s, a), n in zip(cells, parts[p], strict=True))
    engine = load(
        "[sources.population]", population="\n".join(["location,sex,age,population", *rows])
    )
    assert engine.column("select distinct location from core.population order by 1") == list("ABDE")


def test_a_stratum_that_is_the_total_of_the_others(load):
    rows = "\nA,f,0+,All races,30\nA,f,0+,Black,10\nA,f,0+,White,20"
    study = '[sources.population]\nstrata = ["race"]'
    engine = load(study, population="location,sex,age,race,population" + rows)
    assert engine.value("select sum(population) from core.population") == 30


def test_a_gap_in_the_bands_is_named_and_has_no_weight(tmp_path):
    study = """
        disclosure.policy = "none"
        sources = { population = {}, event_count = {} }
        [analyses.a]
        type = "standardised_rate"
        events = "event_count"
        standard = "european_2013"
        per = 1000
    """
    with without_reports():
        mart = build(
            tmp_path,
            study,
            population="location,sex,age,population\nA,f,0-4,1000\nA,f,10-19,1000\nA,f,20+,1000",
            event_count="location,sex,age,events\nA,f,0-4,10\nA,f,10-19,20\nA,f,20+,30",
        )
    assert "no row has the ages 5-9" in mart.warnings
    # The European standard has 5,000, 5,500, 11,000 and 78,500 in these bands and the gap.
    expected = (5000 * 10 + 11_000 * 20 + 78_500 * 30) / 94_500
    assert mart.value("select rate from results.standardised_rate") == pytest.approx(expected)
