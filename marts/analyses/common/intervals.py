"""Analyses that follow an outcome over calendar intervals.

A type turns its members into spans of days. results.interval_change has where those start and stop,
and results.interval_total sums that up, so that no row is made for a person in each interval.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

from epimart.marts.analyses.common.analysis import (
    Analysis,
    AnalysisWithTable,
    Planning,
)
from epimart.marts.analyses.common.factors import Crossing, Factor, crossed_sql, level_rows
from epimart.marts.analyses.common.interval_keys import IntervalKeys, Outcome
from epimart.marts.analyses.common.releasing import NOT_RELEASED, Listed, ReleaseRule
from epimart.marts.analyses.common.splitting import age_spans
from epimart.marts.analyses.common.standardising import (
    band_weights,
    check_ages,
    describe_standard,
    find_standard,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.cohorts.bands import band_sql
from epimart.marts.cohorts.baseline import depends_on_index
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.scans import Criteria
from epimart.marts.cohorts.scope import AbsentInputError
from epimart.marts.cohorts.selectors import SelectorMaker
from epimart.marts.cohorts.wording import codes_of, describe_choice
from epimart.marts.sqltext import columns_in

K = TypeVar("K", bound=IntervalKeys)
INTERVAL_RULES: dict[str, ReleaseRule] = dict.fromkeys(
    (
        *("results.interval_change", "results.followed_days"),
        *("results.calendar_interval", "results.interval_total"),
    ),
    NOT_RELEASED,
)


@dataclass(frozen=True)
class Division:
    """One way of dividing the spans, as SQL over their columns level_0, level_1... and attained_age."""

    variable: str
    level: str
    # `all`, or for standardising, the age band.
    group: str
    is_by_age: bool


class OverIntervals(AnalysisWithTable[K]):
    # The template whose macro `spans` gives its named queries, and the kinds of span that those make.
    spans_by: ClassVar[str]
    span_kinds: ClassVar[tuple[str, ...]]

    def __init__(self, name: str, spec: K, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.subjects = subjects = Subjects.of_cohort(f"analyses.{name}", spec, planning)
        subjects.need_follow_up()
        subjects.splits_by_age = True
        self.standard = find_standard(spec.standard, planning) if spec.standard else None
        if self.standard:
            check_ages(subjects, self.standard, may_choose=not spec.age_bands)
        self.by = subjects.crossings(spec.by, name)
        self.outcome = self._choose_events(planning)
        self.has_end_dates = spec.use_end_dates and planning.loaded.tables["event"].has_date(
            "end_date"
        )

    def _choose_events(self, planning: Planning) -> Criteria[Outcome]:
        records = self.people.profile.records if self.people else None
        if not (records and records.anchors):
            raise AbsentInputError("there is no event extract")
        scope = records.anchors.copy(self.study.cohort(self.cohort.name).parameters)
        if self.cohort.entry:
            scope = scope.with_columns({INDEX_DATE: "DATE"})
            for name in (*scope.types, *scope.absent):
                if depends_on_index(self.study, name):
                    scope.refused[name] = f"outcomes are a person's, and {name} is an entry's."
        maker = SelectorMaker(self.study, planning.loaded.tables["event"], scope, self.progress)
        key = f"{self.subjects.key}.outcome"
        return records.criteria([maker.make_open(key, self.name, self.spec.outcome)])

    @property
    def cohort(self) -> CohortPlan:
        assert self.subjects.cohort
        return self.subjects.cohort

    @property
    def factors(self) -> list[Factor]:
        """Those that are fixed at entry."""
        named = {factor.name: factor for crossing in self.by for factor in crossing.factors}
        return [factor for name, factor in named.items() if name != "age_band"]

    @property
    def level_columns(self) -> list[str]:
        return [f"level_{number}" for number in range(len(self.factors))]

    @property
    def divisions(self) -> list[Division]:
        band = band_sql("attained_age", self.subjects.bands)
        columns = dict(zip((f.name for f in self.factors), self.level_columns, strict=True))
        divisions = []
        for each in self.by:
            level = crossed_sql([columns.get(factor.name, band) for factor in each.factors])
            divisions.append(Division(each.name, level, "'all'", each.is_by_age))
            if self.is_standardised(each):
                divisions.append(Division(each.name, level, crossed_sql([band]), is_by_age=True))
        return divisions

    def is_standardised(self, crossing: Crossing) -> bool:
        return bool(self.standard) and not crossing.is_by_age

    @property
    def ages(self) -> list[tuple[int, int | None]]:
        """The bands at whose birthdays spans are cut. Where age is not needed there is one."""
        is_needed = any(each.is_by_age for each in self.divisions)
        return age_spans(self.subjects) if is_needed else [(0, None)]

    @property
    @abstractmethod
    def may_return(self) -> bool:
        """Whether a person may have several spans of one kind."""

    def fixed_day(self, key: str) -> str:
        """SQL for the cohort's `start` or `end`, if that is the same for everyone."""
        sql, scope = getattr(self.study.cohort(self.cohort.name), key), self.cohort.scope
        is_fixed = sql and all(name in scope.parameters for name in columns_in(sql))
        return scope.date(sql if is_fixed else "null", f"cohorts.{self.cohort.name}.{key}")

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        analyses = IntervalAnalyses.among(planned)
        ended = (each.outcome.selectors[0] for each in analyses if each.has_end_dates)
        codelists = sorted({name for selector in ended for name in selector.codelists})
        return {"interval_analyses": analyses, "outcomes_with_ends": codelists}

    def listed_variables(self) -> list[Listed]:
        return self.subjects.listed(self.factors)

    @property
    def outcome_in_words(self) -> str:
        outcome = self.spec.outcome
        return f"a {describe_choice(self.study, outcome)} ({codes_of(self.study, outcome.codes)})"

    @property
    def standard_notes(self) -> list[str]:
        if not self.standard:
            return []
        standardised = describe_standard(self.subjects, self.standard, "directly ")
        return [
            f"{standardised}, with Dobson's limits. Other and unknown ages are left out of that."
        ]


class IntervalAnalyses(list[OverIntervals[Any]]):
    """A study's analyses over intervals, with the lists that their shared SQL takes."""

    @classmethod
    def among(cls, planned: Sequence[Analysis[Any]]) -> Self:
        return cls(each for each in planned if isinstance(each, OverIntervals))

    @property
    def variables(self) -> list[tuple[object, ...]]:
        return [
            (each.name, crossing.name, order, each.is_standardised(crossing))
            for each in self
            for order, crossing in enumerate(each.by, 1)
        ]

    @property
    def spans(self) -> list[tuple[str, str]]:
        return [(each.name, kind) for each in self for kind in each.span_kinds]

    @property
    def levels(self) -> list[tuple[object, ...]]:
        return level_rows({each.name: each.by for each in self})

    @property
    def groups(self) -> list[tuple[object, ...]]:
        rows: list[tuple[object, ...]] = [(each.name, "all", None) for each in self]
        for each in self:
            weights = band_weights(each.subjects, each.standard) if each.standard else {}
            rows += [(each.name, band, weight) for band, weight in weights.items()]
        return rows
