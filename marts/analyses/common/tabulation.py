"""Analyses that count people and events in strata. One pass, in results.observed_stratum, serves each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self, TypeVar

from epimart.marts.analyses.common.aggregates import Aggregates
from epimart.marts.analyses.common.analysis import Analysis, AnalysisWithTable, Planning
from epimart.marts.analyses.common.factors import Crossing, Factor, crossed_sql, level_rows
from epimart.marts.analyses.common.releasing import NOT_RELEASED, Listed, ReleaseRule
from epimart.marts.analyses.common.splitting import Spans, spans_of
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.weighting import SURVEY_STRATA
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import SPARSE_SECTIONS, UNLISTED, Cell, Column, Row, Table
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import CohortKeys

K = TypeVar("K", bound=CohortKeys)
STRATUM_RULES: dict[str, ReleaseRule] = dict.fromkeys(
    ("results.observed_stratum", "results.stratum_total", "results.weighted_mean", SURVEY_STRATA),
    NOT_RELEASED,
)


@dataclass(frozen=True)
class Tally:
    """Rows to be counted by the analysis's factors."""

    # The macro of sql/analyses/common/tallies.jinja that counts this kind of row.
    macro: str
    # SQL for each factor's level, and for what follows `from`.
    levels: list[str]
    source: str
    frequency: str = "1"
    spans: Spans | None = None
    # Whether a person may have several rows. Each person is then tallied apart.
    is_by_person: bool = False
    # SQL for whether a member has the outcome, or for a row's events and what they are out of.
    events: str = "false"
    out_of: str = "null"
    # Whether those are people, of whom the events are some.
    is_share: bool = False

    @property
    def columns(self) -> str:
        levels = (f"{sql} as level_{number}" for number, sql in enumerate(self.levels))
        person = "person_id" if self.is_by_person else "cast(null as varchar) as person_id"
        return ", ".join([*levels, person])

    @property
    def positions(self) -> str:
        return ", ".join(str(number + 1) for number in range(len(self.levels) + 1))


@dataclass(frozen=True)
class Stratification:
    """One variable of one analysis, as SQL over the columns level_0, level_1... of its tallies."""

    analysis: str
    variable: str
    level: str
    group: str
    # The first of its variables that a row lacks.
    lacks: str
    is_kept: str
    is_by_person: bool
    sum_of_days: str


@dataclass(frozen=True)
class WeightedMean:
    """SQL for a number's mean in each group, or for each level's share."""

    analysis: str
    variable: str
    source: str
    group: str
    level: str = "''"
    value: str = "1"


