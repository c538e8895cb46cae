"""Analyses that fit a model, and any variants of it, and give a ratio for each term."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, ClassVar, Generic, Self, TypeVar

from epimart.marts.analyses.common.analysis import Analysis, FittedRows, Planning
from epimart.marts.analyses.common.fit_rows import Fits, Row, estimate_rows, fit_rows
from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_release import MODEL_FIT
from epimart.marts.analyses.common.regression_keys import (
    CRUDE_MODEL,
    InferenceKeys,
    RegressionKeys,
    place_of,
)
from epimart.marts.analyses.common.regression_tables import (
    ModelView,
    Ratios,
    Wording,
    regression_table,
    tests_table,
)
from epimart.marts.analyses.common.releasing import Listed, Members
from epimart.marts.analyses.common.splitting import Spans
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.terms import terms_of
from epimart.marts.analyses.common.weighting import CLUSTER, CLUSTERS, STRATUM, WEIGHT
from epimart.marts.cohorts.scope import AbsentInputError, Definition
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table
from epimart.marts.sqltext import identifier
from epimart.marts.study.analyses import MAIN_MODEL
from epimart.marts.study.reports import AnalysisReport
from epimart.marts.study.section import BadKeyError

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

K = TypeVar("K", bound=RegressionKeys)
CLUSTERING = (
    "Where anyone in a model had several entries or events, its variance was clustered by person."
)


@dataclass(frozen=True)
class Model(Generic[K]):
    spec: K
    reads: list[str]
    query: FrameQuery
    # Whether a person may have several entries or events.
    repeats: bool

    @property
    def fitted_from(self) -> object:
        """All but the keys that cannot change its fit."""
        keys = self.spec.model_dump(exclude={"variants", "title", "notes"})
        return keys, self.query, self.repeats


class Regression(Analysis[K]):
    ratios: ClassVar[Ratios]

    def __init__(self, name: str, spec: K, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        # Those that the data allows, by their names. A variant may run where the main one cannot.
        self.models: dict[str, Model[K]] = {}
        self._subjects: dict[str, Subjects] = {}
        not_run = planning.progress.not_run
        for label, own in spec.models(name).items():
            place = place_of(name, label)
            try:
                self.models[label] = self._plan(label, place, own, planning)
            except AbsentInputError as reason:
                not_run[place.removeprefix("analyses.")] = str(reason)
        if not self.models:
            raise AbsentInputError(not_run[name])
        if spec.univariable and MAIN_MODEL in self.models:
            self.models = {CRUDE_MODEL: self.models[MAIN_MODEL], **self.models}
            self._subjects[CRUDE_MODEL] = self._subjects[MAIN_MODEL]

    def _is_crude(self, label: str) -> bool:
        return self.spec.univariable and label == CRUDE_MODEL

    def _plan(self, label: str, key: str, spec: K, planning: Planning) -> Model[K]:
        subjects = Subjects.of(key, spec, planning)
        query = self.rows(spec, subjects)
        if query.cluster and spec.frequency:
            raise BadKeyError(
                f"{key}.frequency", "this cannot go with cluster. Give each person a row."
            )
        self._subjects[label] = subjects
        return Model(spec, subjects.reads, query, subjects.has_several_rows)

    @abstractmethod
    def rows(self, spec: K, subjects: Subjects) -> FrameQuery:
        """One model's rows. `covariate_rows` gives the part that all types share."""

    @abstractmethod
    def fit(self, model: Model[K], resources: "Resources") -> "Fit": ...

    @abstractmethod
    def wording(self, spec: K) -> Wording: ...

    def own_rows(self) -> Mapping[str, Callable[[Fits], Iterator[Row]]]:
        """How to fill each relation that is not shared by all regressions."""
        return {self.ratios.relation: estimate_rows}

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        @cache
        def fits(label: str) -> Fits:
            model = self.models[label]
            with self.progress.step(f"Fitting {self.name} ({label})"):
                fit = (self._fit_each_alone if self._is_crude(label) else self.fit)(
                    model, resources
                )
            for note in fit.notes:
                self.progress.warn(f"{model.query.name}: {note}")
            return {(self.name, label): fit}

        return [
            share
            for label, model in self.models.items()
            for share in fit_rows(
                self.own_rows(),
                partial(fits, label),
                model.reads,
                (self.name, label, model.fitted_from),
            )
        ]

    def _fit_each_alone(self, model: Model[K], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import put_together

        alone = (replace(model.query, terms=[term]) for term in model.query.terms if len(term) == 1)
        return put_together([self.fit(replace(model, query=each), resources) for each in alone])

    def listed_variables(self) -> list[Listed]:
        listed = []
        for label, model in self.models.items():
            subjects, events = self._subjects[label], model.query.events
            factors = [each.name for each in model.query.predictors if each.levels is not None]
            for each in subjects.listed(subjects.factor(name, "covariates") for name in factors):
                # A row of a table of events stands for at least one person, and is taken for one with each.
                listed.append(
                    replace(each, people=f"sum(greatest({events}, 1))") if events else each
                )
        return listed

    def members(self) -> list[Members]:
        found = []
        for label, model in self.models.items():
            if self._is_crude(label):
                continue
            query = model.query
            needed = [*(each.sql for each in query.predictors), *query.strata, query.status]
            needed += filter(None, [query.weight, query.cluster])
            is_complete = " and ".join(f"({sql}) is not null" for sql in needed)
            columns = {
                **dict.fromkeys(("people", "entries"), is_complete),
                "events": f"{is_complete} and ({query.status}) = 1",
                "left_out": f"not ({is_complete})",
            }
            key = {"analysis": self.name, "model": label}
            found += self._subjects[label].members(MODEL_FIT, columns, key)
        return found

    def _view(self, label: str) -> ModelView:
        spec, counts_entries = self.models[label].spec, bool(self.models[label].query.entry)
        view = self.name, label, spec, self.ratios, self._wording(label), self.label_of
        return ModelView(*view, counts_entries, self._is_crude(label))

    def _wording(self, label: str) -> Wording:
        wording, weighting = self.wording(self.models[label].spec), self._subjects[label].weighting
        return (
            replace(wording, details=[weighting.description, *wording.details])
            if weighting
            else wording
        )

    @classmethod
    def views_of(cls, analyses: Sequence[Self], report: AnalysisReport) -> list[ModelView]:
        return [
            each._view(label)
            for each in analyses
            for label in report.models or each.models
            if label in each.models
        ]

    @classmethod
    def exhibit(
        cls, analyses: Sequence[Self], report: AnalysisReport, reader: Reader
    ) -> Table | None:
        views = cls.views_of(analyses, report)
        if report.show == "model_tests":
            return tests_table(views, reader)
        with_forest = report.show == "forest" or any(each.spec.forest for each in analyses)
        return regression_table(views, reader, with_forest) if views else None

    def _variant_in_words(self, label: str, main: Wording) -> str:
        own, title = self._wording(label), self.models[label].spec.title or label
        changes = [
            each for each in (own.method, *own.details) if each not in (main.method, *main.details)
        ]
        return f"{title} ({', '.join(changes)})" if changes else title

    def methods(self) -> list[str]:
        first, *variants = (label for label in self.models if not self._is_crude(label))
        model = self.models[first]
        terms = (":".join(each.name for each in term) for term in model.query.terms)
        wording = self._wording(first)
        text = f"{model.spec.title or self.name}: {wording.method} on "
        text += ", ".join(["; ".join(map(self.label_of, terms)), *wording.details])
        if variants:
            text += f". Variants: {'; '.join(self._variant_in_words(n, wording) for n in variants)}"
        if self.spec.univariable:
            text += ". Crude ratios were from a model of each term alone"
        clustering = [CLUSTERING] if any(each.repeats for each in self.models.values()) else []
        return [f"{text}.", *clustering]


def covariate_rows(spec: RegressionKeys, subjects: Subjects, status: str) -> FrameQuery:
    weight = None
    if spec.weights:
        weight, _ = subjects.scope.bind(Definition(f"{subjects.key}.weights", spec.weights))
    weighting = subjects.weighting
    is_clustered = weighting and (weighting.is_survey or weighting.is_matched)
    return FrameQuery(
        *(subjects.key, subjects.rows, terms_of(subjects, spec), status),
        weight=WEIGHT if subjects.is_weighted else weight,
        may_be_counts=bool(weight),
        cluster=CLUSTER if is_clustered else None,
        design=(STRATUM, CLUSTERS) if weighting and weighting.is_survey else None,
        person="person_id" if subjects.repeats else None,
        entry="entry_number" if subjects.repeats else None,
        frequency=subjects.frequency,
    )


def with_inference(query: FrameQuery, spec: InferenceKeys, subjects: Subjects) -> FrameQuery:
    if spec.cluster and query.cluster:
        raise BadKeyError(
            f"{subjects.key}.cluster", "the survey, or the matching, gives the clusters."
        )
    if spec.cluster:
        subjects.scope.type_of(spec.cluster, subjects.key)
        query = replace(query, cluster=identifier(spec.cluster))
    strata = [subjects.factor(name, "strata").sql(subjects.age) for name in spec.strata]
    return replace(query, strata=strata)


def over_spans(query: FrameQuery, spans: Spans) -> FrameQuery:
    return replace(query, source=spans.source, person="person_id" if spans.are_several else None)
