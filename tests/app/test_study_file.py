import pytest

import epimart
from support import COHORT_HEADER, failure

COHORT = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0"
SOURCE = "[sources.cohort]\n"
RATE = SOURCE + '[analyses.a]\ntype = "rate"\n'
CRITERION = SOURCE + '[cohorts.c]\ncriteria = [{{ description = "x", where = "{}" }}]'


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (SOURCE + 'pth = "x"', 'sources.cohort.pth: unknown key. Did you mean "path"?'),
        (
            "[sources.cohrt]",
            'sources.cohrt: this is not the name of a core table. Did you mean "coh',
        ),
        (SOURCE + "[analysis.a]", 'analysis: unknown key. Did you mean "analyses"?'),
        (SOURCE + 'columns.age.form = "x"', 'columns.age.form: unknown key. Did you mean "from"?'),
        (
            RATE.replace("rate", "rates"),
            'analyses.a.type: "rates" is not allowed. Did you mean "rate"',
        ),
        (RATE + 'per = "many"', "analyses.a.per: this should be a valid number"),
        (RATE + 'cohort = "everyon"', 'analyses.a.cohort: there is no cohort "everyon". Did you'),
        (RATE + 'by = ["sexx"]', 'analyses.a.by: there is no column "sexx". Did you mean "sex"?'),
        (RATE.replace("rate", "smr"), "analyses.a.exposure: this key is required."),
        (SOURCE + '[reports.r]\nshow = "sql"\nsql = "select 1"', "reports.r.title: this key is"),
        (RATE + "age_bands = [40, 20]", "analyses.a.age_bands: list the values in rising order"),
        (
            CRITERION.format("agee > 1"),
            'criteria[1].where: there is no column "agee". Did you mean',
        ),
        (CRITERION.format("age >"), "criteria[1].where: this is not valid SQL"),
        (CRITERION.format("age"), "criteria[1].where: this must give a BOOLEAN"),
        (
            SOURCE + "[conditions.asthma]",
            "conditions.asthma: the cohort table has no column asthma",
        ),
        (SOURCE + '[variables]\na.sql = "b"\nb.sql = "a"', "in a circle"),
        (SOURCE + 'where = "age > 5"', "A file's own columns are text"),
        (SOURCE + "[parameters]\nconfidence_level = 0.9", "move this key under [settings]"),
        ("format_version = 99\n" + SOURCE, "Upgrade epimart"),
        (SOURCE + "path = ", "is not valid TOML: Invalid value (at line 3"),
    ],
)
def test_errors_name_the_key_and_the_remedy(tmp_path, toml, message):
    assert message in failure(epimart.StudyError, tmp_path, toml, cohort=COHORT)
