"""The keys that regressions share: their terms, and variants of a model."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.contracts import Column
from epimart.marts.study import Study
from epimart.marts.study.analyses import (
    MAIN_MODEL,
    CohortKeys,
    Stratifications,
    TermKeys,
    typed_by_use,
)
from epimart.marts.study.cohorts import Cohort
from epimart.marts.study.reports import Report
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Moment,
    Name,
    Names,
    Scalar,
    Section,
    must_exist,
)
from epimart.marts.study.weighting import PropensityKey

COHORT_KEYS = ("end", "certainty", "parameters")


# The model that gives each term's ratio when it is alone.
CRUDE_MODEL = "univariable"


def place_of(analysis: str, model: str) -> str:
    return (
        f"analyses.{analysis}" if model == MAIN_MODEL else f"analyses.{analysis}.variants.{model}"
    )


class RegressionKeys(PropensityKey, TermKeys):
    views: ClassVar[tuple[str, ...]] = ("analysis", "forest", "model_tests")

    weights: Expression | None = None
    """SQL for sampling weights. They give a robust variance."""
    show: Names = Field(default_factory=list)
    """The terms that tables show. By default, all of them."""
    univariable: bool = False
    """True adds a column of crude ratios."""
    forest: bool = False
    """True adds a forest plot."""

    @property
    def model_names(self) -> list[str]:
        return [*self.models(""), *([CRUDE_MODEL] if self.univariable else [])]

    def models(self, name: str) -> dict[str, Self]:
        return {MAIN_MODEL: self}


class InferenceKeys(RegressionKeys):
    """For a regression that can be stratified, have a robust variance, and test its terms."""

    strata: Names = Field(default_factory=list)
    """Variables whose levels each have a baseline of their own."""
    robust: bool = False
    """True gives a sandwich variance."""
    cluster: str | None = None
    """The column by which rows are clustered in a sandwich variance."""
    tests: bool = False
    """True tests each term, each spline's linearity and, in a Cox model, proportional hazards."""

    def details(self, label_of: Callable[[str], str]) -> list[str]:
        """These keys in words, as clauses that follow the method's name."""
        clauses = []
        if self.strata:
            clauses.append(f"stratified by {', '.join(map(label_of, self.strata)).lower()}")
        if self.weights:
            clauses.append(f"weighted by {self.weights}, taken as sampling weights")
        if self.cluster:
            clauses.append(f"with robust limits, clustered by {self.cluster}")
        elif self.robust or self.weights or self.propensity:
            clauses.append("with robust limits")
        return clauses

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        tests = (
            self.view_unless_declared(name, declared, "model_tests", "Tests") if self.tests else []
        )
        return {f"{name}_tests": each for each in tests}


class Variation(Section):
    """What a variant may say, beyond the keys of its model."""

    add: Stratifications = Field(default_factory=list)
    """Covariates to add."""
    drop: Names = Field(default_factory=list)
    """Covariates to leave out."""
    replace: dict[str, str] = Field(default_factory=dict)
    """Covariates to exchange, as in `{ old = "new" }`."""
    end: Moment | None = None
    """Another end of follow-up."""
    certainty: Literal["any", "high"] = "any"
    """`high` counts only conditions of high certainty."""
    parameters: dict[Name, Scalar] = Field(default_factory=dict)
    """Other values of the study's parameters."""


class WithVariants(RegressionKeys):
    # Each type narrows this to a class that has its model's keys and those of Variation.
    variants: Mapping[str, Any]
    """Further models. Each changes some of the main model's keys."""

    def models(self, name: str) -> dict[str, Self]:
        """The main model and its variants. One that alters the cohort gets a cohort of its own."""
        models = {MAIN_MODEL: self}
        for label, variant in self.variants.items():
            given = variant.model_fields_set - set(Variation.model_fields)
            own = {key: getattr(variant, key) for key in given}
            terms = [
                [variant.replace.get(each, each) for each in term]
                for term in own.get("covariates", self.covariates)
            ]
            kept = [term for term in terms if not set(term) & set(variant.drop)]
            own |= {
                "covariates": kept + variant.add,
                "title": variant.title,
                "notes": variant.notes,
            }
            if variant.given(*COHORT_KEYS):
                own["cohort"] = f"{name}_{label}"
            models[label] = self.model_copy(update=own)
        return models

    def own_cohorts(self, name: str, study: Study) -> dict[str, Cohort]:
        cohorts = {}
        for label, variant in self.variants.items():
            if changes := {key: getattr(variant, key) for key in variant.given(*COHORT_KEYS)}:
                base = variant.cohort or study.cohort_of(self)
                cohorts[f"{name}_{label}"] = Cohort.model_validate({**changes, "based_on": base})
        return cohorts

    def check(self, name: str, study: Study) -> None:
        for label, variant in self.variants.items():
            key = f"analyses.{name}.variants.{label}"
            if f"{name}_{label}" in study.cohorts:
                raise BadKeyError(
                    key, f"the cohort {name}_{label} has this variant's name. Rename one."
                )
            if variant.cohort:
                must_exist(f"{key}.cohort", variant.cohort, study.cohorts, "cohort")
            for parameter in variant.parameters:
                must_exist(f"{key}.parameters", parameter, study.parameters, "parameter")
        for label, model in self.models(name).items():
            model.check_at(place_of(name, label), study)

    def implied_columns(self, table: str) -> list[Column]:
        models = self.models("").values()
        return [column for each in models for column in each.columns_of_model(table)]

    def columns_of_model(self, table: str) -> list[Column]:
        """As `implied_columns`, for the main model or one variant."""
        weights = (
            typed_by_use(self.weights, "number", "A sampling weight") if self.reads(table) else []
        )
        return [*CohortKeys.implied_columns(self, table), *weights]

    def check_model(self) -> None:
        """Refuse keys that do not go together. It is called for the main model and each variant."""
        if not self.covariates:
            raise BadKeyError("covariates", "name at least one.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if MAIN_MODEL in self.variants:
            raise BadKeyError(
                f"variants.{MAIN_MODEL}", "this is the analysis's own model: rename it."
            )
        if self.univariable and CRUDE_MODEL in self.variants:
            raise BadKeyError(
                f"variants.{CRUDE_MODEL}", "this is the name of the crude ratios: rename it."
            )
        for label, variant in self.variants.items():
            if keys := variant.given("univariable", "forest"):
                raise BadKeyError(f"variants.{label}.{keys[0]}", "set this on the analysis itself.")
            names = [name for term in variant.covariates or self.covariates for name in term]
            for name in [*variant.drop, *variant.replace]:
                must_exist(f"variants.{label}", name, names, "covariate")
        for label, model in self.models("").items():
            try:
                model.check_model()
            except BadKeyError as fault:
                place = "" if label == MAIN_MODEL else f"variants.{label}."
                raise BadKeyError(place + fault.key, str(fault)) from None
        used = {
            name for model in self.models("").values() for term in model.covariates for name in term
        }
        for name in [*self.reference, *self.splines] if "conditions" not in used else []:
            must_exist(
                "reference" if name in self.reference else "splines", name, used, "covariate"
            )
        return self
