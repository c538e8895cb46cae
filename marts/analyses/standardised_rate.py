"""`standardised_rate`: the rate that each group would have with a standard population's ages."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.events import EventTabulation, rate_cell, rate_decimals
from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    Count,
    Declaration,
    Estimates,
    Members,
    PersonTime,
    Use,
    poisson_error,
)
from epimart.marts.analyses.common.standardising import (
    band_weights,
    check_ages,
    describe_standard,
    find_standard,
)
from epimart.marts.analyses.common.tabulation import STRATUM_RULES
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import UNLISTED, Column, Table, count, number
from epimart.marts.sqltext import literals
from epimart.marts.study import Study
from epimart.marts.study.analyses import Stratifications
from epimart.marts.study.section import BadKeyError, Positive

RELATION = "results.standardised_rate"
_BEHIND = "events", "person_years"
_RELEASE = Declaration(
    key=("analysis", "variable"),
    divisions=("level",),
    labels=LEVEL_LABELS,
    kept=("per", *LEVEL_ORDERS),
    may_be_exact=True,
    counts={
        "events": Count("cases", adds_over=("level",), is_for_rates=True),
        "people": Count(is_for_rates=True, use=Use.BEHIND),
        "left_out": Count(use=Use.BEHIND),
    },
    times={"person_years": PersonTime("people")},
    estimates=[
        Estimates(computed=["crude_rate"], rests_on=_BEHIND, errors=poisson_error("crude_rate")),
        Estimates(
            scaled={
                "rate": "events / nullif(person_years, 0)",
                "variance": "events / nullif(power(person_years, 2), 0)",
            },
            computed=("lower", "upper"),
            rests_on=_BEHIND,
            errors={"rate": "sqrt(variance)"},
        ),
    ],
)


class StandardisedRateKeys(EventKeys):
    type: Literal["standardised_rate"]
    """Rates that are directly standardised for age."""
    denominator: Literal["person_years", "population"] = "person_years"
    by: Stratifications = Field(default_factory=lambda: [["all"]], min_length=1)
    """The groups. `all` is everyone, and an inner list crosses variables."""
    per: Positive = 1000
    """The person-years to which a rate refers."""
    standard: str = "who_2000_2025"
    """`who_2000_2025`, `european_2013`, `european_1976`, `us_2000`, `segi`, or one of your own."""
    minimum_events: Annotated[int, Field(ge=0)] = 0
    """A group with fewer events gets no estimate."""

    @property
    def variables(self) -> list[str]:
        return ["age_band"]

    def check(self, name: str, study: Study) -> None:
        study.need_standard(f"analyses.{name}.standard", self.standard)
        super().check(name, study)


class StandardisedRate(EventTabulation[StandardisedRateKeys]):
    keys = StandardisedRateKeys
    releases = STRATUM_RULES | {RELATION: _RELEASE}

    def __init__(self, name: str, spec: StandardisedRateKeys, planning: Planning) -> None:
        self.standard = find_standard(spec.standard, planning)
        super().__init__(name, spec, planning, self.standard.cuts)
        may_choose = not (spec.age_bands or spec.has_counts or spec.uses_population)
        check_ages(self.subjects, self.standard, may_choose=may_choose)
        self.by = self.subjects.crossings(spec.by, name)
        self.group = self.subjects.crossing(["age_band"], "age_bands")
        if any("age_band" in names for names in self.spec.by):
            raise BadKeyError(
                f"analyses.{name}.by", "a rate standardised for age cannot be by age."
            )

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [
            (each.name, each.spec.per, each.spec.standard, each.spec.minimum_events)
            for each in cls.among(planned)
        ]
        return {**super().sql_context(planned), "standardised_rate_settings": settings}

    def members(self) -> list[Members]:
        bands = literals(band_weights(self.subjects, self.standard))
        is_counted = f"event and {self.group.sql('age')} in ({bands})"
        return self.members_at_levels(RELATION, {"events": is_counted})

    def table(self, reader: Reader) -> Table:
        records = self.read_strata(reader, RELATION)
        decimals = rate_decimals(records)
        unit = f"Rate per {self.spec.per:,.0f} person-years"
        rows = [
            self.stratum_row(
                record,
                [
                    count("events", record["events"]),
                    number("crude_rate", record["crude_rate"], decimals),
                    rate_cell(record, decimals),
                ],
            )
            for record in records
        ]
        notes = [
            f"{describe_standard(self.subjects, self.standard)}. Limits are Dobson's.",
            *self.subjects.notes(of_time=True),
            *reason_notes(records),
        ]
        if any(record["left_out"] != 0 for record in records if record["level"] != UNLISTED):
            notes.append("People of other or unknown ages are left out.")
        columns = [Column("Crude", unit), Column(f"Age-standardised ({reader.interval})", unit)]
        return self.strata_table([Column("Events"), *columns], rows, notes)

    def methods(self) -> list[str]:
        return [
            self.conventions,
            f"Rates were standardised directly to the {self.standard.label} population, "
            "with Dobson's limits.",
        ]


ANALYSIS = StandardisedRate
