"""A study of the simulated data that compares groups in each way that r/comparisons.R does."""

from model_data import model_data

STUDY = """
settings.time_unit = "days"
disclosure.policy = "none"
variables.treated.sql = "flag and x + 10 * weight > 55"
surveys.sample = { weights = "weight", strata = "site", clusters = "family" }
[sources.cohort.columns]
stop_time = "stop"
arm = "group"
x.type = "number"
weight.type = "number"
flag.type = "boolean"
rival.type = "boolean"

[propensity]
matched = { treatment = "treated", covariates = ["x", "weight", "arm"], method = "match" }
exactly = { treatment = "treated", covariates = ["x", "weight", "arm"], method = "match", exact = "site" }
[propensity.trimmed]
treatment = "treated"
covariates = ["x", "weight", "arm", ["weight", "arm"]]
splines.x = 4
trim = 0.1

[analyses]
few = { type = "summary", variables = ["x", "event"], group = "flag", tests = true, where = "x > 79" }
sampled = { type = "summary", variables = ["x", "arm"], group = "flag", survey = "sample", where = "x > 60" }
weighted_table = { type = "summary", variables = ["x", "arm"], group = "treated", propensity = "trimmed" }
curves = { type = "curve", by = "arm", restricted_to = 30 }
rivals = { type = "curve", by = "arm", competing = "rival" }
weighted = { type = "curve", by = "treated", propensity = "trimmed" }
weighted_rivals = { type = "curve", by = "treated", propensity = "trimmed", competing = "rival or null" }
"""
_STRATA = 'exposure = "flag", strata = ["site", "arm"], where = "x > 70"'
STUDY += "".join(
    f'{each} = {{ type = "mantel_haenszel", measure = "{each}", {_STRATA} }}\n'
    for each in ("odds", "risk", "rate")
)
STUDY += """
[analyses.table_1]
type = "summary"
variables = ["x", "weight", "site"]
medians = "weight"
group = "arm"
tests = true
[analyses.sampled_odds]
type = "logistic"
outcome = "event"
covariates = ["x", "flag"]
survey = "sample"
where = "x > 60"
[analyses.risks]
type = "risk"
outcome = "event"
covariates = ["x", "arm", "flag"]
variants.clustered = { cluster = "family" }
[analyses.conditional]
type = "logistic"
outcome = "event"
covariates = ["x", "arm", "flag"]
strata = "site"
variants.family = { strata = "family" }
variants.matched_on = { strata = "x" }
[analyses.treatment]
type = "cox"
covariates = "treated"
propensity = "trimmed"
variants = { matched.propensity = "matched", matched_exactly.propensity = "exactly" }
"""


def extract():
    return model_data().to_csv(index_label="person_id")
