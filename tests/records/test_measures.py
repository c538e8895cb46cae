from datetime import date

import pytest
from pytest import approx

import epimart
from support import build, failure

STUDY = """
parameters = { index_date = 2020-03-01, last_day = 2020-03-31 }
sources = { person = {}, event = {}, enrolment = {} }
[codelists]
mood = { system = "icd10", match = "prefix", codes = ["F32"], exclude = ["F32.3"] }
pressure = { system = "icd10", match = "exact", codes = ["I10", "E11.9"] }
lungs = { system = "icd10", match = "prefix", codes = ["E84"] }
old = { system = "icd9", match = "exact", codes = ["250.10"] }
smoking = { system = "ctv3", categories = { current = ["137R."], former = ["137r."] } }
load = { system = "loinc", codes = ["20447-9"], text_values = { undetectable = 0 } }
egfr = { system = "loinc", codes = ["2160-0"], unit = "mg/dL", derive = "egfr_ckd_epi_2021(value, age, sex)" }
[measures]
smokes = { take = "latest_category", codes = "smoking" }
habits = { take = "categories", codes = "smoking" }
low_days = { take = "days", codes = "mood" }
episode = { take = "last_episode_start", codes = "mood", episode_gap_days = 10 }
load = { take = "latest_value", codes = "load", cuts = [1000] }
peak = { take = "highest_value", codes = "load" }
stroke = { take = "first_date", codes = "pressure", since = "index_date", until = "null" }
last_low = { take = "last_date", codes = "mood" }
exact_load = { take = "latest_value", codes = "load" }
fine_load = { take = "latest_value", codes = "load", cuts = [10, 20, 5000] }
peak_date = { take = "first_date", codes = "load", where = "value = peak" }
low_since_peak = { take = "any", codes = "mood", since = "peak_date" }
days_in_episode = { take = "days", codes = "mood", since = "episode" }
long_episode = { take = "last_episode_start", codes = "mood", episode_gap_days = 11 }
[cohorts.followed]
end = "last_day"
event_date = "stroke"
"""
PERSON = """
    person_id,sex,birth_date,death_date
    a,f,1970-01-01,
    b,m,1960-03-02,2020-03-10
    c,m,2000-02-29,
"""
EVENT = """
    person_id,date,system,code,value,unit
    a,2019-01-01,ICD-10,F32.0,,
    a,2019-01-11,icd10,f321,,
    a,2019-01-22,icd10,F32X,,
    a,2019-01-22,icd10,F329,,
    a,2019-02-01,icd10,F329,,
    b,2019-01-01,icd10,F32.3,,
    a,2020-03-05,icd10,I10X,,
    b,2020-03-11,icd10,e119,,
    c,2020-04-01,icd10,I10,,
    c,2019-01-01,icd10,I100,,
    c,2019-01-01,icd10,E1O,,
    a,2019-01-01,icd9,E8497,,
    a,2019-01-01,icd9,25010,,
    b,2019-01-01,icd9,250.1,,
    a,2018-01-01,ctv3,137R.,,
    a,2019-01-01,ctv3,137r.,,
    a,2018-01-01,loinc,20447-9,5000,
    a,2019-01-01,loinc,20447-9,<20,
    b,2019-01-01,loinc,20447-9,<2000,
    c,2019-01-01,loinc,20447-9,Undetectable,
    a,2020-01-01,loinc,2160-0,1.0,mg/dL
    b,2020-03-02,loinc,2160-0,>1.5,mg/dL
"""
ENROLMENT = """
    person_id,start_date,end_date
    a,2010-01-01,2015-12-31
    a,2011-01-01,2011-06-01
    a,2016-01-01,9999-12-31
    b,2010-01-01,2015-12-30
    b,2016-01-01,2020-03-01
    c,2010-01-01,2020-02-29
"""


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return build(
        tmp_path_factory.mktemp("measures"), STUDY, person=PERSON, event=EVENT, enrolment=ENROLMENT
    )


def members(mart, columns):
    return mart.rows(f"select {columns} from mart.cohort_member order by person_id")


