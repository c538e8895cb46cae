"""`smr`: events among the exposed, over those expected at the rates of the unexposed."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts import contracts
from epimart.marts.analyses.common.analysis import Analysis, Planning
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.events import EventTabulation
from epimart.marts.analyses.common.releasing import (
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Members,
    Use,
)
from epimart.marts.analyses.common.tabulation import STRATUM_RULES
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    rescaled,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, Names, Text, must_exist

RELATION = "results.smr"
_BEHIND_EXPECTED = "unexposed_events", "exposed_entries", "unexposed_entries"
_RELATIVE_VARIANCE = "coalesce(expected_variance / nullif(power(expected, 2), 0), 0)"
_RELEASE = Declaration(
    key=("analysis",),
    may_be_exact=True,
    counts={
        "observed": Count("exposed_cases", is_for_rates=True),
        "unexposed_events": Count("unexposed_cases", is_for_rates=True),
        "left_out": Count(),
        "exposed_entries": Count(use=Use.BEHIND),
        "unexposed_entries": Count(use=Use.BEHIND),
    },
    estimates=[
        Estimates(
            scaled=dict.fromkeys(("expected", "expected_variance"), "unexposed_events"),
            rests_on=_BEHIND_EXPECTED,
        ),
        Estimates(
            computed=("smr", "lower", "upper", "paf", "paf_lower", "paf_upper"),
            rests_on=("observed", *_BEHIND_EXPECTED),
            errors={"smr": f"smr * sqrt(1 / greatest(observed, 1) + {_RELATIVE_VARIANCE})"},
        ),
    ],
    reason_quotes_labels=True,
)


class SmrKeys(EventKeys):
    type: Literal["smr"]
    denominator: Literal["people", "person_years", "population"] = "people"
    exposure: str
    exposed: Text = "yes"
    unexposed: Text = "no"
    strata: Names = Field(default_factory=lambda: ["sex", "age_band"])
    expected_error: bool = False
    on_empty_stratum: Literal["fail", "report"] = "fail"

    def implied_columns(self, table: str) -> list[contracts.Column]:
        is_read = self.uses_population and table in ("population", "event_count")
        if not is_read or self.given("exposed", "unexposed"):
            return super().implied_columns(table)
        return [contracts.presence_column(self.exposure)]

    @model_validator(mode="after")
    def _distinct_groups(self) -> Self:
        if self.exposed == self.unexposed:
            raise BadKeyError("unexposed", "this must be another level than exposed.")
        return self


class Smr(EventTabulation[SmrKeys]):
    keys = SmrKeys
    releases = STRATUM_RULES | {"results.exposure_stratum": NOT_RELEASED, RELATION: _RELEASE}

    def __init__(self, name: str, spec: SmrKeys, planning: Planning) -> None:
        super().__init__(name, spec, planning)
        self.by = [self.subjects.crossing(spec.strata or ["all"], "strata")]
        self.group = self.subjects.crossing([spec.exposure], "exposure")
        if levels := self.group.levels:
            must_exist(f"analyses.{name}.exposed", spec.exposed, levels, "level")
            must_exist(f"analyses.{name}.unexposed", spec.unexposed, levels, "level")

    @classmethod
    def sql_context(cls, planned: Sequence[Analysis[Any]]) -> Mapping[str, object]:
        settings = [each._settings() for each in cls.among(planned)]
        return {**super().sql_context(planned), "smr_settings": settings}

    def _settings(self) -> tuple[object, ...]:
        spec = self.spec
        return (
            *(self.name, spec.denominator, spec.exposed, spec.unexposed),
            *(spec.expected_error, spec.on_empty_stratum),
        )

    def members(self) -> list[Members]:
        known = " and ".join(f"{each.sql('age')} is not null" for each in self.by[0].factors)
        exposed, unexposed = (
            f"({known} and {self.group.sql('age')} = {literal(level)})"
            for level in (self.spec.exposed, self.spec.unexposed)
        )
        columns = {
            "observed": f"event and {exposed}",
            "unexposed_events": f"event and {unexposed}",
            "left_out": f"not ({exposed} or {unexposed})",
        }
        key = {"analysis": self.name}
        return [] if self.aggregates else self.subjects.members(RELATION, columns, key)

    def table(self, reader: Reader) -> Table:
        spec = self.spec
        (smr,) = reader.read(f"select * from {RELATION} where analysis = {literal(self.name)}")
        paf, lower, upper = (rescaled(smr[key], 100) for key in ("paf", "paf_lower", "paf_upper"))
        cells = {
            "Events among the exposed": count("observed", smr["observed"]),
            "Expected at the rates of the unexposed": number("expected", smr["expected"], 1),
            "Events among the unexposed": count("unexposed_events", smr["unexposed_events"]),
            f"SMR ({reader.interval})": with_limits(
                "smr", (smr["smr"], smr["lower"], smr["upper"]), 2
            ),
            f"Population attributable fraction, % ({reader.interval})": with_limits(
                "paf_percent", (paf, lower, upper), 1
            ),
        }
        denominator: str = "the population table" if self.aggregates else spec.denominator
        if denominator == "people" and self.subjects.repeats:
            denominator = "entries"
        notes = [
            f"SMR: standardised mortality ratio. {self.group.label}: {spec.exposed} against "
            f"{spec.unexposed}, standardised for {self.by[0].label.lower()}.",
            f"Denominators: {denominator.replace('_', '-')}. Limits "
            + ("allow for error in" if spec.expected_error else "assume no error in")
            + " the expected count.",
            *self.subjects.notes(of_time=True),
            *reason_notes([smr]),
        ]
        if smr["left_out"] != 0:
            notes.append(
                f"Left out for a missing or other value: n={counted('n', smr['left_out'])}."
            )
        rows = [Row(label, [cell]) for label, cell in cells.items()]
        return Table("Measure", [Column("Estimate")], rows, notes)

    def methods(self) -> list[str]:
        return [
            self.conventions,
            "Standardised mortality ratios compare events among the exposed with those expected at "
            "the rates of the unexposed. The attributable fraction is their difference as a share "
            "of all events.",
        ]


ANALYSIS = Smr
