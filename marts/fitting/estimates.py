"""Fitted coefficients and tests, in the form that results tables take."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import chdtrc

from epimart.marts.fitting.design import Design, Floats

LARGEST_LOG = 700


@dataclass(frozen=True)
class Estimate:
    variable: str
    level: str | None
    log_ratio: float | None = None
    std_error: float | None = None
    ratio: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Test:
    test: str
    variable: str
    chi_square: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, max(self.chi_square, 0)))


def wald_estimate(
    variable: str, level: str | None, log: float, error: float, confidence: float
) -> Estimate:
    if not error > 0:
        return Estimate(variable, level, reason="its variance is zero")
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    p_value = math.erfc(abs(log / error) / math.sqrt(2))
    ratio, lower, upper = (
        math.exp(x) if x < LARGEST_LOG else None for x in (log, log - z * error, log + z * error)
    )
    reason = "the ratio for one unit is too large: rescale it" if upper is None else None
    return Estimate(variable, level, log, error, ratio, lower, upper, p_value, reason)


def tabulate(
    design: Design, beta: Floats, covariance: Floats, reasons: dict[int, str], confidence: float
) -> list[Estimate]:
    """In the order that the terms were declared. `beta` is on the design's internal scale."""
    logs, errors = beta / design.scale, np.sqrt(np.maximum(np.diag(covariance), 0)) / design.scale
    estimates = []
    for each in design.declared:
        position = design.coefficients.index(each)
        if position in reasons:
            estimates.append(Estimate(each.variable, each.level, reason=reasons[position]))
        else:
            log, error = float(logs[position]), float(errors[position])
            estimates.append(wald_estimate(each.variable, each.level, log, error, confidence))
    return estimates
