"""R gave these answers: see r/record.R."""

import math

from pytest import approx

from model_data import from_r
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
