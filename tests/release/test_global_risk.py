"""Aggregate extracts, and every scenario of the risk model."""

from .upgrade import Study, UpgradeChecks

STUDY = Study(
    "global-risk",
    people=3000,
    must_count=(
        "select count(high_risk) from results.at_risk where scenario = 'base'",
        "select count(increased_risk) from results.at_risk where scenario <> 'base'",
        "select count(*) from results.multimorbidity",
        "select count(*) from results.condition_influence",
    ),
)


class TestGlobalRisk(UpgradeChecks):
    pass
