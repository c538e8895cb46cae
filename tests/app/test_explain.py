"""`epimart explain`, on people whose stories are worked out by hand."""

import pytest

import epimart
from support import COHORT_HEADER, build

STUDY = """
parameters.index_date = 2020-01-01
sources = { person = {}, event = {}, enrolment = {} }
codelists.hba1c = { system = "local", codes = "hba1c", unit = "%" }
codelists.drug = { system = "local", codes = "drug" }
conditions.diabetes.rules = [{ label = "Two high results", codes = "hba1c", above = 6.5, times = 2 }]
[cohorts.adults]
end = 2020-12-31
event_date = "death_date"
criteria = [
    { description = "adult", where = "age >= 18" },
    { description = "in the north", where = "region = 'north'" },
]
[cohorts.users]
index = { codes = "drug", washout_days = 100, every = true }
end = 2020-12-31
criteria = [{ description = "with diabetes", where = "diabetes" }]
"""
PERSON = """
    person_id,sex,birth_date,death_date,region
    007,f,1960-05-01,2020-01-10,north
    o'neil,m,1990-01-01,,
"""
EVENT = """
    person_id,date,system,code,value,unit
    007,2019-09-01,local,hba1c,8,%
    007,2019-03-01,local,hba1c,7.2,%
    007,2019-04-01,local,drug,,
    007,2019-05-01,local,drug,,
    007,2019-10-01,local,drug,,
    007,2019-11-01,local,\x1b[2Jcough,,
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    enrolment = "person_id,start_date\n007,2010-01-01\no'neil,2010-01-01"
    build(
        folder := tmp_path_factory.mktemp("explain"),
        STUDY,
        person=PERSON,
        event=EVENT,
        enrolment=enrolment,
    )
    return folder


def part(story, heading):
    return next(each for each in story.split("\n\n") if each.startswith(heading)).splitlines()


def test_the_timeline_is_in_order_with_each_records_line(folder):
    assert part(epimart.explain(folder, "007"), "Timeline")[1:] == [
        "  1960-05-01  Born",
        "  2010-01-01  Enrolment starts  [enrolment.csv:2]",
        "  2019-03-01  local hba1c, 7.2 % (in hba1c)  [event.csv:3]",
        "  2019-04-01  local drug (in drug)  [event.csv:4]",
        "  2019-05-01  local drug (in drug)  [event.csv:5]",
        "  2019-09-01  local hba1c, 8 % (in hba1c)  [event.csv:2]",
        "  2019-09-01  Meets a rule for diabetes: Two high results",
        "  2019-10-01  local drug (in drug)  [event.csv:6]",
        "  2019-10-01  Enters users",
        "  2019-11-01  local \\x1b[2Jcough (in no codelist)  [event.csv:7]",
        "  2020-01-01  Enters adults",
        "  2020-01-10  Died",
        "  2020-01-10  Leaves adults with the outcome",
        "  2020-01-10  Leaves users",
    ]


def test_each_would_be_entry_has_its_verdict(folder):
    lines = [line.strip() for line in part(epimart.explain(folder, "007"), "Cohort users: in")]
    assert lines[1:4] == [
        "At 2019-04-01: out, not met: with diabetes (diabetes = no)",
        "At 2019-05-01: out, not met: with no such record in the 100 days before",
        "At 2019-10-01: in",
    ]


def test_lineage_leads_back_to_the_events(folder):
    assert "core.event" in epimart.describe(folder, "mart.numbered_event").partition("Columns")[0]


def test_an_unknown_criterion_shows_the_missing_value(folder):
    story = epimart.explain(folder, "o'neil")
    assert part(story, "Cohort adults") == [
        "Cohort adults: out",
        "  met: adult (age = 30, birth_date = 1990-01-01)",
        "  not met: in the north (region = missing)",
    ]
    assert part(story, "Rules met") == ["Rules met", "  None"]
    assert part(story, "Cohort users: out")[1].startswith("  not met: ")


def test_an_unknown_person(folder):
    with pytest.raises(epimart.StudyError, match=r'person_id "7".*leading zeros'):
        epimart.explain(folder, 7)


def test_a_line_list(start_from, tmp_path):
    start_from("[sources.cohort]", cohort=f"{COHORT_HEADER}\na,f,30,2020-01-01,2020-02-01,1")
    assert part(epimart.explain(tmp_path, "a"), "Cohort everyone: in")[-1] == (
        "  followed: entry_date = 2020-01-01, exit_date = 2020-02-01, days_at_risk = 32, event = yes"
    )
