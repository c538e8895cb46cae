"""R gave these answers: see r/record.R."""

import numpy as np
from pytest import approx

from model_data import from_r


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
