import pytest
from pytest import approx

from model_data import like_r
from support import build


@pytest.mark.parametrize("measure", ["odds", "risk", "rate"])
def test_pooled_ratios_and_homogeneity_match_metafor(compared, measure):
    ours = compared.row(
        "select log_ratio, std_error, homogeneity_chi_square, homogeneity_p_value from results.pooled_ratio "
        f"where analysis = '{measure}'"
    )
    assert list(ours) == like_r(f"pooled_{measure}", "all")


def test_tests_of_association_match_metafor(compared):
    ours = compared.column(
        "select chi_square from results.pooled_ratio where analysis <> 'risk' order by analysis"
    )
    assert ours == like_r("pooled", "association")


def test_unknown_outcomes_exposures_and_strata_are_left_out(tmp_path):
    mart = build(
        tmp_path,
        """
        disclosure.policy = "none"
        sources.meal = { table = "meal" }
        [analyses.a]
        type = "mantel_haenszel"
        measure = "risk"
        table = "meal"
        outcome = "ill"
        exposure = "ate"
        strata = "day"
        frequency = "n"
        """,
        meal="""
        day,ate,ill,n
        mon,1,1,15
        mon,1,0,5
        mon,0,1,10
        mon,0,0,30
        tue,1,1,4
        mon,1,,100
        mon,,1,200
        ,1,1,400
        """,
    )
    assert mart.rows(
        "select level, exposed_people, ratio, left_out from results.stratum_ratio"
    ) == [
        ("all", 24, approx(19 / 24 * 4), 700),
        ("mon", 20, approx(3), None),
        ("tue", 4, None, None),
    ]
    error = (1 / 10 - 1 / 40 + 1 / 15 - 1 / 20) ** 0.5
    assert mart.row("select ratio, std_error, homogeneity_p_value from results.pooled_ratio") == (
        approx(3),
        approx(error),
        None,
    )
