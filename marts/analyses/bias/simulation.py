"""Probabilistic analysis of bias from an unmeasured binary confounder (Greenland, JRSS A 2005)."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from epimart.marts.analyses.bias.keys import BiasKeys, Prior
from epimart.marts.fitting.design import Floats
from epimart.marts.fitting.estimates import LARGEST_LOG

PRIOR_WIDTH = 2 * NormalDist().inv_cdf(0.975)

# A fitted log ratio and its standard error, or None where the model gave no estimate.
Lookup = Callable[[Prior], tuple[float, float] | None]
Summary = tuple[float, float, float, float]


def log_scale(prior: Prior, lookup: Lookup) -> tuple[float, float] | None:
    if prior.estimate and prior.lower and prior.upper:
        return math.log(prior.estimate), math.log(prior.upper / prior.lower) / PRIOR_WIDTH
    return lookup(prior)


def as_observed(prior: Prior, log: float, error: float, confidence: float) -> tuple[float, ...]:
    """The ratio and its limits. A prior's own are at the 95% level."""
    if prior.estimate and prior.lower and prior.upper and confidence == 0.95:
        return prior.estimate, prior.lower, prior.upper
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * error
    return tuple(math.exp(min(each, LARGEST_LOG)) for each in (log, log - margin, log + margin))


def simulate_bias(spec: BiasKeys, lookup: Lookup, confidence: float) -> dict[str, Summary | None]:
    """Each quantity's mean, median and limits. Lognormal priors have their median at the estimate."""
    random = np.random.default_rng(spec.seed)

    def draw(prior: Prior) -> Floats | None:
        parameters = log_scale(prior, lookup)
        return random.lognormal(*parameters, spec.draws) if parameters else None

    def summary(draws: Floats | None) -> Summary | None:
        if draws is None:
            return None
        median, lower, upper = np.quantile(draws, [0.5, (1 - confidence) / 2, (1 + confidence) / 2])
        return float(draws.mean()), float(median), float(lower), float(upper)

    share = spec.confounder_prevalence
    prevalence = np.clip(random.normal(share.estimate, share.sd, spec.draws), 1e-9, 1 - 1e-9)
    odds, effect = prevalence / (1 - prevalence), draw(spec.confounder_effect)
    quantities = {}
    for name, exposure in spec.exposures.items():
        association, observed = draw(exposure.association), draw(exposure.effect)
        bias = adjusted = None
        if association is not None and effect is not None:
            bias = (association * effect * odds + 1) * (odds + 1)
            bias /= (association * odds + 1) * (effect * odds + 1)
            adjusted = None if observed is None else observed / bias
        for quantity, draws in {"bias": bias, "unadjusted": observed, "adjusted": adjusted}.items():
            quantities[f"{quantity}_{name}"] = summary(draws)
    return quantities
