"""`proportion`: numerators over denominators, from a table of counts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from epimart.marts import contracts
from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.events import rate_decimals
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    Count,
    Declaration,
    share,
)
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.analyses.common.tabulation import STRATUM_RULES, Tabulation, Tally
from epimart.marts.contracts import CONTRACTS
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Table, count, rescaled, with_limits
from epimart.marts.study import Study
from epimart.marts.study.analyses import Stratifications, TableKey, typed_by_use
from epimart.marts.study.section import BadKeyError, Expression, Positive

RELATION = "results.proportion"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level",),
    labels=LEVEL_LABELS,
    kept=LEVEL_ORDERS,
    counts=dict.fromkeys(("numerator", "denominator"), Count(adds_over=("level",))),
    estimates=[share(("proportion", "lower", "upper"), "numerator", "denominator")],
)


class ProportionKeys(TableKey):
    type: Literal["proportion"]
    """Proportions from a table of counts."""
    table: str
    """The table of your own that holds the counts."""
    numerator: Expression
    """Its column, or SQL, for the people who have the trait."""
    denominator: Expression
    """Its column, or SQL, for all the people."""
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """The variables in the rows. `all` is everyone, and an inner list crosses variables."""
    per: Positive = 100
    """What the report gives proportions out of."""

    def implied_columns(self, table: str) -> list[contracts.Column]:
        if table != self.table or table in CONTRACTS:
            return []
        return [
            *typed_by_use(self.numerator, "number", "A number of people"),
            *typed_by_use(self.denominator, "number", "The people whom they are out of"),
        ]

    def check(self, name: str, study: Study) -> None:
        for key in self.given("cohort", "frequency"):
            raise BadKeyError(
                f"analyses.{name}.{key}", 'this is for people\'s own rows: use type = "counts".'
            )
        super().check(name, study)


class Proportion(Tabulation[ProportionKeys]):
    keys = ProportionKeys
    releases = STRATUM_RULES | {RELATION: _RELEASE}

    def __init__(self, name: str, spec: ProportionKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning, Subjects.of(f"analyses.{name}", spec, planning))
        self.population_years = 1
        self.by = self.subjects.crossings(spec.by, name)

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        return {
            **super().sql_context(planned),
            "proportions": [each.name for each in cls.among(planned)],
        }

    def tallies(self) -> list[Tally]:
        spec = self.spec
        return [
            self.counted(
                ("numerator", spec.numerator), ("denominator", spec.denominator), is_share=True
            )
        ]

    def table(self, reader: Reader) -> Table:
        records, per = self.read_strata(reader, RELATION), self.spec.per
        for record in records:
            record.update(
                {key: rescaled(record[key], per) for key in ("proportion", "lower", "upper")}
            )
        decimals = rate_decimals(records, "proportion")
        rows = [
            self.stratum_row(
                each,
                [
                    count("numerator", each["numerator"]),
                    count("denominator", each["denominator"]),
                    with_limits(
                        "proportion", (each["proportion"], each["lower"], each["upper"]), decimals
                    ),
                ],
            )
            for each in records
        ]
        unit = {100: "Percent", 1: "Proportion"}.get(int(per), f"Per {per:,.0f}")
        columns = [
            Column("Numerator"),
            Column("Denominator"),
            Column(f"{unit} ({reader.interval})"),
        ]
        return self.strata_table(columns, rows, ["Limits are Wilson's.", *reason_notes(records)])

    def methods(self) -> list[str]:
        return ["Proportions from tables of counts have Wilson's limits."]


ANALYSIS = Proportion
