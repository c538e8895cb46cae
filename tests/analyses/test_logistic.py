"""R gave these answers: see r/record.R."""

from pytest import approx

from model_data import from_r


def test_logistic_regression(modelled):
    for measure in ("log_odds_ratio", "std_error"):
        ours = modelled.column(f"select {measure} from results.odds_ratio")
        assert ours == approx(from_r("logistic", measure), rel=1e-6)
