"""Entries, times, frequencies and covariates that change with time, on both engines."""

import day_by_day
import pytest
import test_several_entries as entries
import test_timelines_property as timelines

from agreement import assert_engines_agree
from support import write_study

TIMED = """
settings = { time_unit = "months", age_bands = [0, 41] }
sources.cohort.columns.year.type = "number"
cohorts.c = { end = 30, start_age = "age + start_time / 12", start_year = "year + start_time / 12" }
[analyses]
table = { type = "counts", by = "dose", group = "event", frequency = "n" }
curve = { type = "curve", by = "dose", frequency = "n" }
cox = { type = "cox", covariates = "dose", time = "age", frequency = "n" }
[analyses.rate]
type = "rate"
by = [["age_band", "calendar_period"]]
split_by_age = true
calendar_periods = [2001]
"""
INDEXES = """
[cohorts.every]
index = { codes = "drug", washout_days = 30, every = true }
prior_enrolment_days = 10
start = 2019-02-15
end = 2021-03-10
[cohorts.open]
index = { enrolment = true }
[analyses.incidence]
type = "incidence"
cohort = "every"
outcome = "ill"
interval = "week"
washout_days = 29
by = ["all", "age_band"]
[time_varying.on_drug]
codes = "drug"
[analyses.rate]
type = "rate"
cohort = "every"
by = "on_drug"
"""


def test_follow_up_given_as_times(tmp_path, spark):
    rows = ["person_id,age,year,start_time,stop_time,event,dose,n"]
    for n in range(40):
        person, change = f"{n},{39.5 + n / 20},{1999.3 + n / 30}", 1.5 + n / 4
        rows.append(f"{person},0,{change},{int(n % 5 == 0)},low,{1 + n % 3}")
        rows.append(f"{person},{change},{change + 1 + n * 7 % 29},{n % 2},high,{1 + n % 3}")
    ours, _ = assert_engines_agree(write_study(tmp_path, TIMED, cohort="\n".join(rows)), spark)
    assert ours.value("select count(hr) from results.hazard_ratio") == 1


def test_entries_with_incidence_and_a_covariate_that_changes(tmp_path, spark):
    extracts = day_by_day.extracts(day_by_day.random_people(1))
    setting = timelines.SETTING.partition("conditions.ill_twice")[0]
    ours, theirs = assert_engines_agree(write_study(tmp_path, setting + INDEXES, **extracts), spark)
    members = "from mart.cohort_member order by all"
    assert ours.rows(members) == theirs.rows(members)
    assert ours.value("select max(entry_number) from mart.cohort_member") > 1


@pytest.mark.exhaustive
def test_every_kind_of_index_and_interval(tmp_path, spark):
    toml = timelines.SETTING + timelines.cohorts_toml()
    toml += timelines.analyses_toml(timelines.random_analyses(2))
    extracts = day_by_day.extracts(day_by_day.random_people(2))
    ours, _ = assert_engines_agree(write_study(tmp_path, toml, **extracts), spark)
    assert ours.value("select sum(events) from results.incidence") > 0


@pytest.mark.exhaustive
def test_every_model_of_an_open_cohort(tmp_path, spark):
    study = write_study(tmp_path, entries.STUDY + entries.ANALYSES, **entries.EXTRACTS)
    ours, _ = assert_engines_agree(study, spark)
    assert ours.value("select bool_and(is_clustered_by_person) from results.model_fit")
