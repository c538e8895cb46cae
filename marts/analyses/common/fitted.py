"""The study's fitted models, as relations of the graph."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

from epimart.marts.analyses.bias.simulation import log_scale, simulate_bias
from epimart.marts.analyses.common.fits import Fit, fit_hazards, fit_odds
from epimart.marts.analyses.common.regression import ModelPlan
from epimart.marts.analyses.common.regression_keys import Prior
from epimart.marts.analyses.exposure.fitter import ExposureFits, ExposureFitter
from epimart.marts.building.sqlfile import Query, SqlFile
from epimart.marts.cohorts.scope import study_error
from epimart.marts.engines.resources import Resources
from epimart.marts.plan import Plan
from epimart.marts.progress import Progress

Row = Sequence[object]
_MODEL = {"analysis": "varchar", "model": "varchar"}
_TERM = {**_MODEL, "variable": "varchar", "level": "varchar"}


def fitted_relation(
    name: str,
    description: str,
    grain: str,
    columns: dict[str, str],
    reads: list[str],
    rows: Callable[[], Iterable[Row]],
) -> Query:
    file = SqlFile("a fitted model", True, "results", name, description, {"Grain": grain}, {}, "")
    typed = ", ".join(f'cast(null as {kind}) as "{column}"' for column, kind in columns.items())
    return Query(file, f"select {typed} where false", reads, rows=rows)


def doubles(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "double")


@dataclass
class FittedModels:
    plan: Plan
    resources: Resources
    progress: Progress

    @cached_property
    def _after_exposure(self) -> ExposureFits:
        plan = self.plan.exposure
        return (
            ExposureFitter(plan, self.resources, self.progress).fit_all()
            if plan
            else ExposureFits()
        )

    @cached_property
    def fits(self) -> dict[tuple[str, str], Fit]:
        """By the analysis's name and the model's."""
        declared = {(model.analysis, model.name): self._fit(model) for model in self.plan.models}
        return declared | self._after_exposure.fits

    def _fit(self, model: ModelPlan) -> Fit:
        with self.progress.step(f"Fitting {model.analysis} ({model.name})"):
            if (spec := model.spec).type == "logistic":
                return fit_odds(model.query, self.resources)
            options = {
                "robust": spec.robust,
                "competing": bool(spec.competing),
                "tests": spec.tests,
            }
            return fit_hazards(model.query, self.resources, ties=spec.ties, **options)

    def relations(self) -> list[Query]:
        kinds = {model.spec.type for model in self.plan.models}
        reads = sorted({model.reads for model in self.plan.models})
        relations = []
        if self.plan.exposure:
            kinds.add("cox")
            reads += ["mart.exposure_person", "mart.outcome_record", "results.exposure_analysis"]
            relations.append(
                fitted_relation(
                    "dropped_confounder",
                    "The confounders that each maximally adjusted model leaves out.",
                    "analysis, variable",
                    dict.fromkeys(("analysis", "variable", "reason"), "varchar"),
                    reads,
                    lambda: self._after_exposure.dropped,
                )
            )
        for kind, name, ratio in (
            ("cox", "hazard_ratio", "hr"),
            ("logistic", "odds_ratio", "odds_ratio"),
        ):
            if kind in kinds:
                log = "log_hr" if kind == "cox" else "log_odds_ratio"
                columns = {
                    **_TERM,
                    **doubles(log, "std_error", ratio, "lower", "upper", "p_value"),
                    "reason": "varchar",
                }
                description = (
                    f"The {name.replace('_', ' ')} of each term of each model, with Wald limits."
                )
                relations.append(
                    fitted_relation(
                        name, description, ", ".join(_TERM), columns, reads, self._estimates(kind)
                    )
                )
        if kinds:
            counts = dict.fromkeys(("people", "events"), "bigint")
            relations += [
                fitted_relation(
                    "model_fit",
                    "The complete cases that each model was fitted to.",
                    ", ".join(_MODEL),
                    {
                        **_MODEL,
                        **counts,
                        "left_out": "bigint",
                        "log_likelihood": "double",
                        "knots": "varchar",
                        "reason": "varchar",
                    },
                    reads,
                    self._summaries,
                ),
                fitted_relation(
                    "model_level",
                    "People and events at each level of each model's variables.",
                    ", ".join(_TERM),
                    {**_TERM, **counts, "is_reference": "boolean", "level_order": "integer"},
                    reads,
                    self._levels,
                ),
                fitted_relation(
                    "model_test",
                    "Tests of each model's terms, of linearity, and of proportional hazards.",
                    "analysis, model, test, variable",
                    {
                        **_MODEL,
                        "test": "varchar",
                        "variable": "varchar",
                        "chi_square": "double",
                        "degrees_of_freedom": "integer",
                        "p_value": "double",
                    },
                    reads,
                    self._tests,
                ),
            ]
        if self.plan.biases:
            relations += [
                fitted_relation(
                    "bias",
                    "The bias from an unmeasured confounder, and each effect before and "
                    "after allowing for it.",
                    "analysis, quantity",
                    {
                        "analysis": "varchar",
                        "quantity": "varchar",
                        **doubles("mean", "median", "lower", "upper"),
                        "reason": "varchar",
                    },
                    reads,
                    self._biases,
                ),
                fitted_relation(
                    "bias_effect",
                    "The effects that each bias analysis starts from.",
                    "analysis, exposure",
                    {
                        "analysis": "varchar",
                        "exposure": "varchar",
                        **doubles("log_hr", "std_error"),
                    },
                    reads,
                    self._effects,
                ),
            ]
        study = self.plan.study
        models = [
            (model.analysis, model.name, model.spec, model.query) for model in self.plan.models
        ]
        exposure = self.plan.exposure and (
            study.exposure,
            study.outcomes,
            self.plan.exposure.predictors,
        )
        for relation in relations:
            relation.settings = models, exposure, self.plan.biases
        return relations

    def _estimates(self, kind: str) -> Callable[[], Iterable[Row]]:
        logistic = {model.analysis for model in self.plan.models if model.spec.type == "logistic"}
        return lambda: (
            (*model, *astuple(estimate))
            for model, fit in self.fits.items()
            if (model[0] in logistic) == (kind == "logistic")
            for estimate in fit.estimates
        )

    def _summaries(self) -> Iterator[Row]:
        for model, fit in self.fits.items():
            knots = "; ".join(
                f"{name}: {', '.join(f'{k:.6g}' for k in each)}" for name, each in fit.knots.items()
            )
            counts = fit.rows, fit.events, fit.left_out
            yield *model, *counts, fit.log_likelihood, knots or None, fit.reason

    def _levels(self) -> Iterator[Row]:
        for model, fit in self.fits.items():
            for order, count in enumerate(fit.level_counts, 1):
                yield *model, *astuple(count), order

    def _tests(self) -> Iterator[Row]:
        for model, fit in self.fits.items():
            yield from ((*model, *astuple(t), t.p_value) for t in fit.tests)

    def _fitted_prior(self, prior: Prior) -> tuple[float, float] | None:
        fit = self.fits[prior.analysis or "", prior.model]
        for estimate in fit.estimates:
            if (estimate.variable, estimate.level) == (prior.variable, prior.level):
                known = estimate.log_ratio is not None and estimate.std_error
                return (estimate.log_ratio or 0, estimate.std_error or 0) if known else None
        terms = ", ".join(f"{each.variable} {each.level or ''}".strip() for each in fit.estimates)
        raise study_error(
            f"analyses.{prior.analysis}",
            f"a prior asks for {prior.variable} {prior.level or ''}, and the model has: {terms}.",
        )

    def _biases(self) -> Iterator[Row]:
        for name, spec in self.plan.biases.items():
            for quantity, summary in simulate_bias(
                spec, self._fitted_prior, self.resources.confidence
            ).items():
                yield (
                    name,
                    quantity,
                    *(summary or [None] * 4),
                    None if summary else "a prior's model has no estimate",
                )

    def _effects(self) -> Iterator[Row]:
        for name, spec in self.plan.biases.items():
            for label, exposure in spec.exposures.items():
                yield name, label, *(log_scale(exposure.effect, self._fitted_prior) or [None] * 2)
