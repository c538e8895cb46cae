import pytest
from pytest import approx

from model_data import like_r
from support import build


@pytest.mark.parametrize(
    ("model", "case"), [("main", "risk_ratio"), ("clustered", "clustered_risk_ratio")]
)
def test_ratios_match_glm_and_sandwich(compared, model, case):
    ours = compared.columns(
        f"select log_ratio, std_error from results.risk_ratio where model = '{model}'"
    )
    assert ours == like_r(case, "estimate", "std_error")


def test_differences_match_least_squares_and_sandwich(compared):
    ours = compared.columns(
        "select difference, std_error from results.risk_difference where model = 'main'"
    )
    assert ours == like_r("risk_difference", "estimate", "std_error")


def test_a_level_with_no_events_has_a_difference_and_no_ratio(tmp_path):
    mart = build(
        tmp_path,
        """
        disclosure.policy = "none"
        sources.meal = { table = "meal" }
        analyses.a = { type = "risk", table = "meal", outcome = "ill", covariates = "ate", frequency = "n" }
        """,
        meal="ate,ill,n\nbeef,1,10\nbeef,0,30\negg,1,15\negg,0,5\nfish,0,25",
    )
    ratio, none = mart.rows("select ratio, std_error, reason from results.risk_ratio")
    assert ratio == (approx(3), approx((1 / 10 - 1 / 40 + 1 / 15 - 1 / 20) ** 0.5), None)
    assert none == (None, None, "no events at this level")
    variance = 0.25 * 0.75 / 40
    assert mart.columns("select difference, std_error from results.risk_difference") == approx(
        [0.5, -0.25, (variance + 0.75 * 0.25 / 20) ** 0.5, variance**0.5]
    )
    assert "egg,50.0 (26.8–73.2)" in mart.report("a_differences.csv")
