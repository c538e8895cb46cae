"""The whole study, and the checks that span its sections."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from epimart.marts.analyses.common.regression_keys import (
    COHORT_KEYS,
    MAIN_MODEL,
    Bias,
    Cox,
    Curve,
    Logistic,
)
from epimart.marts.analyses.exposure.keys import Exposure, Outcome
from epimart.marts.analyses.risk_model.keys import RiskModel
from epimart.marts.contracts import CONTRACTS
from epimart.marts.errors import suggest
from epimart.marts.study.analyses import (
    Counts,
    EventAnalysis,
    Multimorbidity,
    Rate,
    Smr,
    StandardisedRate,
)
from epimart.marts.study.codelists import Codelist
from epimart.marts.study.disclosure import Disclosure
from epimart.marts.study.named_formats import expand_formats
from epimart.marts.study.people import Cohort, Condition, Variable
from epimart.marts.study.refresh import RefreshSettings
from epimart.marts.study.reports import (
    AnalysisReport,
    AnyReport,
    AttritionReport,
    ExposureReport,
    RiskReport,
)
from epimart.marts.study.rules import Measure
from epimart.marts.study.section import AgeCuts, BadKeyError, Name, Scalar, Section, must_exist
from epimart.marts.study.sources import Source
from epimart.marts.study.spark import SparkSettings
from epimart.marts.urls import within

STUDY_FORMAT = 1

AnyAnalysis = Annotated[
    Counts | Rate | StandardisedRate | Smr | Multimorbidity | Cox | Logistic | Curve | Bias,
    Field(discriminator="type"),
]


class Settings(Section):
    confidence_level: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    age_bands: AgeCuts = Field(default_factory=lambda: [0, 20, 40, 50, 60, 70])


class Study(Section):
    format_version: int
    title: str
    description: str = ""
    simulated: bool = False
    settings: Settings = Field(default_factory=Settings)
    disclosure: Disclosure = Field(default_factory=Disclosure)
    refresh: RefreshSettings = Field(default_factory=RefreshSettings)
    spark: SparkSettings = Field(default_factory=SparkSettings)
    parameters: dict[Name, Scalar] = Field(default_factory=dict)
    sources: dict[Name, Source] = Field(min_length=1)
    codelists: dict[Name, Codelist] = Field(default_factory=dict)
    measures: dict[Name, Measure] = Field(default_factory=dict)
    conditions: dict[Name, Condition] = Field(default_factory=dict)
    variables: dict[Name, Variable] = Field(default_factory=dict)
    cohorts: dict[Name, Cohort] = Field(default_factory=dict)
    analyses: dict[Name, AnyAnalysis] = Field(default_factory=dict)
    risk_model: RiskModel | None = None
    exposure: Exposure | None = None
    outcomes: dict[Name, Outcome] = Field(default_factory=dict)
    reports: dict[Name, AnyReport] = Field(default_factory=dict)

    def table_of(self, source: str) -> str:
        return self.sources[source].table or source

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(self.table_of(source) for source in self.sources))

    @property
    def reads_gbd(self) -> bool:
        return any(source.format == "gbd" for source in self.sources.values())

    @property
    def people_table(self) -> str:
        return "person" if "person" in self.tables else "cohort"

    def with_data_at(self, url: str | None) -> Self:
        """With each source's files sought under a URL, in place of the data folder."""
        if not url:
            return self
        sources = {}
        for name, source in self.sources.items():
            joins = [
                join.model_copy(update={"path": join.path and within(url, join.path)})
                for join in source.join
            ]
            is_file = not (source.query or source.catalogue_table)
            path = within(url, source.path or f"{name}.*") if is_file else None
            sources[name] = source.model_copy(update={"path": path, "join": joins})
        return self.model_copy(update={"sources": sources})

    def lists_in(self, names: list[str]) -> list[str]:
        """These codelists and all that they include, keeping those that have codes of their own."""
        found = [name for name in names if self.codelists[name].has_codes]
        for name in names:
            found += self.lists_in(self.codelists[name].includes)
        return list(dict.fromkeys(found))

    @property
    def cohort_names(self) -> list[str]:
        """A study that defines no cohort has one, of everybody."""
        return [*(self.cohorts or ["everyone"]), *self._variant_cohorts()]

    def _variant_cohorts(self) -> dict[str, Cohort]:
        return {
            f"{name}_{label}": Cohort.model_validate(
                {key: getattr(variant, key) for key in keys}
                | {
                    "based_on": variant.cohort
                    or analysis.cohort
                    or next(iter(self.cohorts), "everyone")
                }
            )
            for name, analysis in self.analyses.items()
            if isinstance(analysis, Cox)
            for label, variant in analysis.variants.items()
            if (keys := variant.given(*COHORT_KEYS))
        }

    def model_names(self, analysis: str) -> list[str]:
        return [MAIN_MODEL, *getattr(self.analyses[analysis], "variants", ())]

    def cohort(self, name: str) -> Cohort:
        cohort = self.cohorts.get(name) or self._variant_cohorts().get(name, Cohort())
        return cohort.on_top_of(self.cohort(cohort.based_on)) if cohort.based_on else cohort

    @model_validator(mode="before")
    @classmethod
    def _expand_formats(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("sources"), dict):
            given["sources"] = expand_formats(given["sources"])
        return given

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        self._add_outcome_measures()
        self._check_sources()
        self._check_records()
        self._check_cohorts()
        self._check_analyses()
        self._check_risk_model()
        self._check_reports()
        return self

    def _need_table(self, key: str, table: str) -> None:
        if table not in self.tables:
            raise BadKeyError(key, f"this needs the table {table}. Add [sources.{table}].")

    def _add_outcome_measures(self) -> None:
        if bool(self.exposure) != bool(self.outcomes):
            raise BadKeyError("exposure", "[exposure] and [outcomes] go together: add the other.")
        if not self.exposure:
            return
        if len(self.cohorts) > 1 or self.exposure.cohort:
            must_exist("exposure.cohort", self.exposure.cohort or "", self.cohorts, "cohort")
        must_exist("exposure", "index_date", self.parameters, "parameter")
        covariates = [*self.exposure.minimal, *self.exposure.confounders]
        for name in [*self.exposure.reference, *self.exposure.splines]:
            must_exist("exposure", name, covariates, "covariate")
        for name in {"period", "propensity_score"}.intersection(covariates):
            raise BadKeyError(
                "exposure", f"the models make a term {name} themselves. Rename yours."
            )
        for name, outcome in self.outcomes.items():
            key, measures = f"outcomes.{name}", outcome.measures(name)
            for codelist in outcome.codes:
                must_exist(f"{key}.codes", codelist, self.codelists, "codelist")
            for confounder in outcome.related:
                must_exist(f"{key}.related", confounder, covariates, "confounder")
            if name in self.analyses or measures.keys() & self.measures:
                raise BadKeyError(
                    key, f"an analysis, or a measure {name}_first or _prior, has this name."
                )
            self.measures.update(measures)

    def _check_sources(self) -> None:
        for name, source in self.sources.items():
            if source.table is None and name not in CONTRACTS:
                raise BadKeyError(
                    f"sources.{name}",
                    f"this is not the name of a core table. {suggest(name, CONTRACTS)} To use "
                    f'another name, say what it feeds with table = "...", which may be a table '
                    "of your own.",
                )
        for name in self.parameters:
            if name in Settings.model_fields:
                raise BadKeyError(f"parameters.{name}", "move this key under [settings].")

    def _check_records(self) -> None:
        for table in {"event", "enrolment"}.intersection(self.tables):
            self._need_table(f"sources.{table}", "person")
        if {"person", "cohort"}.issubset(self.tables):
            raise BadKeyError("sources", "people come from person or from cohort, not from both.")
        if "codelist" in self.tables:
            raise BadKeyError("sources", "the table codelist is filled from [codelists].")
        earlier: list[str] = []
        for name, codelist in self.codelists.items():
            self._need_table(f"codelists.{name}", "event")
            for included in codelist.includes:
                must_exist(f"codelists.{name}.includes", included, earlier, "earlier codelist")
            earlier.append(name)
        used = {f"measures.{name}": measure.codes for name, measure in self.measures.items()}
        for name, condition in self.conditions.items():
            for number, rule in enumerate(condition.rules, 1):
                used[f"conditions.{name}.rules[{number}]"] = [
                    c for r in rule.walk() for c in r.codes
                ]
        for key, names in used.items():
            for name in names:
                must_exist(f"{key}.codes", name, self.codelists, "codelist")

    def _check_cohorts(self) -> None:
        earlier: list[str] = []
        for name, cohort in self.cohorts.items():
            self._need_table(f"cohorts.{name}", self.people_table)
            if self.people_table == "cohort" and (keys := cohort.given("entry", "event_date")):
                raise BadKeyError(
                    f"cohorts.{name}.{keys[0]}", "a line list gives this itself: map its columns."
                )
            if cohort.based_on:
                must_exist(f"cohorts.{name}.based_on", cohort.based_on, earlier, "earlier cohort")
            for key in cohort.parameters:
                must_exist(f"cohorts.{name}.parameters.{key}", key, self.parameters, "parameter")
            earlier.append(name)

    def _check_analyses(self) -> None:
        for name, analysis in self.analyses.items():
            key = f"analyses.{name}"
            if isinstance(analysis, Bias):
                self._check_priors(key, analysis)
                continue
            if isinstance(analysis, Logistic) and analysis.table:
                self._need_table(key, analysis.table)
                continue
            if isinstance(analysis, Cox):
                self._check_variants(name, analysis)
            if isinstance(analysis, EventAnalysis) and analysis.uses_population:
                self._need_table(key, "population")
            if isinstance(analysis, EventAnalysis) and analysis.events == "event_count":
                self._need_table(key, "event_count")
                continue
            self._need_table(key, self.people_table)
            if analysis.cohort:
                must_exist(f"{key}.cohort", analysis.cohort, self.cohort_names, "cohort")
            elif len(self.cohorts) > 1:
                raise BadKeyError(f"{key}.cohort", f"name one of: {', '.join(self.cohorts)}.")

    def _check_variants(self, name: str, analysis: Cox) -> None:
        for label, variant in analysis.variants.items():
            key = f"analyses.{name}.variants.{label}"
            if f"{name}_{label}" in self.cohorts:
                raise BadKeyError(
                    key, f"the cohort {name}_{label} has this variant's name. Rename one."
                )
            if variant.cohort:
                must_exist(f"{key}.cohort", variant.cohort, self.cohorts, "cohort")
            for parameter in variant.parameters:
                must_exist(f"{key}.parameters", parameter, self.parameters, "parameter")

    def _check_priors(self, key: str, bias: Bias) -> None:
        fitted = [name for name, each in self.analyses.items() if isinstance(each, Cox | Logistic)]
        for prior in bias.fitted_priors:
            must_exist(key, prior.analysis or "", fitted, "regression")
            must_exist(key, prior.model, self.model_names(prior.analysis or ""), "model")

    def _check_risk_model(self) -> None:
        if not (model := self.risk_model):
            return
        self._need_table("risk_model", "population")
        self._need_table("risk_model", "prevalence")
        if not self.conditions:
            raise BadKeyError("risk_model", "define its conditions under [conditions].")
        estimates = {"risk_model.ratio": model.ratio}
        if model.multimorbidity_fraction and model.multimorbidity_fraction.analysis:
            estimates["risk_model.multimorbidity_fraction"] = model.multimorbidity_fraction.analysis
        for name, scenario in model.scenarios.items():
            key = f"risk_model.scenarios.{name}"
            if name == "base":
                raise BadKeyError(key, "base is the model as [risk_model] gives it: rename this.")
            for condition in [*scenario.relative_risks, *scenario.without]:
                must_exist(key, condition, self.conditions, "condition")
            if scenario.ratio:
                estimates[f"{key}.ratio"] = scenario.ratio
        analyses = [n for n, each in self.analyses.items() if isinstance(each, Multimorbidity)]
        for key, estimate in estimates.items():
            if isinstance(estimate, str):
                must_exist(key, estimate, analyses, "multimorbidity analysis")

    def _check_reports(self) -> None:
        for name, report in self.reports.items():
            key = f"reports.{name}"
            if isinstance(report, AnalysisReport):
                for analysis in report.analyses:
                    must_exist(f"{key}.analyses", analysis, self.analyses, "analysis")
                if len({self.analyses[analysis].type for analysis in report.analyses}) > 1:
                    raise BadKeyError(f"{key}.analyses", "a table shows analyses of one type.")
                models = [model for each in report.analyses for model in self.model_names(each)]
                for model in report.models:
                    must_exist(f"{key}.models", model, models, "model")
                if report.show != "analysis" and self.analyses[analysis].type not in (
                    "cox",
                    "logistic",
                ):
                    raise BadKeyError(f"{key}.show", "this is for regressions only.")
            elif isinstance(report, AttritionReport):
                must_exist(f"{key}.cohort", report.cohort, self.cohort_names, "cohort")
            elif isinstance(report, ExposureReport) and not self.exposure:
                raise BadKeyError(key, "this needs an [exposure].")
            elif isinstance(report, RiskReport):
                if not self.risk_model:
                    raise BadKeyError(key, "this needs a [risk_model].")
                scenarios = ["base", *self.risk_model.scenarios]
                must_exist(f"{key}.scenario", report.scenario, scenarios, "scenario")
