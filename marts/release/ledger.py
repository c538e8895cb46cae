"""Every count that the reports show, and the one treatment that each gets wherever it is shown."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from epimart.marts.release.kind_sets import KindSet
from epimart.marts.release.policy import Policy, Treatment


@dataclass(eq=False)
class Entry:
    """A count that is not zero. A total that several rows repeat is one entry."""

    relation: str
    column: str
    # Left out of fingerprints, since the same rows may be numbered differently next time.
    rows: list[int] = field(repr=False)
    value: int
    is_for_rates: bool
    may_be_exact: bool
    # Whether it is hidden whatever its size: it is of few people, or its label is not listed.
    is_barred: bool
    # The table that it is a cell of, and its place there: each division's value, None for a total.
    table: Hashable
    place: tuple[str | None, ...]
    # The positions in `place` over which that table's cells add up.
    adds_over: tuple[int, ...]
    # The kinds of person in it, where they are known.
    kinds: KindSet | None = None

    @property
    def levels(self) -> frozenset[str]:
        return levels_at(self.place)


def levels_at(place: Iterable[str | None]) -> frozenset[str]:
    return frozenset(each.casefold() for each in place if each is not None)


@dataclass(eq=False)
class Number:
    """Entries that are, or may be, the same set of people, and so are released alike."""

    entries: list[Entry] = field(default_factory=list)
    treatment: Treatment = Treatment.ROUNDED

    @property
    def value(self) -> int:
        return self.entries[0].value


def numbers_of(entries: Iterable[Entry], policy: Policy) -> list[Number]:
    """An entry whose people are not known is taken to be every other that has its value."""
    by_value = defaultdict(list)
    numbers = []
    for entry in entries:
        if entry.is_barred:
            numbers.append(Number([entry], Treatment.HIDDEN))
        else:
            by_value[entry.value].append(entry)
    for same in by_value.values():
        by_people = defaultdict(list)
        for entry in same:
            by_people[entry.kinds].append(entry)
        for alike in [same] if None in by_people else by_people.values():
            numbers.append(Number(alike, _first_treatment(alike, policy)))
    return numbers


def _first_treatment(entries: list[Entry], policy: Policy) -> Treatment:
    if policy.name == "suppress" and any(entry.kinds and entry.may_be_exact for entry in entries):
        return Treatment.EXACT if entries[0].value > policy.threshold else Treatment.HIDDEN
    return policy.treatment_of(is_for_rates=any(entry.is_for_rates for entry in entries))
