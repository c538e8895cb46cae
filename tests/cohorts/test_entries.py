"""Cohorts with an index: who enters when, what their baseline holds, and when they leave."""

import html
from datetime import date

import pytest

import epimart
from support import build, failure, write_study

SETTING = """
sources = { person = {}, event = {}, enrolment = {} }
disclosure.policy = "none"
codelists.drug = { system = "local", codes = "drug" }
codelists.ill = { system = "local", codes = "ill" }
codelists.stroke = { system = "local", codes = "stroke" }
conditions.ill.rules = [{ codes = "ill", since = "index_date - 365" }]
measures.stroke = { take = "first_date", codes = "stroke", since = "index_date + 1", until = "null" }
"""
RECORDS = {
    "person": """
        person_id,sex,birth_date,death_date
        twice,f,1960-06-01,
        moved,m,1950-01-01,
        prevalent,f,1970-01-01,
        just joined,m,1980-01-01,
        never,f,1990-01-01,2012-01-01
    """,
    "enrolment": """
        person_id,start_date,end_date
        twice,2000-01-01,
        moved,2000-01-01,2012-06-30
        moved,2013-01-01,
        prevalent,2000-01-01,
        just joined,2011-01-02,
        never,2000-01-01,
    """,
    "event": """
        person_id,date,system,code
        twice,2011-01-01,local,drug
        twice,2013-01-01,local,drug
        twice,2012-12-01,local,ill
        twice,2014-01-01,local,stroke
        moved,2012-01-01,local,drug
        moved,2012-01-01,local,ill
        moved,2013-06-01,local,stroke
        prevalent,2009-12-01,local,drug
        prevalent,2010-12-01,local,drug
        just joined,2012-01-01,local,drug
    """,
}
USERS = """
[cohorts.users]
index = { codes = "drug", washout_days = 365, every = true }
start = 2010-01-01
end = 2014-12-31
prior_enrolment_days = 365
event_date = "stroke"
"""


@pytest.fixture(scope="module")
def users(tmp_path_factory):
    reports = """
    analyses.table = { type = "counts", cohort = "users", by = ["all", "ill"] }
    analyses.rate = { type = "rate", cohort = "users", by = ["all", "ill"] }
    reports.rules = { show = "conditions", title = "Rules" }
    """
    first = """
    [cohorts.first]
    based_on = "users"
    index = { codes = "drug" }
    within_enrolment = false
    """
    return build(tmp_path_factory.mktemp("users"), SETTING + reports + USERS + first, **RECORDS)


def test_each_entry_has_its_own_baseline_and_follow_up(users):
    assert users.rows(
        "select person_id, entry_number, index_date, age, ill, exit_date, event "
        "from mart.cohort_member where cohort = 'users' order by 1, 2"
    ) == [
        ("moved", 1, date(2012, 1, 1), 62, True, date(2012, 6, 30), False),
        ("twice", 1, date(2011, 1, 1), 50, False, date(2012, 12, 31), False),
        ("twice", 2, date(2013, 1, 1), 52, True, date(2014, 1, 1), True),
    ]
    assert users.rows(
        "select person_id, exit_date, event from mart.cohort_member where cohort = 'first' order by 1"
    ) == [("moved", date(2013, 6, 1), True), ("twice", date(2014, 1, 1), True)]
    assert not users.warnings


def test_cohorts_that_share_a_date_share_the_work(users):
    assert users.value("select count(*) from mart.cohort_entry") == 5
    assert users.value("select count(*) from mart.entry_record") == 3


def test_attrition_counts_people_and_entries(users):
    assert users.rows(
        "select description, remaining, remaining_entries from results.attrition "
        "where cohort = 'users' and step > 0 order by step"
    ) == [
        ("with a record of drug", 4, 6),
        ("on or after 2010-01-01", 4, 5),
        ("by 2014-12-31", 4, 5),
        ("enrolled for the 365 days before the index date", 3, 4),
        ("with no such record in the 365 days before", 2, 3),
    ]


