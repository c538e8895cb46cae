"""R 4.2 with survival 3.5 and cmprsk 2.2 gave these answers: see r/record.R."""

import pytest
from pytest import approx

import epimart
from model_data import from_r, model_data

DATA = model_data()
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


@pytest.mark.parametrize("model", ["main", "weighted", "clustered", "breslow", "fine_gray"])
def test_models_in_a_study_file(modelled, model):
    for measure in ("log_hr", "std_error"):
        ours = modelled.column(
            f"select {measure} from results.hazard_ratio where model = '{model}'"
        )
        assert ours == approx(from_r(model.replace("main", "efron"), measure), rel=1e-6)


def test_a_variant_may_end_earlier(modelled):
    events = modelled.value("select events from results.model_fit where model = 'early'")
    assert events == DATA.query("stop <= 20")["event"].sum()
