"""`[analyses.*]` that fit models: Cox and Fine-Gray, logistic, curves and bias."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.analyses import Analysis, Stratifications
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Names,
    Positive,
    Rising,
    Scalar,
    Section,
    Text,
    must_exist,
)

MAIN_MODEL = "main"
Knots = Annotated[int, Field(ge=3, le=7)] | Annotated[list[float], Field(min_length=3), Rising]
COHORT_KEYS = ("end", "certainty", "parameters")


class Regression(Analysis):
    covariates: Stratifications = Field(default_factory=list)
    reference: dict[str, Text] = Field(default_factory=dict)
    splines: dict[str, Knots] = Field(default_factory=dict)
    weights: Expression | None = None
    show: Names = Field(default_factory=list)


class HazardSettings(Regression):
    strata: Names = Field(default_factory=list)
    ties: Literal["efron", "breslow"] = "efron"
    time: Literal["follow_up", "calendar", "age"] = "follow_up"
    robust: bool = False
    cluster: str | None = None
    competing: Expression | None = None
    tests: bool = False


class Variant(HazardSettings):
    add: Stratifications = Field(default_factory=list)
    drop: Names = Field(default_factory=list)
    replace: dict[str, str] = Field(default_factory=dict)
    end: Expression | None = None
    certainty: Literal["any", "high"] = "any"
    parameters: dict[Name, Scalar] = Field(default_factory=dict)


class Cox(HazardSettings):
    type: Literal["cox"]
    variants: dict[Name, Variant] = Field(default_factory=dict)

    def models(self, name: str) -> "dict[str, Cox]":
        """The main model and its variants. One that alters the cohort gets a cohort of its own."""
        models = {MAIN_MODEL: self}
        for label, variant in self.variants.items():
            own = {
                k: getattr(variant, k)
                for k in variant.model_fields_set & set(HazardSettings.model_fields)
            }
            terms = [
                [variant.replace.get(n, n) for n in term]
                for term in own.get("covariates", self.covariates)
            ]
            own["covariates"] = [
                term for term in terms if not set(term) & set(variant.drop)
            ] + variant.add
            own["title"], own["notes"] = variant.title, variant.notes
            if variant.given(*COHORT_KEYS):
                own["cohort"] = f"{name}_{label}"
            models[label] = self.model_copy(update=own)
        return models

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if MAIN_MODEL in self.variants:
            raise BadKeyError(
                f"variants.{MAIN_MODEL}", "this is the analysis's own model: rename it."
            )
        for label, variant in self.variants.items():
            names = [name for term in variant.covariates or self.covariates for name in term]
            for name in [*variant.drop, *variant.replace]:
                must_exist(f"variants.{label}", name, names, "covariate")
        for label, model in self.models("").items():
            key = "" if label == MAIN_MODEL else f"variants.{label}."
            if not model.covariates:
                raise BadKeyError(f"{key}covariates", "name at least one.")
            if model.competing and (model.weights or model.cluster or model.time != "follow_up"):
                raise BadKeyError(
                    f"{key}competing", "this takes no weights, cluster or other time scale."
                )
        used = {
            name for model in self.models("").values() for term in model.covariates for name in term
        }
        for name in [*self.reference, *self.splines] if "conditions" not in used else []:
            must_exist(
                "reference" if name in self.reference else "splines", name, used, "covariate"
            )
        return self


class Logistic(Regression):
    type: Literal["logistic"]
    outcome: Expression
    covariates: Stratifications = Field(min_length=1)
    table: str | None = None


class Curve(Analysis):
    type: Literal["curve"]
    by: Names = Field(default_factory=lambda: ["all"], min_length=1)
    competing: Expression | None = None
    days: Annotated[list[Annotated[int, Field(ge=1)]], Rising] = Field(default_factory=list)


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


class Bias(Section):
    type: Literal["bias"]
    title: str | None = None
    notes: Names = Field(default_factory=list)
    confounder_prevalence: Prevalence
    confounder_effect: Prior
    exposures: dict[Name, BiasedExposure] = Field(min_length=1)
    draws: Annotated[int, Field(ge=100, le=20_000_000)] = 200_000
    seed: Annotated[int, Field(ge=0)] = 1

    @property
    def fitted_priors(self) -> list[Prior]:
        priors = [p for each in self.exposures.values() for p in (each.association, each.effect)]
        return [prior for prior in (self.confounder_effect, *priors) if prior.analysis]