def test_codes_match_within_their_system_however_they_are_written(mart):
    assert mart.rows(
        "select codelist, events, people from results.codelist_match "
        "where system like 'icd%' order by 1"
    ) == [("lungs", 0, 0), ("mood", 5, 1), ("old", 1, 1), ("pressure", 3, 3)]
    assert "These codelists match no event: lungs." in mart.warnings
    assert "malformed codes" in mart.warnings


def test_measures(mart):
    assert members(mart, "smokes, habits, low_days, episode, load, peak") == [
        ("former", 2, 4, date(2019, 1, 22), "<1000", 5000),
        (None, 0, 0, None, None, None),
        (None, 0, 0, None, "<1000", 0),
    ]


def test_measures_of_one_kind_keep_their_own_settings(mart):
    # a's <20 and b's <2000 each span two of the finer bands. a's longest gap is 11 days.
    assert members(mart, "last_low, exact_load, fine_load, long_episode") == [
        (date(2019, 2, 1), None, None, date(2019, 1, 1)),
        (None, None, None, None),
        (None, 0, "<10", None),
    ]


def test_windows_read_earlier_measures(mart):
    assert members(mart, "peak_date, low_since_peak, days_in_episode") == [
        (date(2018, 1, 1), True, 2),
        (None, False, 0),
        (date(2019, 1, 1), False, 0),
    ]


def test_egfr_from_creatinine_turns_the_bound_round(mart):
    woman, man = mart.rows(
        "select value, comparator from mart.coded_event where codelist = 'egfr' order by person_id"
    )
    assert woman == (approx(142 * (1 / 0.7) ** -1.2 * 0.9938**50 * 1.012), None)
    assert man == (approx(142 * (1.5 / 0.9) ** -1.2 * 0.9938**60), "<")


def test_follow_up_ends_at_the_first_of_event_death_and_end(mart):
    assert members(mart, "age, days_at_risk, event") == [
        (50, 5, True),
        (59, 10, False),
        (20, 31, False),
    ]


def test_adjoining_enrolments_merge_and_a_days_gap_does_not(mart):
    assert members(mart, "enrolled_from, enrolled_until") == [
        (date(2010, 1, 1), None),
        (date(2016, 1, 1), date(2020, 3, 1)),
        (None, None),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'codes = "mood" }',
            'codes = "moods" }',
            'low_days.codes: there is no codelist "moods". Did',
        ),
        (
            'match = "exact", codes = ["I10"',
            'codes = ["I10"',
            "codelists.pressure.match: say whether",
        ),
        (
            'end = "last_day"',
            'end = "last_day"\nparameters.index_date = 2020-01-01',
            "all cohorts share",
        ),
        ('"latest_category",', '"latest_category", category = "formr",', 'Did you mean "former"'),
    ],
)
def test_mistakes_in_the_study_file(tmp_path, old, new, message):
    extracts = {"person": PERSON, "event": EVENT, "enrolment": ENROLMENT}
    assert message in failure(epimart.StudyError, tmp_path, STUDY.replace(old, new), **extracts)


def test_a_window_sees_false_or_zero_for_someone_with_no_such_event(tmp_path):
    mart = build(
        tmp_path,
        """
        parameters.index_date = 2020-01-01
        sources = { person = {}, event = {} }
        codelists.ill = { system = "local", codes = "ill" }
        codelists.drug = { system = "local", codes = "drug" }
        codelists.visit = { system = "local", codes = "visit" }
        [measures]
        treated = { take = "any", codes = "drug" }
        doses = { take = "days", codes = "drug" }
        seen = { take = "any", codes = "visit" }
        ill_untreated = { take = "any", codes = "ill", where = "not treated" }
        [conditions]
        undosed.rules = [{ codes = "ill", where = "doses = 0" }]
        """,
        person="person_id,sex,birth_date\nill,f,1970-01-01\nseen,f,1970-01-01\ntreated,f,1970-01-01",
        event="""
            person_id,date,system,code
            ill,2019-01-01,local,ill
            seen,2019-01-01,local,ill
            seen,2019-01-01,local,visit
            treated,2019-01-01,local,ill
            treated,2019-01-01,local,drug
        """,
    )
    assert mart.rows(
        "select person_id, ill_untreated, undosed from mart.cohort_member order by 1"
    ) == [
        ("ill", True, True),
        ("seen", True, True),
        ("treated", False, False),
    ]
