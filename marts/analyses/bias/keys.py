"""The keys of a bias analysis: its priors."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.analyses.common.regression_keys import RegressionKeys
from epimart.marts.study import Study
from epimart.marts.study.analyses import MAIN_MODEL, NamedKeys
from epimart.marts.study.section import Name, Positive, Section, Text, must_exist


class Prior(Section):
    """A ratio with its 95% limits, or a term of a fitted model."""

    estimate: Positive | None = None
    """The ratio's median."""
    lower: Positive | None = None
    """Its lower 95% limit."""
    upper: Positive | None = None
    """Its upper 95% limit."""
    analysis: str | None = None
    """In place of those three: the regression to take the ratio from."""
    model: str = MAIN_MODEL
    """Which of that regression's models."""
    variable: str | None = None
    """The term whose ratio is taken."""
    level: Text | None = None
    """The term's level, if it is a factor."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        stated, fitted = (
            self.given("estimate", "lower", "upper"),
            self.given("analysis", "variable"),
        )
        if (len(stated), len(fitted)) not in ((3, 0), (0, 2)):
            raise ValueError("give estimate, lower and upper, or analysis, variable and any level.")
        if stated and not (self.lower or 0) <= (self.estimate or 0) <= (self.upper or 0):
            raise ValueError("the estimate must lie between lower and upper.")
        return self


class Prevalence(Section):
    estimate: Annotated[float, Field(gt=0, lt=1)]
    """The prevalence, as a proportion."""
    sd: Annotated[float, Field(ge=0, lt=0.5)]
    """Its standard deviation."""


class BiasedExposure(Section):
    label: str | None = None
    """Its name in reports."""
    association: Prior
    """The odds ratio between the exposure and the confounder."""
    effect: Prior
    """The observed ratio between the exposure and the outcome."""


class BiasKeys(NamedKeys):
    type: Literal["bias"]
    """Bias from an unmeasured confounder."""
    confounder_prevalence: Prevalence
    """The confounder's prevalence among the unexposed."""
    confounder_effect: Prior
    """The ratio between the confounder and the outcome."""
    exposures: dict[Name, BiasedExposure] = Field(min_length=1)
    """The exposures whose ratios are adjusted."""
    centre: Literal["median", "mean"] = "median"
    """Whether the report shows the median of the draws or their mean."""
    draws: Annotated[int, Field(ge=100, le=20_000_000)] = 200_000
    """The number of simulated draws."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The seed of the draws."""

    @property
    def fitted_priors(self) -> list[Prior]:
        priors = [p for each in self.exposures.values() for p in (each.association, each.effect)]
        return [prior for prior in (self.confounder_effect, *priors) if prior.analysis]

    @property
    def builds_on_others(self) -> bool:
        return True

    def check(self, name: str, study: Study) -> None:
        key = f"analyses.{name}"
        fitted = {n: each for n, each in study.analyses.items() if isinstance(each, RegressionKeys)}
        for prior in self.fitted_priors:
            must_exist(key, prior.analysis or "", fitted, "regression")
            must_exist(key, prior.model, fitted[prior.analysis or ""].model_names, "model")
