"""`summary`: a Table 1, of numbers and of levels, overall and in columns by group."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, product
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from epimart.marts.analyses.common.analysis import Analysis, FittedRows, Planning
from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.releasing import Members
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import STRATUM_RULES, Tabulation, WeightedMean
from epimart.marts.analyses.summary.keys import SummaryKeys
from epimart.marts.analyses.summary.release import RELATION, RULES, TESTS
from epimart.marts.analyses.summary.table import summary_table
from epimart.marts.cohorts.scope import NUMERIC_TYPES, AbsentInputError
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Table
from epimart.marts.sqltext import identifier, literal
from epimart.marts.study.section import BadKeyError

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources


class Summary(Tabulation[SummaryKeys]):
    keys = SummaryKeys
    releases = STRATUM_RULES | RULES

    def __init__(self, name: str, spec: SummaryKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning, Subjects.of(f"analyses.{name}", spec, planning))
        self.everyone = self.subjects.crossing(["all"], "group")
        self.group = self.subjects.crossing([spec.group or "all"], "group")
        if spec.tests and self.subjects.repeats:
            raise BadKeyError(f"analyses.{name}.tests", "these need one entry for each person.")
        # The variables in their order, and those of them that are numbers. `by` has the rest.
        self.variables: list[str] = []
        self.numbers: list[str] = []
        self.by = [self.everyone]
        for (variable,) in self.subjects.expand(
            [[each] for each in spec.variables if each != "all"]
        ):
            try:
                self._add(variable)
            except AbsentInputError as absent:
                self.progress.not_run[f"{name} by {variable}"] = str(absent)
        if not self.variables:
            raise AbsentInputError("the data has none of its variables")

    def _add(self, name: str) -> None:
        subjects = self.subjects
        crossing = subjects.crossing([name], "variables")
        kind = "VARCHAR" if crossing.levels else subjects.scope.types[name]
        if kind.startswith(("DATE", "TIMESTAMP")):
            raise BadKeyError(
                f"{subjects.key}.variables",
                f"{name} is a date. Make a variable of it, such as year({name}).",
            )
        if kind.startswith(NUMERIC_TYPES):
            self.numbers.append(name)
        else:
            subjects.check_declared(name, "variables")
            if name in self.spec.medians:
                raise BadKeyError(
                    f"{subjects.key}.medians", f'{name} is not a number. Give it type = "number".'
                )
            self.by.append(crossing)
        self.variables.append(name)

    @property
    def groupings(self) -> list[Crossing]:
        return [self.everyone, self.group] if self.group.name != "all" else [self.everyone]

    @property
    def unit(self) -> str:
        return "entries" if self.subjects.repeats else "people"

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        summaries = cls.among(planned)
        variables = [
            (each.name, variable, order, variable in each.numbers, bool(each.spec.survey))
            for each in summaries
            for order, variable in enumerate(each.variables, 1)
        ]
        numbers = [
            (each, variable, grouping)
            for each in summaries
            for variable, grouping in product(each.numbers, each.groupings)
        ]
        return {
            **super().sql_context(planned),
            "summary_variables": variables,
            "summary_numbers": numbers,
        }

    def weighted_means(self) -> list[WeightedMean]:
        means = super().weighted_means()
        for name, grouping in (
            product(self.numbers, self.groupings) if self.subjects.is_weighted else ()
        ):
            value = f"cast({identifier(name)} as double)"
            rows = f"{self.subjects.entry_rows} and {value} is not null"
            means.append(WeightedMean(self.name, name, rows, grouping.sql("age"), value=value))
        return means

    def fitted_rows(self, resources: "Resources") -> list[FittedRows]:
        rows = partial(self._tests, resources)
        reads = [RELATION, "results.summary_number"]
        return [FittedRows(TESTS, rows, reads, (self.name, self.spec))] if self.spec.tests else []

    def _tests(self, resources: "Resources") -> Iterator[tuple[object, ...]]:
        from epimart.marts.analyses.summary.tests import (
            compare_counts,
            compare_means,
            compare_ranks,
        )

        for name in self.variables:
            own = f"analysis = {literal(self.name)} and variable = {literal(name)}"
            if name in self.numbers:
                groups = resources.engine.records(
                    f"select * from results.summary_number where {own} and mean_rank is "
                    f"not null order by group_name"
                )
                result = (
                    compare_ranks(groups) if name in self.spec.medians else compare_means(groups)
                )
            else:
                cells = resources.engine.rows(
                    f"select level, entries from {RELATION} where {own} and is_compared "
                    "and level <> 'missing' order by level_order, group_order"
                )
                result = compare_counts(
                    [[n for _, n in row] for _, row in groupby(cells, itemgetter(0))]
                )
            yield self.name, name, *result

    def members(self) -> list[Members]:
        found = []
        for name, grouping in product(self.variables, self.groupings):
            key = {"analysis": self.name, "variable": name}
            groups = {"group_name": grouping}
            columns = {"total": "true"}
            if name in self.numbers:
                columns["missing"] = f"{identifier(name)} is null"
            else:
                levels = {"level": next(each for each in self.by if each.name == name)}
                found += self.subjects.members(RELATION, {"entries": "true"}, key, levels | groups)
            found += self.subjects.members(RELATION, columns, key, groups)
        return found

    def table(self, reader: Reader) -> Table:
        return summary_table(self, reader)

    def methods(self) -> list[str]:
        return [
            "Numbers were summarised by their mean and standard deviation, or their median and quartiles. "
            "A standardised difference is a difference in means or proportions, over the root of the "
            "groups' mean variance.",
            *self.subjects.weighting_methods(self.spec.title or self.name),
        ]


ANALYSIS = Summary
