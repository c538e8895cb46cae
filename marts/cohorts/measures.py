"""Measures, in stages by what their windows read, and within a stage by kind."""

from dataclasses import dataclass

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scans import Criteria, Key, Measured
from epimart.marts.cohorts.selectors import Selector
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.study.rules import Measure

# Each kind has a query in sql/cohorts/measures/kinds, whose column `answer` has this type.
# Those queries have no `with`: for Spark, all of a query's names are moved to the top, and would clash.
_ANSWER_TYPES = {
    "any": "BOOLEAN",
    "first_date": "DATE",
    "last_date": "DATE",
    "last_episode_start": "DATE",
    "days": "BIGINT",
    "categories": "BIGINT",
    "highest_value": "DOUBLE",
    "latest_value": "DOUBLE",
    "latest_band": "VARCHAR",
    "latest_category": "VARCHAR",
}
_WITHOUT_EVENTS = {"any": "false", "days": "0", "categories": "0"}


@dataclass(frozen=True)
class MeasurePlan:
    selector: Selector[Measure]

    @property
    def name(self) -> str:
        return self.selector.name

    @property
    def label(self) -> str:
        return self.selector.spec.label or sentence(self.name)

    @property
    def kind(self) -> str:
        return "latest_band" if self.selector.spec.cuts else self.selector.spec.take

    @property
    def sql_type(self) -> str:
        return _ANSWER_TYPES[self.kind]

    @property
    def without_events(self) -> str:
        return _WITHOUT_EVENTS.get(self.kind, "null")

    def held_in(self, relation: str) -> Measured:
        return Measured(relation, self.without_events)


@dataclass(frozen=True)
class MeasureKind:
    """The measures of one stage that one query answers."""

    stage: str
    kind: str
    criteria: Criteria[Measure]

    @property
    def name(self) -> str:
        return f"{self.stage}_{self.kind}"

    @property
    def file(self) -> str:
        return f"cohorts/measures/kinds/{self.kind}.jinja"

    @property
    def bands(self) -> list[tuple[int, str, float | None, float | None]]:
        """Each band's criterion, level, lower cut and upper cut."""
        rows = []
        for each in self.criteria.selectors:
            ends = [None, *(each.spec.cuts or []), None]
            for place, level in enumerate(declared_levels(each.spec)):
                rows.append((each.number, level, ends[place], ends[place + 1]))
        return rows


@dataclass(frozen=True)
class Stage:
    """Measures whose windows read only those of earlier stages."""

    name: str
    measures: list[MeasurePlan]
    # The measures of earlier stages.
    earlier: dict[str, Measured]
    key: Key

    @property
    def kinds(self) -> list[MeasureKind]:
        by_kind: dict[str, list[Selector[Measure]]] = {}
        for measure in self.measures:
            by_kind.setdefault(measure.kind, []).append(measure.selector)
        return [
            MeasureKind(self.name, kind, Criteria(selectors, self.earlier, self.key))
            for kind, selectors in by_kind.items()
        ]
