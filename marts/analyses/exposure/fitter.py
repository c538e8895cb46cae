"""Cox models of each outcome by time since exposure. Outcomes share one table of covariates."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from epimart.marts.analyses.common.fits import Fit
from epimart.marts.analyses.common.frame import Frame, LevelCount
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_cells import ModelCell
from epimart.marts.analyses.exposure.members import (
    ALIKE_IN,
    STRATUM,
    Census,
    episode_block,
    read_members,
    take_census,
    values_of,
)
from epimart.marts.analyses.exposure.model_rows import model_rows
from epimart.marts.analyses.exposure.packing import Packing
from epimart.marts.analyses.exposure.plan import EVERYONE, ExposurePlan
from epimart.marts.analyses.exposure.propensity import PROPENSITY, with_propensity
from epimart.marts.engines.engine import Record
from epimart.marts.engines.resources import Resources
from epimart.marts.fitting.cox import CoxModel
from epimart.marts.fitting.design import Coefficient, Covariate, Design
from epimart.marts.fitting.episodes import Members
from epimart.marts.fitting.estimates import Estimate
from epimart.marts.fitting.stores import BLOCK_ROWS, Blocks
from epimart.marts.fitting.summaries import choose_knots, knot_notes, standardised
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier

PERIOD, COVARIATES = "period", "model_covariate"
# People have a few rows each, and it is they who make the matrix.
EPISODE_ROWS = 6 * BLOCK_ROWS

# Scores that span less than this are the same but for rounding.
LEAST_SCORE_RANGE = 1e-9

Cohort = Blocks[Members]


@dataclass
class ExposureFits:
    # By the analysis's name and the model's.
    fits: dict[tuple[str, str], Fit] = field(default_factory=dict)
    # The analysis, a confounder, and why it was dropped.
    dropped: list[tuple[str, str, str]] = field(default_factory=list)


class ExposureFitter:
    def __init__(self, plan: ExposurePlan, resources: Resources, progress: Progress) -> None:
        self.plan, self.resources, self.progress = plan, resources, progress
        self.engine = resources.engine
        self.results = ExposureFits()
        self._propensity_guess: dict[str, float] = {}
        self._guess: dict[Coefficient, float] = {}

    def fit_all(self) -> ExposureFits:
        analyses = self.engine.records(
            "select * from results.exposure_analysis where reason is null "
            "order by outcome_order, subgroup_order, level_order"
        )
        if analyses:
            self._code_covariates()
        for analysis in analyses:
            with self.progress.step(f"Fitting {analysis['analysis']}"), ExitStack() as held:
                self._fit_analysis(analysis, held)
        self.engine.drop(COVARIATES)
        return self.results

    def _code_covariates(self) -> None:
        terms = [
            [replace(predictor, sql=identifier(f"covariate_{name}"), knots=())]
            for name, predictor in self.plan.predictors.items()
        ]
        query = FrameQuery(
            "exposure",
            "mart.exposure_person",
            terms,
            status="0",
            strata=["stratum"],
            cluster="person_number",
            is_cheap=True,
        )
        with Frame(self.resources, query) as frame:
            source, self.strata = frame.numbered_strata()
            columns = ["cluster", "cast(stratum as integer) as stratum", *frame.coded_columns()]
            self.packing = Packing(frame.covariates)
            packed = "".join(f", {sql} as {name}" for name, sql in self.packing.columns.items())
            coded = f"select {', '.join(columns)} from {source}"
            self.engine.store_temporary(
                COVARIATES, f"select cluster, stratum{packed} from ({coded}) as coded"
            )
        strata = Covariate(STRATUM, [str(n) for n in range(self.strata)])
        self.covariates = frame.covariates | {STRATUM: strata}

    def _read(self, analysis: Record) -> Cohort:
        rows = model_rows(self.plan, analysis["outcome"], analysis["subgroup"], analysis["level"])
        shared = ["stratum", *self.packing.columns]
        order = ["cluster"] if self.plan.subjects.repeats else ALIKE_IN
        return self.resources.read(
            "select episode.*, person.cluster is not null as is_complete, "
            f"{', '.join(f'coalesce(person.{name}, 0) as {name}' for name in shared)} "
            f"from ({rows}) as episode "
            f"left join {COVARIATES} as person on person_number = person.cluster",
            [*order, "person_number", "period_order"],
            partial(read_members, self.packing),
            EPISODE_ROWS,
        )

    def _fit_analysis(self, analysis: Record, held: ExitStack) -> None:
        spec, name = self.plan.spec, analysis["analysis"]
        labels = [each.label for each in self.plan.periods[analysis["is_collapsed"]]]
        period = Covariate(PERIOD, ["unexposed", *labels])
        cohort = held.enter_context(self._read(analysis))
        levels = {
            n: None if c.levels is None else len(c.levels) for n, c in self.covariates.items()
        }
        census = next(iter(cohort.total(partial(take_census, levels, len(labels) + 1))), None)
        if not census or not census.events:
            reason = "no complete case has an event"
            estimates = [Estimate(PERIOD, label, reason=reason) for label in labels]
            people, left_out = (census.people, census.left_out) if census else (0, 0)
            self.results.fits[name, "maximal"] = Fit(estimates, people, 0, left_out, [], {})
            return
        own = {n: self._for_members(n, cohort, census) for n in self.covariates}
        models: dict[str, list[Covariate]] = {}
        if analysis["subgroup"] == EVERYONE:
            models = {"crude": [], "minimal": [own[n] for n in spec.minimal]}
        models["maximal"] = self._prune(analysis, own, census)
        if spec.propensity_knots:
            cohort, score = self._score(name, [*models["maximal"], own[STRATUM]], cohort, held)
            models["maximal"] += score
        self._guess = {}
        for model, covariates in models.items():
            strata = 1 if model == "crude" else self.strata
            fit = self._fit_model([period, *covariates], strata, cohort, census)
            self.results.fits[name, model] = fit

    def _score(
        self, analysis: str, covariates: list[Covariate], cohort: Cohort, held: ExitStack
    ) -> tuple[Cohort, list[Covariate]]:
        """The cohort with its propensity scores, and their spline unless it has to be dropped."""
        design = Design([[each] for each in covariates])
        if scored := with_propensity(cohort, design, self._propensity_guess):
            cohort, scores = held.enter_context(scored), partial(values_of, PROPENSITY)
            knots, width = choose_knots(cohort, scores, self.plan.spec.propensity_knots)
            if width >= LEAST_SCORE_RANGE:
                return cohort, [Covariate(PROPENSITY, knots=knots)]
        reason = "it could not be estimated, or does not vary"
        self.results.dropped.append((analysis, PROPENSITY, reason))
        return cohort, []

    def _for_members(self, name: str, cohort: Cohort, census: Census) -> Covariate:
        """Knots at these people's percentiles, and a reference level that some of them have."""
        covariate = self.covariates[name]
        if covariate.levels is None:
            knots = self.plan.predictors[name].knots
            if isinstance(knots, int):
                asked, (knots, _) = knots, choose_knots(cohort, partial(values_of, name), knots)
                for note in knot_notes(name, asked, knots):
                    self.progress.warn(f"exposure: {note}")
            return replace(covariate, knots=knots)
        present = np.flatnonzero(census.factors[name][0]).tolist()
        reference = covariate.reference if covariate.reference in present else present[0]
        return replace(
            covariate, reference=reference, absent=set(range(len(covariate.levels))) - set(present)
        )

    def _prune(
        self, analysis: Record, own: dict[str, Covariate], census: Census
    ) -> list[Covariate]:
        related = next(
            each.spec.related for each in self.plan.outcomes if each.name == analysis["outcome"]
        )
        fewest = self.plan.spec.minimum_events_at_level
        reasons = dict(self.plan.absent)
        for name in self.plan.predictors:
            covariate, ends = own[name], census.numbers.get(name)
            if name in related:
                reasons[name] = "related to the outcome"
            elif not covariate.labels or (ends and ends.lowest == ends.highest):
                reasons[name] = "the same for everyone"
            elif covariate.levels is not None:
                people, cases = census.factors[name]
                if cases[people > 0].min() < fewest:
                    reasons[name] = f"fewer than {fewest} events at a level"
        self.results.dropped += [
            (analysis["analysis"], name, reason) for name, reason in reasons.items()
        ]
        return [own[name] for name in self.plan.predictors if name not in reasons]

    def _fit_model(
        self, covariates: list[Covariate], strata: int, cohort: Cohort, census: Census
    ) -> Fit:
        spec, timeline, periods = (
            self.plan.spec,
            census.timeline(strata),
            covariates[0].levels or (),
        )
        design, shared = (Design([[each] for each in covariates[n:]]) for n in (0, 1))
        is_robust = bool(spec.controls_per_case) or census.repeats
        encode = partial(episode_block, shared, timeline, len(periods))
        blocks = cohort.map(partial(encode, is_stratified=strata > 1, is_robust=is_robust))
        with standardised(blocks, design) as blocks:
            guess = np.array([self._guess.get(each, 0.0) for each in design.coefficients])
            fitted = CoxModel(
                design, blocks, timeline, ties=spec.ties, robust=is_robust, guess=guess
            )
        # The periods' effects are the largest, and change little from one model to the next.
        self._guess = {
            design.coefficients[n]: fitted.best.beta[n]
            for n in design.positions(PERIOD)
            if n not in fitted.reasons
        }
        tests = [
            test
            for name, positions in fitted.nonlinear_terms().items()
            for test in fitted.wald_test("linearity", name, positions)
        ]
        levels = [
            LevelCount(PERIOD, period, rows, events, not order, cases)
            for order, period in enumerate(periods)
            for rows, events, cases in [census.by_period[:, order].tolist()]
        ]
        cells = [
            ModelCell(PERIOD, period.level, f"{PERIOD}: {each.level}", each.rows, each.cases)
            for period in levels[1:]
            for each in (period, levels[0])
        ]
        return Fit(
            fitted.estimates(self.resources.confidence),
            census.sampled,
            census.events,
            census.left_out,
            levels,
            {each.name: list(each.knots) for each in covariates if each.knots},
            fitted.log_likelihood,
            tests,
            entries=census.sampled_entries,
            cases=census.cases,
            is_clustered_by_person=census.repeats,
            cells=cells,
        )
