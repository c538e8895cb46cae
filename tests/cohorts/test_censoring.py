"""Follow-up is censored once, for the outcome and for competing events alike."""

from datetime import date

import pytest

import epimart
from support import COHORT_HEADER, build, failure

RECORDS = {
    "person": """
        person_id,sex,birth_date,death_date,graft
        dies,f,1950-01-01,2020-01-10,
        dies later,f,1950-01-01,2021-01-01,
        leaves then dies,f,1950-01-01,2020-01-25,
        graft,f,1950-01-01,,2020-01-05
        graft later,f,1950-01-01,,2021-01-01
        graft then dies,f,1950-01-01,2020-01-28,2020-01-15
    """,
    "enrolment": """
        person_id,start_date,end_date
        dies,2000-01-01,
        dies later,2000-01-01,
        leaves then dies,2000-01-01,2020-01-20
        graft,2000-01-01,
        graft later,2000-01-01,
        graft then dies,2000-01-01,
    """,
}


def test_a_competing_event_counts_only_where_it_ended_follow_up(tmp_path):
    mart = build(
        tmp_path,
        """
        sources = { person.columns.graft.type = "date", enrolment = {} }
        parameters = { index_date = 2020-01-01, study_end = 2020-01-31 }
        variables.died.sql = "death_date is not null"
        cohorts.c = { end = "least(study_end, graft)", within_enrolment = true }
        cohorts.eve = { based_on = "c", end = "least(study_end, graft - 1)" }
        [analyses]
        death = { type = "curve", cohort = "c", competing = "died" }
        graft = { type = "curve", cohort = "c", competing = "graft is not null" }
        graft_eve = { type = "curve", cohort = "eve", competing = "graft is not null" }
        """,
        **RECORDS,
    )
    assert mart.rows(
        "select analysis, day from results.survival_curve where competing_events > 0 order by all"
    ) == [("death", 10), ("graft", 5), ("graft", 15), ("graft_eve", 4), ("graft_eve", 14)]
    assert not mart.warnings


def test_a_competing_event_that_ends_nothing_gets_a_warning(tmp_path):
    toml = """
        sources.person.columns.graft.type = "date"
        parameters.index_date = 2020-01-01
        cohorts.c.end = 2020-01-31
        analyses.graft = { type = "curve", competing = "graft is not null" }
    """
    assert (
        "put the date in the cohort's end"
        in build(tmp_path, toml, person=RECORDS["person"]).warnings
    )


def test_a_cause_of_death_competes_on_the_day_of_death(tmp_path):
    toml = """
        sources = { person.columns.graft.type = "date", event = {} }
        parameters.index_date = 2020-01-01
        codelists.other = { system = "local", codes = "other" }
        measures.other = { take = "any", codes = "other", since = "least(graft, index_date)", until = "null" }
        cohorts.c.end = 2020-01-31
        analyses.a = { type = "curve", competing = "other" }
    """
    events = (
        "person_id,date,system,code\ndies,2020-01-12,local,other\ndies later,2021-01-01,local,other"
    )
    mart = build(tmp_path, toml, person=RECORDS["person"], event=events)
    assert mart.column("select day from results.survival_curve where competing_events > 0") == [10]
    assert not mart.warnings


OPEN = f"{COHORT_HEADER}\n1,f,30,2020-01-01,31/12/9999,0\n2,f,30,2020-01-01,2020-02-01,1"


def test_someone_still_followed_needs_an_end(tmp_path):
    message = failure(epimart.AuditError, tmp_path, "[sources.cohort]", cohort=OPEN)
    assert 'line 2, column exit_date: "31/12/9999" means still followed' in message
    assert "Give the cohort an end" in message


def test_leaving_out_those_still_followed_gets_a_warning(tmp_path):
    toml = """
        sources.cohort = {}
        cohorts.c.criteria = [{ description = "has left", where = "exit_date >= entry_date" }]
    """
    assert (
        "leaves out some people who are still followed"
        in build(tmp_path, toml, cohort=OPEN).warnings
    )


def test_a_blank_exit_is_censored_only_if_the_study_says_so(tmp_path):
    toml, blank = "sources.cohort = {}\ncohorts.c.end = 2020-12-31", OPEN.replace("31/12/9999", "")
    assert "coalesce(exit_date, '9999-12-31')" in failure(
        epimart.AuditError, tmp_path, toml, cohort=blank
    )
    toml = toml.replace(
        " = {}", """.columns.exit_date.sql = "coalesce(exit_date, '9999-12-31')" """
    )
    days = build(tmp_path, toml, cohort=blank).column("select days_at_risk from mart.cohort_member")
    assert sorted(days) == [32, 366]


def test_an_event_needs_its_date(tmp_path):
    toml, dead = "sources.cohort = {}\ncohorts.c.end = 2020-12-31", OPEN.replace("9999,0", "9999,1")
    assert "beside an event" in failure(epimart.AuditError, tmp_path, toml, cohort=dead)


def test_a_line_list_is_cut_at_its_own_dates_of_birth_and_death(tmp_path):
    mart = build(
        tmp_path,
        'sources.cohort.columns = { birth_date.type = "date", death_date.type = "date" }',
        cohort=f"""
            {COHORT_HEADER},birth_date,death_date
            1,f,0,2020-01-01,2020-01-31,0,2020-01-11,
            2,f,70,2020-01-01,2020-01-31,1,,2020-01-20
        """,
    )
    assert mart.rows("select entry_date, exit_date, event from mart.cohort_member order by 1") == [
        (date(2020, 1, 1), date(2020, 1, 20), True),
        (date(2020, 1, 11), date(2020, 1, 31), False),
    ]
    assert "exit_date > death_date" in mart.warnings and "entry_date < birth_date" in mart.warnings


@pytest.mark.parametrize("policy", ["round", "suppress"])
def test_those_left_out_are_traced_for_every_policy(tmp_path, policy):
    toml = f"""
        sources = {{ person.columns.graft.type = "date", enrolment = {{}} }}
        disclosure.policy = "{policy}"
        cohorts.grafted = {{ index = "graft", end = 2020-12-31 }}
        cohorts.open = {{ index.enrolment = true, end = 2020-12-31 }}
        analyses.a = {{ type = "rate", cohort = "grafted" }}
        analyses.b = {{ type = "rate", cohort = "open" }}
    """
    mart = build(tmp_path, toml, **RECORDS)
    assert mart.value("select people from results.rate where analysis = 'a'") == 2
    assert "All,[REDACTED]" in mart.report("a.csv")
