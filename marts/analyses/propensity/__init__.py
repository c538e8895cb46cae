"""`[propensity.*]`: a score that weights or matches the analyses that name it, and its diagnostics.

It is no `type` of analysis. How it changes the others' rows is in common/weighting.py.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from functools import cache
from typing import TYPE_CHECKING, Any, Self

from epimart.marts.analyses.common.analysis import Analysis, FittedRows, Planning
from epimart.marts.analyses.common.frame_query import FrameQuery, Predictor
from epimart.marts.analyses.common.releasing import Listed
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.terms import terms_of
from epimart.marts.analyses.common.weighting import SCORES, method_of
from epimart.marts.analyses.propensity.release import MODEL, RULES
from epimart.marts.analyses.propensity.tables import balance_table, overlap_table
from epimart.marts.cohorts.dependencies import columns_behind
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table
from epimart.marts.sqltext import identifier
from epimart.marts.study.section import BadKeyError
from epimart.marts.study.weighting import PROPENSITY_PREFIX, PropensityKeys, PropensityReport

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

_AFTER_ENTRY = {"event", "exit_date", "days_at_risk", "stop_time"}


class Propensity(Analysis[PropensityKeys]):
    keys = PropensityKeys
    report = PropensityReport
    releases = RULES
    has_intervals = False

    def __init__(self, name: str, spec: PropensityKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.score_name = name.removeprefix(PROPENSITY_PREFIX)
        self.subjects = subjects = Subjects.of_cohort(name, spec, planning)
        self.treatment = subjects.scope.condition(spec.treatment, f"{name}.treatment")
        status = f"cast({self.treatment} as integer)"
        self.query = FrameQuery(name, subjects.entry_rows, terms_of(subjects, spec), status)
        for each in self.query.predictors:
            if _AFTER_ENTRY.intersection(columns_behind(self.study, [identifier(each.name)])):
                raise BadKeyError(
                    f"{name}.covariates", f"{each.name} is known only after entry. Leave it out."
                )
        exact = [subjects.factor(variable, "exact") for variable in spec.exact]
        # It is null where any of them is. The separator is one that no level holds.
        self.exact = " || '\x1f' || ".join(each.sql("age") for each in exact) or "0"
        # Those whose balance is shown.
        self.covariates = self.query.predictors
        modelled = [each.name for each in self.covariates]
        self.covariates += [
            Predictor(f.name, f.sql("age"), f.levels) for f in exact if f.name not in modelled
        ]

    @property
    def is_complete(self) -> str:
        needed = [self.treatment, *(each.sql for each in self.query.predictors)]
        return " and ".join(f"({sql}) is not null" for sql in needed)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {"propensities": cls.among(planned)}

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        @cache
        def fit() -> "Fit":
            from epimart.marts.analyses.common.fits import fit_linear
            from epimart.marts.fitting.linear import Binomial

            with self.progress.step(f"Fitting {self.name}"):
                return fit_linear(Binomial(), self.query, resources)

        def scores() -> str:
            from epimart.marts.analyses.propensity.scoring import scores_sql

            for message in self._warnings(fit()):
                self.progress.warn(f"{self.name}: {message}")
            with self.progress.step(f"Scoring {self.name}"):
                return scores_sql(self, fit(), resources)

        def terms() -> Iterator[tuple[object, ...]]:
            return ((self.score_name, *astuple(each)) for each in fit().estimates)

        reads, settings = self.subjects.reads, (self.spec, self.query, self.exact)
        return [
            FittedRows(SCORES, tuple, reads, settings, scores),
            FittedRows(MODEL, terms, reads, settings),
        ]

    def _warnings(self, fit: "Fit") -> Iterator[str]:
        from epimart.marts.fitting.inference import NO_EVENTS
        from epimart.marts.fitting.newton import INFINITE

        yield from fit.notes
        if fit.reason:
            why = "it needs both treated and untreated people, whose covariates are known and vary"
            yield f"no score could be fitted, so its analyses have nobody in them: {why}. Check treatment."
            return
        empty = {(each.variable, each.level) for each in fit.level_counts if not each.rows}
        one_sided = dict.fromkeys(
            each.variable
            for each in fit.estimates
            if each.reason in (NO_EVENTS, INFINITE) and (each.variable, each.level) not in empty
        )
        if one_sided:
            yield (
                f"at some values of {', '.join(one_sided)}, everyone is treated or nobody is, so the groups "
                "cannot be compared there. Leave those people out, or set trim."
            )

    def listed_variables(self) -> list[Listed]:
        factors = (each.name for each in self.covariates if each.levels is not None)
        return self.subjects.listed(self.subjects.factor(name, "covariates") for name in factors)

    @classmethod
    def exhibit(
        cls, analyses: Sequence[Self], report: PropensityReport, reader: Reader
    ) -> Table | None:
        for each in analyses:
            if each.score_name == report.propensity:
                table = (balance_table if report.show == "balance" else overlap_table)(each, reader)
                table.notes += each.spec.notes
                return table
        return None

    def methods(self) -> list[str]:
        spec = self.spec
        terms = "; ".join(
            self.label_of(":".join(each.name for each in term)) for term in self.query.terms
        )
        text = (
            f"{spec.title or self.score_name}: the propensity score for {spec.treatment} was from a logistic "
            f"regression on {terms}, among complete cases. Analyses that use it were {method_of(spec)}."
        )
        if spec.method != "match":
            return [f"{text} Their robust variances take the weights as known."]
        exact = (
            f", and exactly on {'; '.join(map(self.label_of, spec.exact))}" if spec.exact else ""
        )
        return [
            f"{text} Matching was to the nearest neighbour on the logit, without "
            f"replacement and from the highest "
            f"score down, within {spec.caliper:g} standard deviations{exact}. Models' "
            f"variances were clustered by pair."
        ]


ANALYSIS = Propensity
