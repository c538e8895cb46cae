"""The keys that regressions share: their terms, and variants of a model."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.contracts import Column
from epimart.marts.study import Study
from epimart.marts.study.analyses import MAIN_MODEL, CohortKeys, Stratifications
from epimart.marts.study.cohorts import Cohort
from epimart.marts.study.reports import AnalysisReport, Report
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Moment,
    Name,
    Names,
    Rising,
    Scalar,
    Section,
    Text,
    must_exist,
)

Knots = Annotated[int, Field(ge=3, le=7)] | Annotated[list[float], Field(min_length=3), Rising]
COHORT_KEYS = ("end", "certainty", "parameters")


class RegressionKeys(CohortKeys):
    views = ("analysis", "forest", "model_tests")

    covariates: Stratifications = Field(default_factory=list)
    reference: dict[str, Text] = Field(default_factory=dict)
    splines: dict[str, Knots] = Field(default_factory=dict)
    weights: Expression | None = None
    show: Names = Field(default_factory=list)

    def models(self, name: str) -> dict[str, Self]:
        return {MAIN_MODEL: self}

    def check(self, name: str, study: Study) -> None:
        if self.source_table:
            study.need_table(f"analyses.{name}", self.source_table)
        else:
            super().check(name, study)


class InferenceKeys(RegressionKeys):
    """For a regression that can be stratified, have a robust variance, and test its terms."""

    strata: Names = Field(default_factory=list)
    robust: bool = False
    cluster: str | None = None
    tests: bool = False

    def details(self, label_of: Callable[[str], str]) -> list[str]:
        """These keys in words, as clauses that follow the method's name."""
        clauses = []
        if self.strata:
            clauses.append(f"stratified by {', '.join(map(label_of, self.strata)).lower()}")
        if self.robust or self.cluster or self.weights:
            clauses.append("with robust limits")
        return clauses

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        shown = (each for each in declared if isinstance(each, AnalysisReport))
        if not self.tests or any(r.show == "model_tests" and name in r.analyses for r in shown):
            return {}
        title = f"Tests: {self.title or sentence(name)}"
        return {f"{name}_tests": AnalysisReport(show="model_tests", analyses=[name], title=title)}


class Variation(Section):
    """What a variant may say, beyond the keys of its model."""

    add: Stratifications = Field(default_factory=list)
    drop: Names = Field(default_factory=list)
    replace: dict[str, str] = Field(default_factory=dict)
    end: Moment | None = None
    certainty: Literal["any", "high"] = "any"
    parameters: dict[Name, Scalar] = Field(default_factory=dict)


class WithVariants(RegressionKeys):
    # Each type narrows this to a class that has its model's keys and those of Variation.
    variants: Mapping[str, Any]

    @property
    def model_names(self) -> list[str]:
        return [MAIN_MODEL, *self.variants]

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
                base = variant.cohort or self.cohort or next(iter(study.cohorts), "everyone")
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
        super().check(name, study)

    def implied_columns(self, table: str) -> list[Column]:
        models = self.models("").values()
        return [column for each in models for column in CohortKeys.implied_columns(each, table)]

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
        for label, variant in self.variants.items():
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
