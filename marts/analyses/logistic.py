"""`logistic`: logistic regression, on a cohort or on a table of the study's own."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_release import MODEL_RULES, ratio_release
from epimart.marts.analyses.common.regression import Model, Regression, covariate_rows
from epimart.marts.analyses.common.regression_keys import RegressionKeys
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.sqltext import columns_in
from epimart.marts.study.analyses import Stratifications
from epimart.marts.study.section import BadKeyError, Expression

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources


class LogisticKeys(RegressionKeys):
    type: Literal["logistic"]
    outcome: Expression
    covariates: Stratifications = Field(min_length=1)
    table: str | None = None

    @property
    def source_table(self) -> str | None:
        return self.table

    @property
    def outcome_expressions(self) -> list[str]:
        return [] if self.table else [self.outcome]


class Logistic(Regression[LogisticKeys]):
    keys = LogisticKeys
    ratios = Ratios("results.odds_ratio", "odds_ratio", "log_odds_ratio")
    releases = MODEL_RULES | {ratios.relation: ratio_release("odds_ratio")}

    def rows(self, spec: LogisticKeys, subjects: Subjects) -> FrameQuery:
        outcome = subjects.scope.condition(spec.outcome, f"{subjects.key}.outcome")
        query = covariate_rows(spec, subjects, f"cast({outcome} as integer)")
        is_of_event = any(map(subjects.reads_event, columns_in(spec.outcome)))
        if subjects.has_several_rows and not subjects.repeats and not is_of_event:
            raise BadKeyError(
                f"{subjects.key}.outcome",
                "people have several rows, so their outcome must be event, or be made from it.",
            )
        return replace(query, source=subjects.entry_rows)

    def fit(self, model: Model[LogisticKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_linear
        from epimart.marts.fitting.linear import Binomial

        return fit_linear(Binomial(), model.query, resources)

    def wording(self, spec: LogisticKeys) -> Wording:
        return Wording("logistic regression", "odds ratio", "OR")


ANALYSIS = Logistic