def test_the_evidence_is_that_of_an_entry(users):
    assert users.rows(
        "select cohort, entry_number, index_date, date, input_line from mart.condition_evidence "
        "where person_id = 'twice'"
    ) == [("users", 2, date(2013, 1, 1), date(2012, 12, 1), 4)]


def test_tables_say_what_they_count(users):
    assert users.rows(
        "select level, people, entries, round(percent) from results.stratified_count order by 1"
    ) == [("all", 2, 3, 100), ("no", 1, 1, 33), ("yes", 2, 2, 67)]
    assert users.row("select people, events from results.rate where level = 'all'") == (2, 1)
    assert "Entries (n=3)" in users.report("table.csv")


def test_definitions_and_methods_give_the_real_windows(users):
    page = html.unescape(users.report("index.html"))
    assert "From 365 days before the index date to the index date" in page
    assert "The index date is each entry's own date in users, first" in page
    assert (
        "Follow-up ended at the first of these: the outcome; death; the end of enrolment; the day "
        "before the next entry; 2014-12-31." in page
    )


def test_a_cohort_with_no_index_keeps_the_studys_date(tmp_path):
    toml = "parameters.index_date = 2012-06-01" + SETTING + USERS + "[cohorts.fixed]"
    mart = build(tmp_path, toml, **RECORDS)
    assert mart.rows(
        "select cohort, index_date, ill from mart.cohort_member where person_id = 'twice' order by 2"
    ) == [
        ("users", date(2011, 1, 1), False),
        ("fixed", date(2012, 6, 1), False),
        ("users", date(2013, 1, 1), True),
    ]
    assert mart.rows("select person_id, condition from mart.condition_flag") == [("moved", "ill")]
    assert mart.value("select count(*) from mart.cohort_entry where cohort = 'fixed'") == 5


def test_an_index_may_read_a_condition_and_follow_up_may_start_later(tmp_path):
    cohort = """
    conditions.treated.rules = [{ codes = "drug", until = "null" }]
    variables.begun.sql = "treated_date"
    [cohorts.landmark]
    index = "begun"
    entry = "index_date + 200"
    start = 2010-01-01
    end = "index_date + 400"
    prior_enrolment_days = 365
    """
    mart = build(tmp_path, SETTING + cohort, **RECORDS)
    assert mart.rows("select person_id, days_at_risk from mart.cohort_member") == [("twice", 201)]
    assert mart.column("select excluded from results.attrition order by step") == [0, 1, 1, 1, 1]


@pytest.mark.parametrize(
    "origin",
    [
        'measures.index_date = { take = "last_date", codes = "drug" }\nsources.person = {}',
        """sources.person.columns.index_date = { type = "date", sql = "date '2013-01-01'" }""",
    ],
)
def test_index_date_may_be_a_measure_or_a_column(tmp_path, origin):
    toml = SETTING.replace("sources = { person = {}, event = {}, enrolment = {} }", origin)
    mart = build(tmp_path, f"sources.event = {{}}{toml}", **RECORDS)
    for relation in "cohort_entry", "cohort_member", "condition_evidence":
        dates = mart.column(f"select index_date from mart.{relation} where person_id = 'twice'")
        assert dates == [date(2013, 1, 1)]


def test_criteria_still_keep_out_the_unborn(tmp_path):
    cohorts = """
    parameters.index_date = 1985-01-01
    cohorts.everyone = { end = 1995-01-01 }
    cohorts.born = { end = 1995-01-01, criteria = [{ description = "born", where = "age >= 0" }] }
    cohorts.early = { end = 1986-01-01 }
    sources.person = {}
    """
    mart = build(tmp_path, cohorts, person=RECORDS["person"])
    entries = "select cohort, entry_date, age from mart.cohort_member where person_id = 'never'"
    assert mart.rows(entries) == [("everyone", date(1990, 1, 1), 0)]
    assert "cohorts.early: some people were not alive" in mart.warnings


