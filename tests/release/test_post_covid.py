"""Outcomes after an exposure, with the floor lowered so that a small study has estimates."""

from .upgrade import Study, UpgradeChecks

STUDY = Study(
    "post-covid",
    people=6000,
    edits_before_each_run=({"minimum_events = 400": "minimum_events = 60"},),
    must_count=(
        "select count(distinct model) = 3 from results.period_effect where hr is not null",
        "select count(hr) from results.period_effect where subgroup = 'severity'",
        "select count(hr) from results.period_effect where subgroup = 'sex'",
        "select count(*) from results.excess_risk where excess_risk <> 0",
        "select count(*) from results.dropped_confounder",
        "select count(*) from results.outcome_source where sources like '%+%'",
    ),
)


class TestPostCovid(UpgradeChecks):
    pass
