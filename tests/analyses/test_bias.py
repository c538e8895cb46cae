import numpy as np
from pytest import approx

from model_data import from_r
from support import build


def test_bias_takes_a_prior_from_a_fitted_model(modelled):
    # The confounder's prevalence is 1/2 in the unexposed and 2/3 in the exposed.
    bias = (2 / 3 * 3 + 1 / 3) / (1 / 2 * 3 + 1 / 2)
    ratio = np.exp(from_r("efron", "log_hr")[-1])
    medians = dict(modelled.rows("select quantity, median from results.bias"))
    assert medians["bias_flag"] == approx(bias)
    assert medians["adjusted_flag"] == approx(ratio / bias, rel=0.002)
    e_value = modelled.value("select e_value from results.e_value where analysis = 'bias'")
    assert e_value == approx(ratio + np.sqrt(ratio * (ratio - 1)))


def test_the_table_has_the_observed_ratio_and_the_medians(tmp_path):
    mart = build(
        tmp_path,
        """
        sources.cohort = {}
        [analyses.b]
        type = "bias"
        confounder_prevalence = { estimate = 0.5, sd = 0 }
        confounder_effect = { estimate = 3, lower = 3, upper = 3 }
        exposures.x.association = { estimate = 2, lower = 2, upper = 2 }
        exposures.x.effect = { estimate = 0.9, lower = 0.3, upper = 2.7 }
        """,
        cohort="person_id,stop_time,event\n1,1,0",
    )
    # The bias is 7/6.
    assert '"Ratio, as observed",0.90 (0.30–2.70)' in mart.report("b.csv")
    assert '"Ratio, allowing for the bias",0.77 (' in mart.report("b.csv")
