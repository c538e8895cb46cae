"""`[exposure]` and `[outcomes]`: many outcomes, by time since a dated exposure."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Self

from epimart.marts.analyses.common.analysis import Analysis, FittedRows, Planning
from epimart.marts.analyses.common.fit_rows import estimate_rows, fit_rows
from epimart.marts.analyses.common.regression import CLUSTERING
from epimart.marts.analyses.common.releasing import Listed
from epimart.marts.analyses.cox import HAZARD_RATIOS, Cox
from epimart.marts.analyses.exposure import figures, release, tables
from epimart.marts.analyses.exposure.keys import ExposureKeys, ExposureReport, View, WithExposure
from epimart.marts.analyses.exposure.plan import ExposurePlan, plan_exposure
from epimart.marts.errors import listing
from epimart.marts.exhibits.notes import rate_methods
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table

if TYPE_CHECKING:
    from epimart.marts.analyses.exposure.fitter import ExposureFits
    from epimart.marts.engines.resources import Resources

_VIEWS: dict[View, Callable[[ExposurePlan, Reader], Table | None]] = {
    "period_rates": tables.period_rate_table,
    "period_effects": figures.effect_table,
    "subgroup_effects": figures.subgroup_table,
    "excess_risk": figures.excess_risk_table,
    "spline_fit": figures.spline_table,
    "outcomes": tables.outcome_definition_table,
    "covariates": tables.covariate_table,
    "outcome_sources": tables.source_table,
    "omissions": tables.omission_table,
}


class Exposure(Analysis[ExposureKeys]):
    keys = ExposureKeys
    sections = WithExposure
    report = ExposureReport
    releases = Cox.releases | release.RULES

    def __init__(self, name: str, spec: ExposureKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.plan = plan_exposure(spec, planning)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        plan = next((each.plan for each in cls.among(planned)), None)
        return {"exposure": plan, "excess_risk": plan and plan.has_excess_risk}

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        @cache
        def fitted() -> "ExposureFits":
            from epimart.marts.analyses.exposure.fitter import ExposureFitter

            return ExposureFitter(self.plan, resources, self.progress).fit_all()

        reads = ["mart.exposure_person", "mart.outcome_record", "results.exposure_analysis"]
        settings = self.plan.spec, self.plan.outcomes, self.plan.predictors, self.plan.absent
        ratios = {Cox.ratios.relation: estimate_rows}
        return [
            FittedRows("results.dropped_confounder", lambda: fitted().dropped, reads, settings),
            *fit_rows(ratios, lambda: fitted().fits, reads, settings),
        ]

    def e_value_source(self) -> str:
        return HAZARD_RATIOS

    def column_comments(self) -> Mapping[str, str]:
        comments = {f"subgroup_{each.name}": each.label for each in self.plan.subgroups}
        return comments | {f"covariate_{n}": f"The covariate {n}" for n in self.plan.predictors}

    def listed_variables(self) -> list[Listed]:
        return release.listed_variables(self.plan)

    @classmethod
    def exhibit(
        cls, analyses: Sequence[Self], report: ExposureReport, reader: Reader
    ) -> Table | None:
        return _VIEWS[report.show](analyses[0].plan, reader)

    def methods(self) -> list[str]:
        spec = self.plan.spec
        maximal = "; ".join(map(self.label_of, self.plan.predictors)) or "no covariate"
        if spec.propensity_knots:
            maximal += ", and a spline of the propensity score"
        strata = (
            f", stratified by {', '.join(map(self.label_of, spec.strata))}" if spec.strata else ""
        )
        sentences = [
            f"For each of {len(self.plan.outcomes)} outcomes, follow-up also ended at that outcome, and "
            f"was cut at {spec.label} and {listing(spec.periods, 20)} days later."
        ]
        if spec.collapsed_periods:
            sentences.append(
                "Where a period before the last had no event, the cuts were at "
                f"{listing(spec.collapsed_periods, 20)} days."
            )
        if spec.controls_per_case:
            sentences.append(
                f"Of people with neither the outcome nor {spec.label}, {spec.controls_per_case} were "
                "sampled for each case and weighted up."
            )
        sentences.append(
            f"Cox models were fitted on calendar time{strata}, with {spec.ties.capitalize()}'s ties. "
            f"The maximal model held {maximal}. Analyses with fewer than {spec.minimum_events} events "
            f"after {spec.label} were left out, as were confounders that are related to the outcome "
            f"or had fewer than {spec.minimum_events_at_level} events at a level."
        )
        clustering = [CLUSTERING] if self.plan.subjects.repeats else []
        return [rate_methods(self.study.settings), " ".join(sentences), *clustering]


ANALYSIS = Exposure
