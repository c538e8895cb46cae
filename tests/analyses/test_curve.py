"""R gave these answers: see r/record.R."""

import numpy as np
import pytest
from pytest import approx

from model_data import from_r, like_r
from support import build


def test_curves(modelled):
    def ours(analysis, column):
        return modelled.column(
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


def test_tests_of_three_groups_match_survdiff_and_cuminc(compared):
    first = "from results.curve_summary where level = 'a' and analysis ="
    assert compared.column(f"select chi_square {first} 'curves'") == like_r("curves", "log_rank")
    assert compared.columns(f"select chi_square, competing_chi_square {first} 'rivals'") == like_r(
        "curves", "gray"
    )
    assert compared.column(f"select degrees_of_freedom {first} 'rivals'") == [2]


def test_restricted_means_match_survfit(compared):
    ours = compared.columns(
        "select restricted_mean, restricted_mean_error from results.curve_summary where analysis = 'curves'"
    )
    assert ours == like_r("curves", "restricted_mean")


@pytest.mark.parametrize(
    ("analysis", "measure", "error"),
    [("weighted", "survival", "survival_error"), ("weighted_rivals", "incidence", "std_error")],
)
def test_weighted_curves_match_survfit_with_its_robust_variance(compared, analysis, measure, error):
    ours = compared.columns(
        f"select arg_max({measure}, time), arg_max({error}, time) from results.survival_curve, "
        f"unnest([5, 20, 35]) as t (by_day) "
        f"where analysis = '{analysis}' and time <= by_day group by level, by_day order by level, by_day"
    )
    assert ours == like_r("trimmed", measure)
    assert (
        compared.column(f"select p_value from results.curve_summary where analysis = '{analysis}'")
        == [None] * 2
    )


def test_times_that_differ_by_rounding_error_are_tied_and_a_flat_median_takes_the_middle(tmp_path):
    mart = build(
        tmp_path,
        """
        settings.time_unit = "years"
        disclosure.policy = "none"
        sources.cohort.columns = { a.type = "number", b.type = "number", stop_time.sql = "b - a" }
        analyses.a = { type = "curve", restricted_to = 2 }
        """,
        cohort="person_id,a,b,event\n1,60.5,60.9,1\n2,0,0.4,1\n3,0,1,1\n4,0,1.5,0",
    )
    assert mart.rows("select time, events from results.survival_curve") == [
        (0.4, 2),
        (1, 1),
        (1.5, 0),
    ]
    assert mart.row("select median, restricted_mean from results.curve_summary") == (
        pytest.approx(0.7),
        None,
    )
