"""Passes over the events that codelists match, each of which finds the events of many selectors at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any, Generic

from epimart.marts.cohorts.selectors import Selector, Spec
from epimart.marts.numbering import PERSON_NUMBER, with_numbers
from epimart.marts.sqltext import identifier


@dataclass(frozen=True)
class Key:
    """What measures and rules are worked out for. In a template, it prints as its columns."""

    # person or entry, as in mart.person_measure and mart.entry_measure.
    unit: str
    # What sets the other relations' names apart, as in mart.rule_met and mart.entry_rule_met.
    prefix: str
    columns: tuple[str, ...]
    # Has a row for each key, with the columns that windows may read.
    relation: str
    # Whether events give their person's number, and not their identifier.
    is_numbered: bool = False

    @property
    def link(self) -> str:
        """The column that joins events to people."""
        return PERSON_NUMBER if self.is_numbered else "person_id"

    @property
    def people(self) -> str:
        """The key's relation, with `link`."""
        return with_numbers(self.relation) if self.is_numbered else self.relation

    @property
    def working(self) -> "Key":
        """For the steps whose people need no identifier."""
        return replace(self, columns=(self.link, *self.columns[1:]))

    @property
    def events(self) -> str:
        return "mart.numbered_event" if self.is_numbered else "mart.coded_event"

    def __str__(self) -> str:
        return ", ".join(self.columns)

    def matches(self, left: str, right: str) -> str:
        """For a chain of joins, in which `using` would make Spark shuffle again at each link."""
        return " and ".join(f"{left}.{name} = {right}.{name}" for name in self.columns)


PERSON = Key("person", "", ("person_id",), "core.person")
ENTRY = Key("entry", "entry_", ("person_id", "index_date"), "mart.entry_person")


@dataclass(frozen=True)
class Measured:
    """Where a window finds a measure."""

    relation: str
    # SQL for its value where the relation has none, as it is for someone with no such event.
    without_events: str


def by_criterion(expressions: Mapping[int, str], otherwise: str) -> str:
    """SQL that gives each criterion's own expression."""
    cases = [
        f"\n        when {number} then {sql}"
        for number, sql in expressions.items()
        if sql != otherwise
    ]
    if not cases:
        return otherwise
    return f"case criterion{''.join(cases)}\n        else {otherwise}\n    end"


@dataclass(frozen=True)
class Scan:
    selectors: Sequence[Selector[Any]]
    # Each measure that a window may read.
    measured_in: Mapping[str, Measured]
    key: Key

    @property
    def criterion_codelists(self) -> list[tuple[int, str]]:
        return [(each.number, codelist) for each in self.selectors for codelist in each.codelists]

    @property
    def codelists(self) -> list[str]:
        return list(dict.fromkeys(codelist for _, codelist in self.criterion_codelists))

    @property
    def lacking(self) -> list[str]:
        """The key's columns that an event does not have."""
        return [name for name in self.key.columns if name != self.key.link]

    @property
    def anchors(self) -> list[str]:
        read = (name for each in self.selectors for name in each.anchors)
        return list(dict.fromkeys([*self.lacking, *read]))

    @property
    def sole_measures(self) -> str | None:
        """The relation of measures that has all that the windows read, if having no row there means null."""
        found = {self.measured_in.get(name) for name in self.anchors}
        only = found.pop() if len(found) == 1 and not self.lacking else None
        return only.relation if only and only.without_events == "null" else None

    @property
    def anchor_query(self) -> str:
        """Each key, with those of its own columns and its measures that the windows read."""
        if relation := self.sole_measures:
            # Few people may have any, and then the rest need not be joined to.
            names = [*map(identifier, self.anchors)]
            has_any = " or ".join(f"{name} is not null" for name in names)
            return f"select {self.key.link}, {', '.join(names)} from {relation} where {has_any}"
        columns, joins = [self.key.link], {}
        for name in self.anchors:
            column = identifier(name)
            if measured := self.measured_in.get(name):
                column = f"coalesce({column}, {measured.without_events}) as {column}"
                joins[measured.relation] = (
                    f"left join {measured.relation} using ({self.key.working})"
                )
            columns.append(column)
        return " ".join([f"select {', '.join(columns)} from {self.key.people}", *joins.values()])

    @property
    def is_chosen(self) -> str:
        # Cases are tried in turn for each event, so the commonest test gets none. It must be one
        # that cannot fail, since it may then be run on other criteria's events.
        plain = [each.where for each in self.selectors if not (each.spec.where or each.anchors)]
        tests = {each.number: each.where for each in self.selectors}
        return by_criterion(tests, mode(plain or ["true"]))

    @property
    def passes(self) -> str:
        return by_criterion({each.number: each.passes for each in self.selectors}, "true")

    @property
    def last_day(self) -> str:
        ends = {each.number: each.last_day for each in self.selectors if each.last_day}
        return by_criterion(ends, "cast(null as date)")


@dataclass(frozen=True)
class Criteria(Generic[Spec]):
    """Selectors that one query reads together, with their settings as the rows of small tables."""

    selectors: Sequence[Selector[Spec]]
    measured_in: Mapping[str, Measured]
    key: Key = PERSON

    @property
    def scans(self) -> list[Scan]:
        """Two at most, so that only the events whose windows vary by person are joined to people."""
        fixed = [each for each in self.selectors if not each.anchors]
        varying = [each for each in self.selectors if each.anchors]
        return [Scan(group, self.measured_in, self.key) for group in (fixed, varying) if group]

    @property
    def names(self) -> list[tuple[int, str]]:
        return [(each.number, each.name) for each in self.selectors]

    def settings(self, keys: Sequence[str]) -> list[list[object]]:
        return [
            [each.number, *(getattr(each.spec, key) for key in keys)] for each in self.selectors
        ]
