"""Measures, in stages by what their windows read, and within a stage by kind."""

from dataclasses import dataclass

from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.scans import Criteria
from epimart.marts.cohorts.selectors import Selector
from epimart.marts.cohorts.variables import declared_levels
from epimart.marts.study.rules import Measure

# Each kind has a query in sql/cohorts/measures/kinds, whose column `answer` has this type.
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


def _answer_column(sql_type: str) -> str:
    return f"{sql_type.lower()}_answer"


@dataclass(frozen=True)
class MeasurePlan:
    selector: Selector[Measure]

    @property
    def name(self) -> str:
        return self.selector.name

    @property
    def number(self) -> int:
        return self.selector.number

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
    def answer_column(self) -> str:
        return _answer_column(self.sql_type)

    @property
    def without_events(self) -> str:
        return _WITHOUT_EVENTS.get(self.kind, "null")


@dataclass(frozen=True)
class MeasureKind:
    """The measures of one stage that one query answers."""

    name: str
    criteria: Criteria[Measure]

    @property
    def file(self) -> str:
        return f"cohorts/measures/kinds/{self.name}.jinja"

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
    # The name of the stage that holds each earlier measure.
    earlier: dict[str, str]

    @property
    def kinds(self) -> list[MeasureKind]:
        by_kind: dict[str, list[Selector[Measure]]] = {}
        for measure in self.measures:
            by_kind.setdefault(measure.kind, []).append(measure.selector)
        return [MeasureKind(kind, Criteria(each, self.earlier)) for kind, each in by_kind.items()]

    def answer_columns(self, kind: MeasureKind) -> str:
        """A column for each type of answer, so that the kinds' rows can be put together."""
        columns = []
        for sql_type in dict.fromkeys(measure.sql_type for measure in self.measures):
            value = "answer" if sql_type == _ANSWER_TYPES[kind.name] else "null"
            columns.append(f"cast({value} as {sql_type}) as {_answer_column(sql_type)}")
        return ", ".join(columns)