class Tabulation(AnalysisWithTable[K]):
    """A type sets `by`, and `group` if it has one, and its SQL reads results.stratum_total."""

    by: list[Crossing]

    def __init__(self, name: str, spec: K, planning: Planning, subjects: Subjects) -> None:
        super().__init__(name, spec, planning)
        self.subjects = subjects
        self.group = subjects.crossing(["all"], "group")
        # The years that each population figure stands for, where that table is the denominator.
        self.population_years: float | None = None
        self.aggregates: Aggregates | None = None
        # SQL for who has the outcome, where that is not the end of their follow-up.
        self.outcome: str | None = None

    @property
    def cohort(self) -> CohortPlan | None:
        return self.subjects.cohort

    @property
    def factors(self) -> list[Factor]:
        crossings = [*self.by, *self.groupings]
        return list({f.name: f for crossing in crossings for f in crossing.factors}.values())

    def levels_at(self, age: str) -> list[str]:
        return [factor.sql(age) for factor in self.factors]

    @property
    def level_columns(self) -> str:
        return ", ".join(f"level_{number}" for number in range(len(self.factors)))

    def tallies(self) -> list[Tally]:
        subjects, levels = self.subjects, self.levels_at("age")
        if self.outcome:
            rows = subjects.entry_rows, subjects.frequency
            return [Tally("members", levels, *rows, None, subjects.repeats, self.outcome)]
        if self.cohort and self.cohort.is_followed:
            source = subjects.entry_rows
            spans = spans_of(subjects)
            return [Tally("follow_up", levels, source, subjects.frequency, spans, subjects.repeats)]
        return [Tally("members", levels, subjects.rows, subjects.frequency, None, subjects.repeats)]

    def counted(
        self, events: tuple[str, str], out_of: tuple[str, str], *, is_share: bool = False
    ) -> Tally:
        """For a table of counts. Each argument is a key and its SQL."""
        subjects = self.subjects
        part, whole = (
            subjects.scope.number(sql, f"{subjects.key}.{key}") for key, sql in (events, out_of)
        )
        levels = self.levels_at(subjects.age)
        return Tally("counted", levels, subjects.rows, events=part, out_of=whole, is_share=is_share)

    @property
    def is_by_person(self) -> bool:
        return any(tally.is_by_person for tally in self.tallies())

    @property
    def groupings(self) -> list[Crossing]:
        """Each is crossed with each of `by`."""
        return [self.group]

    def stratifications(self) -> list[Stratification]:
        names = [factor.name for factor in self.factors]

        def columns(crossing: Crossing) -> list[str]:
            return [f"level_{names.index(factor.name)}" for factor in crossing.factors]

        stratifications, is_by_person = [], self.is_by_person
        add = "fixed_sum" if self.subjects.clock.is_timed else "sum"
        for each, grouping in product(self.by, self.groupings):
            level, group = crossed_sql(columns(each)), crossed_sql(columns(grouping))
            tests = zip(columns(each), each.factors, strict=True)
            lacks = (
                f"case {' '.join(f'when {c} is null then {literal(f.name)}' for c, f in tests)} end"
            )
            is_kept = "true" if each.left_out is None else f"{level} <> {literal(each.left_out)}"
            stratifications.append(
                Stratification(
                    self.name, each.name, level, group, lacks, is_kept, is_by_person, add
                )
            )
        return stratifications

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        tabulations = Tabulations.among(planned)
        tallies = [(each.name, tally) for each in tabulations for tally in each.tallies()]
        return {
            "tabulations": tabulations,
            "counted_tables": [each for each in tallies if each[1].macro == "counted"],
            "weighted_means": [mean for each in tabulations for mean in each.weighted_means()],
        }

    def weighted_means(self) -> list[WeightedMean]:
        """Where its rows are weighted: each level's share of each group."""
        subjects, means = self.subjects, []
        for each, grouping in product(self.by, self.groupings) if subjects.is_weighted else ():
            level, rows = each.sql("age"), subjects.entry_rows
            if each.left_out is not None:
                rows += f" and {level} <> {literal(each.left_out)}"
            means.append(WeightedMean(self.name, each.name, rows, grouping.sql("age"), level))
        return means

    def listed_variables(self) -> list[Listed]:
        factors = (factor for crossing in self.by for factor in crossing.factors)
        groups = self.subjects.listed(self.group.factors, f"{self.name} groups")
        listed = [*self.subjects.listed(factors), *groups]
        # A row of a table of counts stands for as many people as its events are out of.
        for tally in self.tallies():
            if tally.macro == "counted":
                return [
                    replace(each, people=f"sum(greatest({tally.out_of}, 1))") for each in listed
                ]
        return listed

    def strata_table(self, columns: list[Column], rows: list[Row], notes: list[str]) -> Table:
        table = Table("Characteristic", columns, rows, notes)
        if any(each.name != "all" for each in self.by):
            table.to_coarsen = f"Group the levels of {SPARSE_SECTIONS}"
        return table

    def read_strata(self, reader: Reader, relation: str, then_by: str = "") -> list[Record]:
        return reader.read(
            f"select * from {relation} where analysis = {literal(self.name)} "
            f"order by variable_order, level_order{then_by}"
        )

    def stratum_row(self, record: Record, cells: list[Cell]) -> Row:
        if record["variable"] == "all":
            return Row("All", cells)
        labels = {each.name: each.label for each in self.by}
        return Row(record["level"], cells, labels.get(record["variable"], UNLISTED))


class Tabulations(list[Tabulation[Any]]):
    """A study's tabulations, with the lists that their shared SQL takes."""

    @classmethod
    def among(cls, planned: Sequence[Analysis[Any]]) -> Self:
        return cls(each for each in planned if isinstance(each, Tabulation))

    @property
    def stratifications(self) -> list[Stratification]:
        return [each for analysis in self for each in analysis.stratifications()]

    @property
    def of_outcomes(self) -> list[str]:
        """Those whose events are not set against any time."""
        return [each.name for each in self if each.outcome]

    @property
    def settings(self) -> list[tuple[object, ...]]:
        return [
            (each.name, each.cohort and each.cohort.name, each.spec.type, each.population_years)
            for each in self
        ]

    @property
    def variables(self) -> list[tuple[object, ...]]:
        return [
            (each.name, crossing.name, crossing.label, order)
            for each in self
            for order, crossing in enumerate(each.by, 1)
        ]

    @property
    def levels(self) -> list[tuple[object, ...]]:
        return level_rows({each.name: each.by for each in self})

    @property
    def groups(self) -> list[tuple[object, ...]]:
        rows: list[tuple[object, ...]] = []
        for each in self:
            ages = {band.label: (band.start, band.age_end) for band in each.subjects.bands}
            groups = (level for grouping in each.groupings for level in grouping.levels)
            for order, group in enumerate(groups, 1):
                rows.append((each.name, group, order, *ages.get(group, (None, None))))
        return rows
