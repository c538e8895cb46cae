"""R 4.2 with survival 3.5 and cmprsk 2.2 gave these answers: see r/record.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epimart
from model_data import model_data
from support import build

DATA = model_data()
ANSWERS = pd.read_csv(Path(__file__).parent / "r" / "answers.csv")
USUAL = {"covariates": ["x", "group", "flag"], "strata": "site"}
EVERYTHING = {**USUAL, "start": "start", "weights": "weight", "cluster": "family"}
CASES = {
    "efron": USUAL,
    "breslow": {**USUAL, "ties": "breslow"},
    "robust": {"covariates": ["group", "flag"], "strata": "site", "robust": True},
    "weighted": {**USUAL, "weights": "weight"},
    "clustered": {**USUAL, "cluster": "family"},
    "delayed": {**USUAL, "start": "start"},
    "everything_efron": EVERYTHING,
    "everything_breslow": {**EVERYTHING, "ties": "breslow"},
    "interaction": {"covariates": ["x", "group", ["x", "group"]], "reference": {"group": "b"}},
    "spline": {"covariates": ["x", "flag"], "splines": {"x": 4}},
    "fine_gray": {"covariates": USUAL["covariates"], "competing": "rival"},
}


def from_r(case, measure):
    return ANSWERS.query("case == @case and measure == @measure")["value"].tolist()


def fit(case, **more):
    return epimart.fit_cox(DATA, stop="stop", event="event", **CASES[case], **more)


@pytest.mark.parametrize("case", CASES)
def test_estimates(case):
    summary = fit(case).summary
    for measure in ("log_hr", "std_error"):
        assert summary[measure].tolist() == approx(from_r(case, measure), rel=1e-6)


@pytest.mark.parametrize(
    ("case", "measure", "test"),
    [
        ("efron", "schoenfeld", "proportional hazards"),
        ("delayed", "schoenfeld", "proportional hazards"),
        ("efron", "likelihood_ratio", "no effect (likelihood ratio)"),
        ("spline", "linearity", "linearity (likelihood ratio)"),
    ],
)
def test_tests(case, measure, test):
    tests = fit(case, tests=True).tests
    assert tests[tests["test"] == test]["chi_square"].tolist() == approx(
        from_r(case, measure), rel=1e-6
    )


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    origin = pd.Timestamp("2020-01-01")
    cohort = DATA.rename(columns={"group": "arm"}).assign(
        person_id=DATA.index,
        sex="f",
        age=50,
        entry_date=origin,
        late_entry=origin + pd.to_timedelta(DATA["start"], "D"),
        exit_date=origin + pd.to_timedelta(DATA["stop"] - 1, "D"),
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


@pytest.mark.parametrize("model", ["main", "weighted", "clustered", "breslow", "fine_gray"])
def test_models_in_a_study_file(mart, model):
    for measure in ("log_hr", "std_error"):
        ours = mart.column(f"select {measure} from results.hazard_ratio where model = '{model}'")
        assert ours == approx(from_r(model.replace("main", "efron"), measure), rel=1e-6)


def test_a_variant_may_end_earlier(mart):
    events = mart.value("select events from results.model_fit where model = 'early'")
    assert events == DATA.query("stop <= 20")["event"].sum()


def test_logistic_regression(mart):
    for measure in ("log_odds_ratio", "std_error"):
        ours = mart.column(f"select {measure} from results.odds_ratio")
        assert ours == approx(from_r("logistic", measure), rel=1e-6)


def test_curves(mart):
    def ours(analysis, column):
        return mart.column(
            f"select {column} from results.survival_curve where analysis = '{analysis}' "
            "and day in (5, 20, 35) order by level, day"
        )

    for column, measure in (
        ("survival", "surv"),
        ("survival_lower", "lower"),
        ("survival_upper", "upper"),
    ):
        assert ours("survival", column) == approx(from_r("kaplan_meier", measure), rel=1e-9)
    free = 1 - np.array(from_r("aalen_johansen", "incidence"))
    margin = (
        1.959963984540054 * np.array(from_r("aalen_johansen", "std_error")) / (free * np.log(free))
    )
    assert ours("incidence", "incidence") == approx(1 - free, rel=1e-9)
    assert ours("incidence", "lower") == approx(1 - free ** np.exp(margin), rel=1e-9)


def test_bias_takes_a_prior_from_a_fitted_model(mart):
    # The confounder's prevalence is 1/2 in the unexposed and 2/3 in the exposed.
    bias = (2 / 3 * 3 + 1 / 3) / (1 / 2 * 3 + 1 / 2)
    ratio = np.exp(from_r("efron", "log_hr")[-1])
    medians = dict(mart.rows("select quantity, median from results.bias"))
    assert medians["bias_flag"] == approx(bias)
    assert medians["adjusted_flag"] == approx(ratio / bias, rel=0.002)
    e_value = mart.value("select e_value from results.e_value where analysis = 'bias'")
    assert e_value == approx(ratio + np.sqrt(ratio * (ratio - 1)))
