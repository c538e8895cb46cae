"""Users' own SQL, tables and reports, an earlier run, and the policy `suppress`."""

import epimart

from .differences import report_differences
from .mart_differences import mart_differences
from .upgrade import Study, UpgradeChecks

ADDED_TO_THE_STUDY = """
[refresh]
keep_runs = 5

[parameters]
old_age = 60

[analyses.event_cox]
type = "cox"
covariates = ["sex", "age", "diabetes"]
splines = { age = 3 }
tests = true

[reports.by_month]
show = "sql"
title = "Events by month of entry"
sql = '''
select strftime(entry_date, '%Y-%m') as "Month", count(*) as "People", count_if(event) as "Events"
from mart.cohort_member group by all order by all'''
derived = { "Events, %" = "100 * Events / People" }
"""
OWN_SQL = {
    "sql/older.sql": """-- Grain: person_id
        select person_id, sex, event from mart.cohort_member where age >= {{ parameters.old_age }}""",
    "sql/results.older_risk.sql": """-- Grain: sex
        select sex, per_hundred(count_if(event) / count(*)) as percent,
            wilson_upper(count_if(event), count(*)) as upper
        from mart.older group by sex""",
    "sql/results.high_rate.sql": """-- Grain: variable, level\n-- Kind: view
        select variable, level, rate, {{ parameters.old_age | literal }} as old_age
        from results.rate where analysis = 'event_rate' and rate > 300""",
    "sql/macro.per_hundred.sql": "-- Arguments: share\n100 * share",
    "sql/audit.ages.sql": "-- Nobody is over 130.\nselect age from core.cohort where age > 130",
    "sql/warning.older.sql": "select count(*) || ' people are older.' from mart.older",
}
STUDY = Study(
    "line-list",
    people=2000,
    appended={"study.toml": ADDED_TO_THE_STUDY, **OWN_SQL},
    edits_before_each_run=(
        {'policy = "round"': 'policy = "suppress"'},
        {"old_age = 60": "old_age = 70"},
    ),
    workspace_sql="""
        create table workspace.note as from (values ('female', 1.5), ('male', 2.5)) as t (sex, weight);
        create view workspace.weighted as
            select sex, weight * percent as score from workspace.note join results.older_risk using (sex)
    """,
    must_count=(
        "select count(hr) from results.hazard_ratio",
        "select count(p_value) from results.model_test",
        "select count(rate) from results.standardised_rate",
        "select count(smr) from results.smr",
        "select count(*) from results.high_rate",
        "select count(score) from workspace.weighted",
        "select count(*) = 2 from meta.run",
    ),
)


class TestLineList(UpgradeChecks):
    def test_the_users_audit_and_warning_still_run(self, upgrade, after_refresh):
        older = epimart.query(upgrade.released, "from core.cohort where age >= 70")
        assert f"{len(older)} people are older." in after_refresh["result"].warnings
        assert "audit.ages" in set(after_refresh["audits"])

    def test_the_releases_runs_differ(self, upgrade):
        assert "results.older_risk" in upgrade.facts["diff().relation"]

    def test_a_rollback_reaches_the_releases_first_run(self, upgrade, after_rollback):
        first = upgrade.run_ids[0]
        assert epimart.rollback(upgrade.folder, first) == first
        old, new = upgrade.released / "history" / first, upgrade.folder / "output"
        assert mart_differences(old / "mart.duckdb", new / "mart.duckdb", upgrade.documented) == {}
        assert report_differences(old / "reports", new / "reports") == {}
        assert len(epimart.query(upgrade.folder, "from workspace.weighted")) == 2
