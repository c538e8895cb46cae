"""`cox`: Cox regression, or with competing events Fine and Gray's."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import ReleaseRule
from epimart.marts.analyses.common.fit_rows import MODEL_RULES, SHARED_RULE
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.regression import Model, Regression, covariate_rows
from epimart.marts.analyses.common.regression_keys import InferenceKeys, Variation, WithVariants
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.sqltext import identifier
from epimart.marts.study.section import BadKeyError, Expression, Name

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

# The day from which each time scale counts. Follow-up counts from a person's own entry.
_ORIGINS = {"calendar": "date '1970-01-01'", "age": "birth_date"}
HAZARD_RATIOS = (
    "select analysis, model, variable, level, log_hr, std_error from results.hazard_ratio"
)
_TEST_NOTE = (
    "Proportional hazards are tested by a trend in Schoenfeld residuals over Kaplan-Meier time."
)


class HazardKeys(InferenceKeys):
    ties: Literal["efron", "breslow"] = "efron"
    time: Literal["follow_up", "calendar", "age"] = "follow_up"
    competing: Expression | None = None


class CoxVariant(Variation, HazardKeys):
    pass


class CoxKeys(WithVariants, HazardKeys):
    type: Literal["cox"]
    variants: dict[Name, CoxVariant] = Field(default_factory=dict)

    def check_model(self) -> None:
        super().check_model()
        if self.competing and (self.weights or self.cluster or self.time != "follow_up"):
            raise BadKeyError("competing", "this takes no weights, cluster or other time scale.")


class Cox(Regression[CoxKeys]):
    keys = CoxKeys
    ratios = Ratios("results.hazard_ratio", "hr", "log_hr")
    releases = MODEL_RULES | {
        ratios.relation: ReleaseRule(protected_by="analyses/cox/release.jinja"),
        "results.e_value": SHARED_RULE,
    }

    def rows(self, spec: CoxKeys, subjects: Subjects) -> FrameQuery:
        scope, key = subjects.scope, subjects.key
        competing = scope.condition(spec.competing or "false", f"{key}.competing")
        status = f"case when event then 1 when {competing} then 2 else 0 end"
        query = covariate_rows(spec, subjects, status)
        subjects.need_follow_up()
        if spec.cluster:
            scope.type_of(spec.cluster, key)
        if spec.time == "age":
            scope.type_of("birth_date", key)
        query = replace(
            query,
            stop="days_at_risk",
            strata=[subjects.factor(stratum, "strata").sql("age") for stratum in spec.strata],
            cluster=identifier(spec.cluster) if spec.cluster else None,
        )
        if origin := _ORIGINS.get(spec.time):
            start = f"date_diff('day', {origin}, entry_date)"
            query = replace(query, start=start, stop=f"{start} + days_at_risk")
        return query

    def fit(self, model: Model[CoxKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_hazards

        spec = model.spec
        return fit_hazards(
            model.query,
            resources,
            ties=spec.ties,
            robust=spec.robust,
            competing=bool(spec.competing),
            tests=spec.tests,
        )

    def e_value_source(self) -> str:
        return HAZARD_RATIOS

    def wording(self, spec: CoxKeys) -> Wording:
        if spec.competing:
            names = "Fine-Gray regression", "subdistribution hazard ratio", "SHR"
        else:
            names = f"Cox regression with {spec.ties.capitalize()}'s ties", "hazard ratio", "HR"
        return Wording(*names, spec.details(self.label_of), test_notes=[_TEST_NOTE])


ANALYSIS = Cox
