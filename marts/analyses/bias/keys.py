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
    lower: Positive | None = None
    upper: Positive | None = None
    analysis: str | None = None
    model: str = MAIN_MODEL
    variable: str | None = None
    level: Text | None = None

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
    sd: Annotated[float, Field(ge=0, lt=0.5)]


class BiasedExposure(Section):
    label: str | None = None
    association: Prior
    effect: Prior


class BiasKeys(NamedKeys):
    type: Literal["bias"]
    confounder_prevalence: Prevalence
    confounder_effect: Prior
    exposures: dict[Name, BiasedExposure] = Field(min_length=1)
    centre: Literal["median", "mean"] = "median"
    draws: Annotated[int, Field(ge=100, le=20_000_000)] = 200_000
    seed: Annotated[int, Field(ge=0)] = 1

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
