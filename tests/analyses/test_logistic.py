"""R gave these answers: see r/record.R."""

import math

import pytest
from pytest import approx

from model_data import from_r, like_r
from support import build


def test_logistic_regression(modelled):
    for measure in ("log_odds_ratio", "std_error"):
        ours = modelled.column(f"select {measure} from results.odds_ratio")
        assert ours == approx(from_r("logistic", measure), rel=1e-6)


def test_a_rare_outcome_has_a_finite_ratio(tmp_path):
    # The weights make 18 cases in a million. By algebra, the ratio is the cross-product.
    mart = build(
        tmp_path,
        """
        sources.cells = { table = "cells", columns.n.type = "number" }
        [analyses.odds]
        type = "logistic"
        table = "cells"
        outcome = "died = 'yes'"
        covariates = "arm"
        weights = "n"
        """,
        cells="arm,died,n\na,yes,8\na,no,499992\nb,yes,10\nb,no,499990",
    )
    assert mart.row("select log_odds_ratio, reason from results.odds_ratio") == (
        approx(math.log(10 * 499992 / (8 * 499990))),
        None,
    )


@pytest.mark.parametrize(("model", "strata"), [("main", "site"), ("family", "family")])
def test_conditional_models_match_clogit_in_large_and_small_strata(compared, model, strata):
    own = f"where analysis = 'conditional' and model = '{model}'"
    ours = compared.columns(f"select log_odds_ratio, std_error from results.odds_ratio {own}")
    ours += compared.column(f"select log_likelihood from results.model_fit {own}")
    assert ours == like_r(f"conditional_{strata}", "log_hr", "std_error", "log_likelihood")


def test_what_was_matched_on_has_no_estimate(compared):
    reasons = compared.column("select reason from results.odds_ratio where model = 'matched_on'")
    assert reasons == ["it does not vary among those who are compared", None, None, None]


def test_a_surveys_domain_keeps_all_its_clusters(compared):
    ours = compared.columns(
        "select log_odds_ratio, std_error from results.odds_ratio where analysis = 'sampled_odds'"
    )
    assert ours == like_r("survey_odds", "estimate", "std_error")