def test_a_cohort_of_high_certainty_enters_on_such_evidence(tmp_path):
    cohort = """
    cohorts.c = { index = "treated_date", certainty = "high" }
    [conditions.treated]
    until = "null"
    rules = [{ codes = "drug", certainty = "moderate" }, { codes = "drug", times = 2 }]
    """
    assert build(tmp_path, SETTING + cohort, **RECORDS).rows(
        "select person_id, index_date from mart.cohort_member order by 1"
    ) == [("prevalent", date(2010, 12, 1)), ("twice", date(2013, 1, 1))]


def test_entry_may_read_the_outcome_or_a_column_of_its_own_name(tmp_path):
    toml = """
    sources.person.columns = { entry_date.type = "date", onset.type = "date" }
    [cohorts.c]
    entry = "least(entry_date + 10, event_date)"
    event_date = "onset"
    end = 2020-01-31
    criteria = [{ description = "in time", where = "entry_date <= date '2020-01-11'" }]
    """
    people = (
        "person_id,sex,birth_date,entry_date,onset\n1,f,,2020-01-01,\n2,f,,2020-01-01,2020-01-05"
    )
    mart = build(tmp_path, toml, person=people)
    assert mart.column("select days_at_risk from mart.cohort_member order by person_id") == [21, 1]


def test_a_studys_own_relation_may_be_called_cohort_entry(tmp_path):
    write_study(tmp_path, SETTING + USERS, **RECORDS)
    (tmp_path / "sql").mkdir()
    (tmp_path / "sql" / "cohort_entry.sql").write_text("-- Grain: one row\nselect 7 as mine")
    epimart.refresh(tmp_path)
    assert epimart.query(tmp_path, "select mine from mart.cohort_entry")["mine"].tolist() == [7]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('index = "stroke"', "index: stroke depends on index_date"),
        ('index = { codes = "drug", since = "stroke" }', "since: stroke depends on index_date"),
        ('index = { codes = "drugs" }', 'index.codes: there is no codelist "drugs"'),
        ('index = { codes = "drug", enrolment = true }', "and only one"),
        ("index = { enrolment = true, washout_days = 9 }", "washout_days: this goes with codes"),
        ('index = "sex"', "this must give a DATE"),
        ("end = 2014-12-31", "give the cohort an index"),
    ],
)
def test_mistakes(tmp_path, keys, message):
    assert message in failure(
        epimart.StudyError, tmp_path, f"{SETTING}[cohorts.c]\n{keys}", **RECORDS
    )


def test_entries_may_not_overlap(tmp_path):
    toml = SETTING + USERS + 'entry = "index_date - 10"'
    assert "enter again before they have left" in failure(
        epimart.AuditError, tmp_path, toml, **RECORDS
    )


def test_an_outcome_that_cannot_follow_entry_gets_a_warning(tmp_path):
    mart = build(tmp_path, SETTING.replace(', until = "null"', "") + USERS, **RECORDS)
    assert "event_date reads stroke, whose window ends at index_date" in mart.warnings


def test_an_outcome_that_is_the_next_entry_gets_a_warning(tmp_path):
    toml = SETTING.replace('codes = "stroke", since', 'codes = "drug", since') + USERS
    assert "on the day of the next entry" in build(tmp_path, toml, **RECORDS).warnings
    mart = build(tmp_path, toml.replace('date = "stroke"', 'date = "stroke - 1"'), **RECORDS)
    assert mart.rows("select exit_date from mart.cohort_member where event") == [
        (date(2012, 12, 31),)
    ]
    assert not mart.warnings


def test_a_rule_may_read_an_events_end(tmp_path):
    toml = """
    sources = { person = {}, event.columns.end_date.type = "date" }
    parameters.index_date = 2012-06-01
    codelists.ill = { system = "local", codes = "ill" }
    conditions.still_ill.rules = [{ codes = "ill", where = "end_date >= index_date" }]
    """
    events = """
        person_id,date,system,code,end_date
        twice,2012-01-01,local,ill,2012-06-01
        moved,2012-01-01,local,ill,2012-05-31
    """
    mart = build(tmp_path, toml, person=RECORDS["person"], event=events)
    assert mart.column("select person_id from mart.condition_flag") == ["twice"]
