"""Every kind of rule, measure and model, under the policy `round`."""

from .upgrade import Study, UpgradeChecks

# What the template does not use: other kinds of measure and rule, and windows that vary by person.
ADDED_TO_THE_STUDY = """
[measures.visit_days]
take = "days"
codes = "visit"

[measures.drugs_given]
take = "categories"
codes = "antiretrovirals"

[measures.peak_load]
take = "highest_value"
codes = "viral_load"

[measures.peak_load_date]
take = "first_date"
codes = "viral_load"
where = "value = peak_load"

[measures.cd4_since_peak]
take = "latest_value"
codes = "cd4"
since = "peak_load_date - 365"

[conditions.often_tested]
rules = [{ codes = "hba1c", times = 2, within_days = 400, since = "birth_date + interval 50 year" }]

[conditions.poor_control]
rules = [{ all = [{ codes = "hba1c", latest = true, above = 8 }, { not = { codes = "cd4" } }] }]

[conditions.treated_since_peak]
since = "peak_load_date"
rules = [{ codes = "antiretrovirals", drugs = 2, covered_over_days = 60, allowed_gap_days = 7 }]
"""
STUDY = Study(
    "western-cape",
    people=8000,
    appended={"study.toml": ADDED_TO_THE_STUDY},
    must_count=(
        "select count(distinct (analysis, model)) = 11 from results.hazard_ratio where std_error > 0",
        "select count(std_error) from results.odds_ratio",
        "select count(median) from results.bias",
        "select count(*) from results.survival_curve where survival < 1",
        "select count(smr) = 3 from results.smr",
        "select count(cd4_since_peak) from mart.cohort_member",
        "select count_if(often_tested) from mart.cohort_member",
        "select count_if(poor_control) from mart.cohort_member",
        "select count_if(treated_since_peak) from mart.cohort_member",
    ),
)


class TestWesternCape(UpgradeChecks):
    pass
