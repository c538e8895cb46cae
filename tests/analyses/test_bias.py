import numpy as np
from pytest import approx

from model_data import from_r


def test_bias_takes_a_prior_from_a_fitted_model(modelled):
    # The confounder's prevalence is 1/2 in the unexposed and 2/3 in the exposed.
    bias = (2 / 3 * 3 + 1 / 3) / (1 / 2 * 3 + 1 / 2)
    ratio = np.exp(from_r("efron", "log_hr")[-1])
    medians = dict(modelled.rows("select quantity, median from results.bias"))
    assert medians["bias_flag"] == approx(bias)
    assert medians["adjusted_flag"] == approx(ratio / bias, rel=0.002)
    e_value = modelled.value("select e_value from results.e_value where analysis = 'bias'")
    assert e_value == approx(ratio + np.sqrt(ratio * (ratio - 1)))
