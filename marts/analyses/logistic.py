"""`logistic`: logistic regression, or within matched sets the conditional kind."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Literal

from epimart.marts.analyses.common.binary_models import BinaryKeys, binary_rows
from epimart.marts.analyses.common.fit_rows import Fits, Row, estimate_rows, intercept_rows
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_release import MODEL_RULES, ratio_release
from epimart.marts.analyses.common.regression import Model, Regression
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.releasing import NOT_RELEASED
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.study.section import BadKeyError

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources


class LogisticKeys(BinaryKeys):
    type: Literal["logistic"]
    """Logistic regression, which `strata` makes conditional."""

    def check_model(self) -> None:
        super().check_model()
        for key in ("weights", "robust", "cluster", "survey", "propensity") if self.strata else ():
            if getattr(self, key):
                raise BadKeyError(
                    key, "a conditional model, which strata asks for, cannot have this."
                )


class Logistic(Regression[LogisticKeys]):
    keys = LogisticKeys
    ratios = Ratios("results.odds_ratio", "odds_ratio", "log_odds_ratio")
    releases = MODEL_RULES | {
        ratios.relation: ratio_release("odds_ratio"),
        "results.odds_intercept": NOT_RELEASED,
    }

    def rows(self, spec: LogisticKeys, subjects: Subjects) -> FrameQuery:
        if spec.strata and subjects.repeats:
            raise BadKeyError(
                f"{subjects.key}.strata",
                "a conditional model takes one entry for each person. Use a cohort of first entries.",
            )
        return binary_rows(spec, subjects)

    def fit(self, model: Model[LogisticKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_conditional, fit_linear
        from epimart.marts.fitting.linear import Binomial

        spec = model.spec
        if spec.strata:
            return fit_conditional(model.query, resources, tests=spec.tests)
        return fit_linear(Binomial(), model.query, resources, robust=spec.robust, tests=spec.tests)

    def own_rows(self) -> Mapping[str, Callable[[Fits], Iterator[Row]]]:
        return {self.ratios.relation: estimate_rows, "results.odds_intercept": intercept_rows}

    def wording(self, spec: LogisticKeys) -> Wording:
        method = "exact conditional logistic regression" if spec.strata else "logistic regression"
        return Wording(method, "odds ratio", "OR", spec.details(self.label_of))


ANALYSIS = Logistic
