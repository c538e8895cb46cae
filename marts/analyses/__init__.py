"""The types of analysis. docs/development.md says how to add one."""

from functools import cache
from importlib import import_module
from typing import Any

from epimart.marts.analyses.common.analysis import Analysis

# Each is a module or folder here, whose `ANALYSIS` is its class.
TYPES = (
    "counts",
    "summary",
    "proportion",
    "epicurve",
    "rate",
    "standardised_rate",
    "smr",
    "incidence",
    "prevalence",
    "multimorbidity",
    "curve",
    "cox",
    "logistic",
    "poisson",
    "risk",
    "mantel_haenszel",
    "propensity",
    "bias",
    "risk_model",
    "exposure",
)


@cache
def analysis_types() -> dict[str, type[Analysis[Any]]]:
    return {name: import_module(f"{__name__}.{name}").ANALYSIS for name in TYPES}
