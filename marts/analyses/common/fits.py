"""From a query to a fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from epimart.marts.analyses.common import frame_blocks
from epimart.marts.analyses.common.frame import Frame, LevelCount
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_cells import ModelCell, count_cells
from epimart.marts.cohorts.clock import tied
from epimart.marts.engines.resources import Resources
from epimart.marts.fitting.conditional import ConditionalModel
from epimart.marts.fitting.cox import CoxModel
from epimart.marts.fitting.design import Design
from epimart.marts.fitting.estimates import Estimate, Test
from epimart.marts.fitting.inference import FittedModel
from epimart.marts.fitting.linear import Family, LeastSquares, LinearModel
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
    intercept: Estimate | None = None
    # None where nobody can have several entries, or several events.
    entries: int | None = None
    cases: int | None = None
    is_clustered_by_person: bool = False
    cells: list[ModelCell] = field(default_factory=list)
    # False where its rows are counts of events.
    has_people: bool = True
    notes: list[str] = field(default_factory=list)
    # The same terms' effects as differences. Each one's `log_ratio` is the difference.
    differences: list[Estimate] = field(default_factory=list)
    # Each coefficient, even one that is only as good as infinite, by its variable and level.
    coefficients: dict[tuple[str, str | None], float] = field(default_factory=dict)


def _fit(frame: Frame, estimates: list[Estimate], reason: str | None = None) -> Fit:
    for name, covariate in frame.covariates.items():
        if covariate.levels is not None and not covariate.labels:
            estimates.append(Estimate(name, None, reason=reason or "it has only one level"))
    order = [":".join(each.name for each in term) for term in frame.query.terms]
    estimates = sorted(
        (e for e in estimates if e.variable in order), key=lambda e: order.index(e.variable)
    )
    knots = {name: list(each.knots) for name, each in frame.covariates.items() if each.knots}
    counts = frame.rows, frame.events, frame.left_out
    return Fit(
        *(estimates, *counts, frame.level_counts, knots),
        reason=reason,
        entries=frame.entries,
        cases=frame.cases,
        is_clustered_by_person=frame.clusters_by_person,
        cells=list(count_cells(frame)),
        has_people=not frame.query.events,
        notes=frame.notes,
    )


def _not_fitted(frame: Frame, design: Design, reason: str) -> Fit:
    estimates = [Estimate(each.variable, each.level, reason=reason) for each in design.declared]
    return _fit(frame, estimates, reason)


def _fitted(frame: Frame, model: FittedModel[Any], tests: bool) -> Fit:
    fit = _fit(frame, model.estimates(frame.resources.confidence))
    return replace(fit, log_likelihood=model.log_likelihood, tests=model.tests() if tests else [])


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
    query = replace(query, start=query.start and tied(query.start), stop=tied(query.stop))
    with Frame(resources, query, robust) as frame:
        design = frame.design()
        if reason := _why_not(frame, design):
            return _not_fitted(frame, design, reason)
        censoring = frame_blocks.censoring(frame) if competing else None
        blocks, timeline = frame_blocks.survival_blocks(frame, design)
        with blocks:
            model = CoxModel(
                design,
                blocks,
                timeline,
                ties="breslow" if competing else ties,
                robust=frame.is_robust,
                censoring=censoring,
            )
            return _fitted(frame, model, tests)


def fit_linear(
    family: Family,
    query: FrameQuery,
    resources: Resources,
    *,
    robust: bool = False,
    tests: bool = False,
    differences: bool = False,
) -> Fit:
    """A generalised linear model. With sampling weights or clusters the variance is robust."""
    with Frame(resources, query, robust) as frame:
        design = frame.design()
        if reason := _why_not(frame, design) or family.why_not(frame.rows, frame.events):
            return _not_fitted(frame, design, reason)
        strata = frame_blocks.survey_strata(frame)
        with frame_blocks.trial_blocks(frame, design) as trials:
            model = LinearModel(
                family, design, trials, robust=frame.is_robust, survey_strata=strata
            )
            if not model.best.free:
                return _not_fitted(frame, design, NO_CONVERGENCE)
            fit = _fitted(frame, model, tests)
            if differences:
                line = LinearModel(
                    LeastSquares(), design, trials, robust=True, survey_strata=strata
                )
                fit = replace(
                    fit, differences=_fit(frame, line.estimates(resources.confidence)).estimates
                )
    intercept = model.intercept(resources.confidence)
    return replace(fit, intercept=intercept, coefficients=model.coefficients())


def fit_conditional(query: FrameQuery, resources: Resources, *, tests: bool = False) -> Fit:
    """Logistic regression within the query's strata."""
    with Frame(resources, query) as frame:
        design = frame.design()
        if reason := _why_not(frame, design) or frame_blocks.why_no_sets(frame):
            return _not_fitted(frame, design, reason)
        with frame_blocks.matched_sets(frame, design) as sets:
            return _fitted(frame, ConditionalModel(design, sets), tests)


def put_together(fits: Sequence[Fit]) -> Fit:
    """Models of one term each, as one. Its counts are those of the model with the most people."""
    return replace(
        max(fits, key=lambda fit: fit.rows),
        estimates=[each for fit in fits for each in fit.estimates],
        differences=[each for fit in fits for each in fit.differences],
        level_counts=[each for fit in fits for each in fit.level_counts],
        cells=[each for fit in fits for each in fit.cells],
        knots={name: knots for fit in fits for name, knots in fit.knots.items()},
        log_likelihood=None,
        tests=[],
        intercept=None,
    )
