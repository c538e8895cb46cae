"""From a query to a fitted model."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epimart.marts.engine import Engine
from epimart.marts.models.blocks import DEFAULT_MEMORY_BYTES, BlockStore, design_matrix
from epimart.marts.models.cox import NO_EVENTS, CoxModel
from epimart.marts.models.design import Design
from epimart.marts.models.estimates import Estimate, Test, tabulate
from epimart.marts.models.frame import Frame, FrameQuery, LevelCount
from epimart.marts.models.newton import (
    INFINITE,
    NO_CONVERGENCE,
    RUNAWAY_STEP,
    find_collinear,
)

# Of a log odds ratio for one standard deviation: only separation makes it this large.
RUNAWAY_VARIANCE = 1e6


@dataclass(frozen=True)
class Resources:
    engine: Engine
    confidence: float = 0.95
    memory_bytes: int = DEFAULT_MEMORY_BYTES
    scratch: Path | None = None

    def new_store(self) -> BlockStore:
        threads = self.engine.value("select current_setting('threads')")
        return BlockStore(self.memory_bytes, self.scratch, threads)


@dataclass(frozen=True)
class Fit:
    estimates: list[Estimate]
    rows: int
    events: int
    left_out: int
    level_counts: list[LevelCount]
    knots: dict[str, list[float]]
    log_likelihood: float | None = None
    tests: list[Test] = field(default_factory=list)
    # Why there is no model at all.
    reason: str | None = None


def _fit(
    frame: Frame,
    design: Design,
    estimates: list[Estimate] | str,
    log_likelihood: float | None = None,
    tests: list[Test] | None = None,
) -> Fit:
    reason = estimates if isinstance(estimates, str) else None
    if isinstance(estimates, str):
        estimates = [Estimate(each.variable, each.level, reason=reason) for each in design.declared]
    for name, covariate in frame.covariates.items():
        if covariate.levels is not None and not covariate.labels:
            estimates.append(Estimate(name, None, reason=reason or "it has only one level"))
    order = [":".join(each.name for each in term) for term in frame.query.terms]
    estimates = sorted(
        (e for e in estimates if e.variable in order), key=lambda e: order.index(e.variable)
    )
    knots = {name: list(each.knots) for name, each in frame.covariates.items() if each.knots}
    counts = frame.rows, frame.events, frame.left_out
    return Fit(estimates, *counts, frame.level_counts, knots, log_likelihood, tests or [], reason)


def _why_not(frame: Frame, design: Design) -> str | None:
    if not frame.events:
        return "there are no events" if frame.rows else "there are no complete cases"
    return None if design.coefficients else "no covariate varies"


def fit_hazards(
    query: FrameQuery,
    resources: Resources,
    *,
    ties: str = "efron",
    robust: bool = False,
    competing: bool = False,
    tests: bool = False,
) -> Fit:
    with (
        Frame(resources.engine, query) as frame,
        resources.new_store() as store,
    ):
        design = frame.design()
        if reason := _why_not(frame, design):
            return _fit(frame, design, reason)
        model = CoxModel(
            design,
            store,
            frame.fill(design, store),
            ties="breslow" if competing else ties,
            robust=robust or bool(query.weight or query.cluster),
            censoring=frame.censoring() if competing else None,
        )
        log_likelihood = model.best.point.log_likelihood if model.best.free else None
        estimates = model.estimates(resources.confidence)
        return _fit(frame, design, estimates, log_likelihood, model.tests() if tests else [])


def fit_odds(query: FrameQuery, resources: Resources) -> Fit:
    """Logistic regression by statsmodels. With sampling weights the variance is robust."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    with Frame(resources.engine, query) as frame:
        design = frame.design()
        if reason := _why_not(frame, design) or (
            "everyone has the outcome" * (frame.events == frame.rows)
        ):
            return _fit(frame, design, reason)
        rows = resources.engine.arrays(frame.select())
    outcome, weight, frequency = rows["status"].astype(float), rows["weight"], rows["frequency"]
    columns = design_matrix(*design.encode(frame.covariate_columns(rows), len(outcome)))
    matrix = np.column_stack([columns, np.ones(len(outcome))])
    intercept, moments = columns.shape[1], matrix.T @ matrix
    order = [intercept, *map(design.coefficients.index, design.declared)]
    reasons = find_collinear(moments, moments, order, [*design.coefficients, "the intercept"])
    free = [column for column in order if column not in reasons]
    matrix = matrix[:, free]
    with warnings.catch_warnings():
        # It warns of separation and of not converging, both of which are reported below.
        warnings.simplefilter("ignore")
        fitted = GLM(outcome, matrix, Binomial(), freq_weights=frequency * weight).fit(
            tol=1e-12, maxiter=25
        )
    chance = np.asarray(fitted.fittedvalues)
    inverse = np.linalg.pinv(
        (matrix.T * frequency * weight * chance * (1 - chance)) @ matrix, 1e-18
    )
    residuals = matrix * (weight * (outcome - chance))[:, None]
    step = np.abs(inverse @ (frequency @ residuals))
    beta, covariance = np.zeros(intercept + 1), np.zeros((intercept + 1, intercept + 1))
    beta[free] = fitted.params
    sandwich = inverse @ (residuals.T * frequency) @ residuals @ inverse
    covariance[np.ix_(free, free)] = sandwich if query.weight else inverse
    runaway = (step > RUNAWAY_STEP) | (np.diag(inverse) > RUNAWAY_VARIANCE)
    if not runaway.any() and step.max() > 1e-6:
        return _fit(frame, design, NO_CONVERGENCE)
    reasons |= dict.fromkeys(np.array(free)[runaway].tolist(), INFINITE)
    for position, coefficient in enumerate(design.coefficients):
        if coefficient.is_indicator and not outcome @ columns[:, position]:
            reasons[position] = NO_EVENTS
    estimates = tabulate(design, beta[:-1], covariance[:-1, :-1], reasons, resources.confidence)
    return _fit(frame, design, estimates, float(fitted.llf) if np.isfinite(fitted.llf) else None)
