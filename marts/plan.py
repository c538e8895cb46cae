"""The study, resolved against the data that was loaded: the context of the SQL templates."""

from dataclasses import dataclass

from epimart.marts.analyses.common.regression import CurvePlan, ModelPlan, plan_models
from epimart.marts.analyses.common.regression_keys import Bias
from epimart.marts.analyses.common.tabulation import AnalysisPlans, plan_analyses
from epimart.marts.analyses.exposure.plan import EXCESS_STRATA, ExposurePlan, plan_exposure
from epimart.marts.analyses.risk_model.plan import RiskPlan, plan_risk
from epimart.marts.cohorts.bands import OPEN_END
from epimart.marts.cohorts.people import People, plan_people
from epimart.marts.confidence import Confidence
from epimart.marts.engines.engine import Engine
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.standards import STANDARDS
from epimart.marts.study import Study


def fixed_context(study: Study) -> dict[str, object]:
    """What templates can use before any data is loaded."""
    return {
        "study": study,
        "parameters": study.parameters,
        "confidence": Confidence(study.settings.confidence_level),
        "standards": STANDARDS,
        "open_end": OPEN_END,
    }


@dataclass(frozen=True)
class Plan:
    study: Study
    loaded: Loaded
    people: People | None
    analyses: AnalysisPlans
    risk: RiskPlan | None
    exposure: ExposurePlan | None
    models: list[ModelPlan]
    curves: list[CurvePlan]
    biases: dict[str, Bias]

    def context(self) -> dict[str, object]:
        cohorts = list(self.people.cohorts.values()) if self.people else []
        ratios = {
            "hazard_ratio": self.exposure or any(model.spec.type == "cox" for model in self.models),
            "bias_effect": self.biases,
        }
        return {
            **fixed_context(self.study),
            "tables": self.loaded.tables,
            "inputs": self.loaded.inputs,
            "people": self.people,
            "cohorts": cohorts,
            "followed_cohorts": [cohort.name for cohort in cohorts if cohort.is_followed],
            "risk": self.risk,
            "exposure": self.exposure,
            "excess_risk": self.exposure
            and any(s.name == EXCESS_STRATA for s in self.exposure.subgroups),
            "curves": self.curves,
            "ratio_sources": [name for name, exists in ratios.items() if exists],
            **(self.people.records.context() if self.people and self.people.records else {}),
            **vars(self.analyses),
        }

    def column_comments(self) -> dict[str, str]:
        comments = dict(self.people.comments if self.people else {})
        if self.exposure:
            comments |= {f"subgroup_{each.name}": each.label for each in self.exposure.subgroups}
            comments |= {f"covariate_{n}": f"The covariate {n}" for n in self.exposure.predictors}
        return comments


def make_plan(study: Study, loaded: Loaded, engine: Engine, progress: Progress) -> Plan:
    people = plan_people(study, loaded, engine, progress)
    analyses = plan_analyses(study, loaded, people, engine, progress)
    risk = plan_risk(study, loaded, engine, progress)
    return Plan(
        study,
        loaded,
        people,
        analyses,
        risk,
        plan_exposure(study, people, progress),
        *plan_models(study, loaded, people, engine, progress),
    )
