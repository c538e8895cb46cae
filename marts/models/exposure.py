"""Cox models of each outcome by time since exposure. Outcomes share one table of covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from epimart.marts.engine import Record
from epimart.marts.journal import Journal
from epimart.marts.models.blocks import BLOCK_ROWS, Block, Timeline, make_block, whole_clusters
from epimart.marts.models.cox import CoxModel
from epimart.marts.models.design import (
    Coefficient,
    Columns,
    Covariate,
    Design,
    Floats,
    Integers,
    choose_knots,
)
from epimart.marts.models.episodes import EpisodeBlock
from epimart.marts.models.estimates import Estimate
from epimart.marts.models.fitting import Fit, Resources
from epimart.marts.models.frame import Frame, FrameQuery, LevelCount
from epimart.marts.models.propensity import propensity_scores
from epimart.marts.plan.exposure import EVERYONE, ExposurePlan
from epimart.marts.sqlfile import call_macro
from epimart.marts.sqltext import identifier

PERIOD, PROPENSITY, STRATUM = "period", "propensity_score", "model stratum"
# People have a few rows each, and it is they who make the matrix.
EPISODE_ROWS = 3 * BLOCK_ROWS


@dataclass
class ExposureFits:
    # By the analysis's name and the model's.
    fits: dict[tuple[str, str], Fit] = field(default_factory=dict)
    # The analysis, a confounder, and why it was dropped.
    dropped: list[tuple[str, str, str]] = field(default_factory=list)


def _spline(name: str, values: Floats, knots: int) -> Covariate:
    distinct, counts = np.unique(values, return_counts=True)
    return Covariate(name, knots=choose_knots(distinct, counts.astype(float), knots))


class ExposureFitter:
    def __init__(self, plan: ExposurePlan, resources: Resources, journal: Journal) -> None:
        self.plan, self.resources, self.journal = plan, resources, journal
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
            self._read_people()
        for analysis in analyses:
            with self.journal.step(f"Fitting {analysis['analysis']}"):
                self._fit_analysis(analysis)
        return self.results

    def _read_people(self) -> None:
        predictors = [
            replace(p, sql=identifier(f"covariate_{name}"))
            for name, p in self.plan.predictors.items()
        ]
        terms = [[replace(each, knots=())] for each in predictors]
        query = FrameQuery(
            "exposure", "mart.exposure_person", terms, "0", cluster="person_number", is_cheap=True
        )
        everyone = self.engine.arrays(
            "select exposure_day is not null as is_exposed, "
            "cast(dense_rank() over (order by stratum) - 1 as integer) as stratum "
            "from mart.exposure_person order by person_number"
        )
        self.is_exposed, self.stratum = everyone["is_exposed"], everyone["stratum"]
        self.is_complete = np.zeros(len(self.stratum), bool)
        self.columns = {STRATUM: self.stratum}
        with Frame(self.engine, query) as frame:
            rows = self.engine.arrays(frame.select(None, "cluster"))
            self.is_complete[rows["cluster"]] = True
            for name, values in frame.covariate_columns(rows).items():
                self.columns[name] = np.zeros(len(self.stratum), values.dtype)
                self.columns[name][rows["cluster"]] = values
        self.covariates = frame.covariates
        self.covariates[STRATUM] = Covariate(
            STRATUM, [str(n) for n in range(self.stratum.max() + 1)]
        )

    def _fit_analysis(self, analysis: Record) -> None:
        spec, name = self.plan.spec, analysis["analysis"]
        keys = (analysis[key] for key in ("outcome", "subgroup", "level"))
        found = self.engine.arrays(
            call_macro("exposure/periods.jinja", "model_rows", self.plan, *keys)
        )
        complete = self.is_complete[found["person_number"]]
        left_out = len(np.unique(found["person_number"][~complete]))
        rows = {key: values[complete] for key, values in found.items()}
        in_cohort = np.zeros(len(self.stratum), bool)
        in_cohort[rows["person_number"]] = True
        people, cases = np.flatnonzero(in_cohort), rows["person_number"][rows["event"]]
        labels = [
            "unexposed",
            *(each.label for each in self.plan.periods[analysis["is_collapsed"]]),
        ]
        period = Covariate(PERIOD, labels)
        if not len(cases):
            estimates = [
                Estimate(PERIOD, label, reason="no complete case has an event")
                for label in labels[1:]
            ]
            self.results.fits[name, "maximal"] = Fit(estimates, len(people), 0, left_out, [], {})
            return

        own = {n: self._for_people(n, people) for n in self.covariates}
        kept = self._prune(analysis, own, people, cases)
        models = (
            {"crude": [], "minimal": [own[n] for n in spec.minimal]}
            if analysis["subgroup"] == EVERYONE
            else {}
        )
        models["maximal"] = kept + self._propensity(name, [*kept, own[STRATUM]], people)
        sampled = rows["weight"] > 0
        rows = {key: values[sampled] for key, values in rows.items()}
        self._guess = {}
        for model, covariates in models.items():
            fit = self._fit_model(model, [period, *covariates], rows)
            self.results.fits[name, model] = replace(fit, left_out=left_out)

    def _for_people(self, name: str, people: Integers) -> Covariate:
        """Knots at these people's percentiles, and a reference level that some of them have."""
        covariate = self.covariates[name]
        if covariate.levels is None:
            knots = self.plan.predictors[name].knots
            return (
                _spline(name, self.columns[name][people], knots)
                if isinstance(knots, int)
                else replace(covariate, knots=knots)
            )
        present = np.flatnonzero(np.bincount(self.columns[name][people])).tolist()
        reference = covariate.reference if covariate.reference in present else present[0]
        return replace(
            covariate, reference=reference, absent=set(range(len(covariate.levels))) - set(present)
        )

    def _prune(
        self, analysis: Record, own: dict[str, Covariate], people: Integers, cases: Integers
    ) -> list[Covariate]:
        related = next(
            each.spec.related for each in self.plan.outcomes if each.name == analysis["outcome"]
        )
        fewest = self.plan.spec.minimum_events_at_level
        reasons = dict(self.plan.absent)
        for name in self.plan.predictors:
            covariate = own[name]
            if name in related:
                reasons[name] = "related to the outcome"
            elif not covariate.labels or (
                covariate.levels is None and np.ptp(self.columns[name][people]) == 0
            ):
                reasons[name] = "the same for everyone"
            elif covariate.levels is not None:
                events = np.bincount(self.columns[name][cases], minlength=len(covariate.levels))
                if np.delete(events, sorted(covariate.absent)).min() < fewest:
                    reasons[name] = f"fewer than {fewest} events at a level"
        self.results.dropped += [
            (analysis["analysis"], name, reason) for name, reason in reasons.items()
        ]
        return [own[name] for name in self.plan.predictors if name not in reasons]

    def _propensity(
        self, analysis: str, covariates: list[Covariate], people: Integers
    ) -> list[Covariate]:
        if not (knots := self.plan.spec.propensity_knots):
            return []
        columns = {each.name: self.columns[each.name][people] for each in covariates}
        design = Design([[each] for each in covariates])
        scores = propensity_scores(design, columns, self.is_exposed[people], self._propensity_guess)
        if scores is None or np.ptp(scores) < 1e-9:
            self.results.dropped.append(
                (analysis, PROPENSITY, "it could not be estimated, or does not vary")
            )
            return []
        self.columns[PROPENSITY] = np.zeros(len(self.stratum))
        self.columns[PROPENSITY][people] = scores
        return [_spline(PROPENSITY, scores, knots)]

    def _block(self, rows: Columns, timeline: Timeline, shared: Design, periods: int) -> Block:
        is_first = np.diff(rows["cluster"], prepend=-1) > 0
        people = rows["cluster"][is_first]
        columns = {each.name: self.columns[each.name][people] for (each,) in shared.terms}
        block = make_block(*shared.encode(columns, len(people)), rows, timeline)
        period, owner = rows[PERIOD].astype(np.intp), np.cumsum(is_first) - 1
        return EpisodeBlock(**vars(block), period=period, owner=owner, periods=periods)

    def _fit_model(self, model: str, covariates: list[Covariate], rows: Columns) -> Fit:
        person, is_sampled = rows["person_number"], bool(self.plan.spec.controls_per_case)
        stratum = np.zeros(len(person), np.intp) if model == "crude" else self.stratum[person]
        timeline = Timeline(
            stratum[rows["event"]], rows["stop_day"][rows["event"]], stratum.max() + 1
        )
        parts = {
            **{
                "start": rows["start_day"],
                "stop": rows["stop_day"],
                "status": rows["event"].astype(np.int8),
            },
            **{"weight": rows["weight"], "frequency": np.ones(len(person)), "stratum": stratum},
            **{PERIOD: rows["period_order"], "cluster": person},
        }

        def chunks() -> Iterator[Columns]:
            for first in range(0, len(person), EPISODE_ROWS):
                yield {key: values[first : first + EPISODE_ROWS] for key, values in parts.items()}

        design, shared = (Design([[each] for each in covariates[n:]]) for n in (0, 1))
        with self.resources.new_store() as store:
            for chunk in whole_clusters(chunks()):
                store.add(self._block(chunk, timeline, shared, len(covariates[0].labels) + 1))
            design.spread = shared.spread
            guess = np.array([self._guess.get(each, 0.0) for each in design.coefficients])
            fitted = CoxModel(
                design, store, timeline, ties=self.plan.spec.ties, robust=is_sampled, guess=guess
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
        return Fit(
            fitted.estimates(self.resources.confidence),
            int(np.count_nonzero(np.diff(person))) + 1,
            int(rows["event"].sum()),
            0,
            [
                LevelCount(
                    PERIOD,
                    label,
                    int((at := rows["period_order"] == order).sum()),
                    int(rows["event"][at].sum()),
                    not order,
                )
                for order, label in enumerate(covariates[0].levels or ())
            ],
            {each.name: list(each.knots) for each in covariates if each.knots},
            fitted.best.point.log_likelihood if fitted.best.free else None,
            tests,
        )
