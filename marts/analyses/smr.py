"""`smr`: events among the exposed, over those expected at the rates of the unexposed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts import contracts
from epimart.marts.analyses.common.analysis import NOT_RELEASED, Analysis, Planning, ReleaseRule
from epimart.marts.analyses.common.event_keys import EventKeys
from epimart.marts.analyses.common.events import EventTabulation
from epimart.marts.analyses.common.tabulation import STRATUM_RULES, CellKey, Kinds
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    with_limits,
)
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, Names, Text, must_exist

if TYPE_CHECKING:
    from epimart.marts.analyses.common.tabulation import Flags

RELEASE = "analyses/smr/release.jinja"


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
    releases = STRATUM_RULES | {
        "results.exposure_stratum": NOT_RELEASED,
        "results.smr": ReleaseRule(protected_by=RELEASE),
    }
    cells_by = RELEASE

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

    def members_of(self, cell: CellKey, kinds: Kinds) -> "Flags":
        exposure = self.spec.exposed if cell.measure == "observed" else self.spec.unexposed
        return kinds.with_event & kinds.known(self.by[0]) & kinds.at(self.group, exposure)

    def table(self, reader: Reader) -> Table:
        spec = self.spec
        (smr,) = reader.read(
            "select *, 100 * paf as percent, 100 * paf_lower as percent_lower, "
            f"100 * paf_upper as percent_upper from results.smr where analysis = {literal(self.name)}"
        )
        cells = {
            "Events among the exposed": count("observed", smr["observed"]),
            "Expected at the rates of the unexposed": number("expected", smr["expected"], 1),
            "Events among the unexposed": count("unexposed_events", smr["unexposed_events"]),
            f"SMR ({reader.interval})": with_limits(
                "smr", (smr["smr"], smr["lower"], smr["upper"]), 2
            ),
            f"Population attributable fraction, % ({reader.interval})": with_limits(
                "paf_percent", (smr["percent"], smr["percent_lower"], smr["percent_upper"]), 1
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
