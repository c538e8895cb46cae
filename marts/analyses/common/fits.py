"""From a query to a fitted model."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from epimart.marts.analyses.common.frame import Frame, FrameQuery, LevelCount
from epimart.marts.engines.resources import Resources
from epimart.marts.fitting.cox import NO_EVENTS, NO_RISK, CoxModel
from epimart.marts.fitting.design import Design
from epimart.marts.fitting.estimates import Estimate, Test, tabulate
from epimart.marts.fitting.linear import events_by_column, fit_logistic, residual_squares
from epimart.marts.fitting.newton import NO_CONVERGENCE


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
    with Frame(resources, query) as frame:
        design = frame.design()
        if reason := _why_not(frame, design):
            return _fit(frame, design, reason)
        censoring = frame.censoring() if competing else None
        blocks, timeline = frame.survival_blocks(design)
        with blocks:
            model = CoxModel(
                design,
                blocks,
                timeline,
                ties="breslow" if competing else ties,
                robust=robust or bool(query.weight or query.cluster),
                censoring=censoring,
            )
            log_likelihood = model.best.point.log_likelihood if model.best.free else None
            estimates = model.estimates(resources.confidence)
            return _fit(frame, design, estimates, log_likelihood, model.tests() if tests else [])


def fit_odds(query: FrameQuery, resources: Resources) -> Fit:
    """Logistic regression. With sampling weights the variance is robust."""
    with Frame(resources, query) as frame:
        design = frame.design()
        if reason := _why_not(frame, design) or (
            "everyone has the outcome" * (frame.events == frame.rows)
        ):
            return _fit(frame, design, reason)
        with frame.trials(design) as trials:
            columns = design.coefficients
            (events,) = trials.total(events_by_column)
            eventless = [n for n, each in enumerate(columns) if each.is_indicator and not events[n]]
            start = np.zeros(len(columns) + 1)
            start[eventless] = NO_RISK
            order = [len(columns), *map(columns.index, design.declared)]
            best = fit_logistic(trials, design, start, [n for n in order if n not in eventless])
            if not best.free:
                return _fit(frame, design, NO_CONVERGENCE)
            covariance = np.zeros((len(start), len(start)))
            covariance[np.ix_(best.free, best.free)] = best.covariance
            if query.weight:
                (middle,) = trials.total(partial(residual_squares, best.beta))
                covariance = covariance @ middle @ covariance
    reasons = best.reasons | dict.fromkeys(eventless, NO_EVENTS)
    estimates = tabulate(
        design, best.beta[:-1], covariance[:-1, :-1], reasons, resources.confidence
    )
    return _fit(frame, design, estimates, best.point.log_likelihood)
