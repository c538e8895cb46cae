import compared as comparisons
import pandas as pd
import pytest

from model_data import model_data
from six_people import PEOPLE, STUDY
from support import build, without_reports


@pytest.fixture(scope="session")
def six_people(tmp_path_factory):
    return build(tmp_path_factory.mktemp("six"), STUDY, cohort=PEOPLE)


@pytest.fixture(scope="session")
def modelled(tmp_path_factory):
    """The data that R's answers are for, as a study."""
    data = model_data()
    origin = pd.Timestamp("2020-01-01")
    cohort = data.rename(columns={"group": "arm"}).assign(
        person_id=data.index,
        sex="f",
        age=50,
        entry_date=origin,
        late_entry=origin + pd.to_timedelta(data["start"], "D"),
        exit_date=origin + pd.to_timedelta(data["stop"] - 1, "D"),
    )
    return build(
        tmp_path_factory.mktemp("models"),
        """
        sources.cohort.columns = { x.type = "number", weight.type = "number", rival.type = "boolean" }
        [analyses.hazard]
        type = "cox"
        covariates = ["x", "arm", "flag"]
        strata = "site"
        tests = true
        [analyses.hazard.variants]
        weighted = { weights = "weight" }
        clustered = { cluster = "family" }
        breslow = { ties = "breslow", time = "calendar" }
        fine_gray = { competing = "rival", strata = [] }
        early = { end = "date '2020-01-20'", drop = "arm" }
        [analyses]
        odds = { type = "logistic", outcome = "event", covariates = ["x", "arm", "flag"] }
        survival = { type = "curve", by = "flag" }
        incidence = { type = "curve", by = "flag", competing = "rival" }
        [analyses.bias]
        type = "bias"
        confounder_prevalence = { estimate = 0.5, sd = 0 }
        confounder_effect = { estimate = 3, lower = 3, upper = 3 }
        exposures.flag.association = { estimate = 2, lower = 2, upper = 2 }
        exposures.flag.effect = { analysis = "hazard", variable = "flag", level = "1" }
        """,
        cohort=cohort.to_csv(index=False),
    )


@pytest.fixture(scope="session")
def compared(tmp_path_factory):
    with without_reports():
        return build(
            tmp_path_factory.mktemp("compared"), comparisons.STUDY, cohort=comparisons.extract()
        )
