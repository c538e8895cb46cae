"""`risk`: risk ratios and risk differences of a yes/no outcome."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, Self

from epimart.marts.analyses.common.binary_models import BinaryKeys, binary_rows
from epimart.marts.analyses.common.fit_rows import Fits, Row, estimate_rows
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_release import MODEL_RULES, ratio_release
from epimart.marts.analyses.common.regression import Model, Regression
from epimart.marts.analyses.common.regression_tables import Ratios, Wording, regression_table
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table
from epimart.marts.study.reports import AnalysisReport, Report
from epimart.marts.study.section import BadKeyError

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

_DIFFERENCES = Ratios("results.risk_difference", "difference", "", scale=100, decimals=1)
_DIFFERENCE_METHOD = "least squares"


class RiskKeys(BinaryKeys):
    views = (*BinaryKeys.views, "risk_differences")

    type: Literal["risk"]
    """Risk ratios and risk differences."""

    def check_model(self) -> None:
        super().check_model()
        if self.strata:
            raise BadKeyError(
                "strata", 'list these among the covariates, or use type = "mantel_haenszel".'
            )

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        differences = self.view_unless_declared(
            name, declared, "risk_differences", "Risk differences"
        )
        return {f"{name}_differences": each for each in differences} | super().further_reports(
            name, declared
        )


class Risk(Regression[RiskKeys]):
    keys = RiskKeys
    ratios = Ratios("results.risk_ratio", "ratio", "log_ratio")
    releases = MODEL_RULES | {
        ratios.relation: ratio_release("ratio"),
        _DIFFERENCES.relation: ratio_release("difference"),
    }

    def rows(self, spec: RiskKeys, subjects: Subjects) -> FrameQuery:
        return binary_rows(spec, subjects)

    def fit(self, model: Model[RiskKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_linear
        from epimart.marts.fitting.linear import Poisson

        fit = fit_linear(
            Poisson(), model.query, resources, robust=True, tests=model.spec.tests, differences=True
        )
        # Where there is no model, its terms have the reason.
        return replace(fit, differences=fit.differences or fit.estimates)

    def own_rows(self) -> Mapping[str, Callable[[Fits], Iterator[Row]]]:
        return {self.ratios.relation: estimate_rows, _DIFFERENCES.relation: self._difference_rows}

    def _difference_rows(self, fits: Fits) -> Iterator[Row]:
        z = NormalDist().inv_cdf((1 + self.study.settings.confidence_level) / 2)
        for model, fit in fits.items():
            for each in fit.differences:
                term, difference, error = (
                    (*model, each.variable, each.level),
                    each.log_ratio,
                    each.std_error,
                )
                if difference is None or error is None:
                    yield *term, *[None] * 5, each.reason
                else:
                    yield (
                        *term,
                        difference,
                        error,
                        difference - z * error,
                        difference + z * error,
                        each.p_value,
                        None,
                    )

    def wording(self, spec: RiskKeys) -> Wording:
        details = spec.model_copy(update={"robust": not spec.survey}).details(self.label_of)
        if not spec.table:
            details.append("taking no account of the length of follow-up")
        return Wording("Poisson regression of a yes/no outcome", "risk ratio", "RR", details)

    @classmethod
    def exhibit(
        cls, analyses: Sequence[Self], report: AnalysisReport, reader: Reader
    ) -> Table | None:
        if report.show != "risk_differences":
            return super().exhibit(analyses, report, reader)
        names = {
            "method": _DIFFERENCE_METHOD,
            "ratio": "risk difference, in percentage points",
            "abbreviation": "RD",
        }
        views = [
            replace(each, ratios=_DIFFERENCES, wording=Wording(**vars(each.wording) | names))
            for each in cls.views_of(analyses, report)
        ]
        return regression_table(views, reader, with_forest=False) if views else None

    def methods(self) -> list[str]:
        return [
            *super().methods(),
            "Risk ratios were estimated as by Zou (Am J Epidemiol 2004), and risk differences by "
            f"{_DIFFERENCE_METHOD} with a robust variance (Cheung, Am J Epidemiol 2007).",
        ]


ANALYSIS = Risk
