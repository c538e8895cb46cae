"""What a reader could know of the counts, as the system that `suppression` solves.

Counts whose people are known are linked through those people, even where the study file never says
so. Any other count is linked by the sums that its table declares, and is taken to be the same people
as any count or sum that has its value and is at the same levels.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import combinations
from math import inf, log

import numpy as np
from scipy.sparse import csr_array

from epimart.marts.release.kind_sets import KindSet
from epimart.marts.release.ledger import Entry, Number, levels_at
from epimart.marts.release.policy import Policy, Treatment
from epimart.marts.release.suppression import FIXED, System, choose_withheld

# Beyond these, witnesses are looked for among the rare kinds and a few common ones of each count.
# That can only withhold more.
_MOST_KINDS, _KINDS_OF_EACH = 600, 4
_NO_NUMBER = -1

_NONE = KindSet()


def further_withheld(numbers: list[Number], people: list[int], policy: Policy) -> list[int]:
    """The places of the numbers that would pin a hidden one. `people` has each kind's, largest first."""
    return sorted(choose_withheld(_Links(numbers, people, policy).system()))


def _sums(entries: Iterable[Entry]) -> Iterator[tuple[frozenset[str], list[Entry]]]:
    """Each cell and each margin of the tables, with the values of the divisions that it is at."""
    margins: dict[tuple[Hashable, tuple[str | None, ...]], list[Entry]] = defaultdict(list)
    for entry in entries:
        for size in range(len(entry.adds_over) + 1):
            for over in combinations(entry.adds_over, size):
                place = tuple(None if n in over else each for n, each in enumerate(entry.place))
                margins[entry.table, place].append(entry)
    for (_, place), cells in margins.items():
        yield levels_at(place), cells


class _Links:
    def __init__(self, numbers: list[Number], people: list[int], policy: Policy) -> None:
        self.numbers, self.policy = numbers, policy
        self.traced_kinds, self.people = len(people), list(people)
        self.kinds: dict[Entry, KindSet] = {}
        # Each row's kinds, those that it takes away, and its fields of `System`.
        self.rows: list[tuple[KindSet, KindSet, float, float, float, int, bool]] = []
        # For each value that is not small, the sets of people and the number that have it.
        self.sets_of: dict[int, dict[KindSet, None]] = defaultdict(dict)
        self.number_of: dict[int, int] = {}
        self._give_kinds([entry for number in numbers for entry in number.entries])
        for place, number in enumerate(numbers):
            self._add_number(place, number)
        self._link_untraced()
        if policy.name == "suppress":
            self._protect_differences()

    def _likeness(self, levels: frozenset[str], value: int) -> Hashable | None:
        """Small totals are too often equal by chance."""
        return (levels, value) if levels or value > self.policy.threshold else None

    def _give_kinds(self, entries: list[Entry]) -> None:
        known: dict[Hashable, KindSet] = {}
        for entry in sorted(entries, key=lambda each: not each.kinds):
            likeness = self._likeness(entry.levels, entry.value) or entry
            if not entry.kinds and likeness not in known:
                self.people.append(entry.value)
            known.setdefault(likeness, entry.kinds or KindSet([len(self.people) - 1]))
            self.kinds[entry] = entry.kinds or known[likeness]

    def _add_number(self, place: int, number: Number) -> None:
        is_small = number.value <= self.policy.threshold
        for entry in number.entries:
            if not (is_small or entry.is_barred):
                self.number_of[entry.value] = place
                if entry.kinds:
                    self.sets_of[entry.value][entry.kinds] = None
        for kinds in dict.fromkeys(self.kinds[entry] for entry in number.entries):
            self._add_count(kinds, place)

    def _add_count(self, kinds: KindSet, place: int) -> None:
        value, treatment = self.numbers[place].value, self.numbers[place].treatment
        lowest, highest = self.policy.range_of(value, treatment)
        is_small = value <= self.policy.threshold
        if is_small or treatment is Treatment.HIDDEN:
            cost = FIXED
        elif self.policy.name == "suppress":
            cost = log(value + 1)
        else:
            # A hidden cell among rounded ones would be taken for a small one, so a total goes first.
            cost = 1 + 10 / log(value + 1)
        self.rows.append((kinds, _NONE, value - lowest, highest - value, cost, place, is_small))

    def _add_equal(self, first: KindSet, others: Iterable[KindSet]) -> None:
        self.rows += [(first, k, 0, 0, FIXED, _NO_NUMBER, False) for k in others if k != first]

    def _link_untraced(self) -> None:
        alike: dict[Hashable, list[list[Entry]]] = defaultdict(list)
        for levels, cells in _sums(self.kinds):
            value = sum(cell.value for cell in cells)
            if len(cells) > 1 and not _are_traced(cells) and value in self.number_of:
                self._add_count(self._kinds_in(cells), self.number_of[value])
            if likeness := self._likeness(levels, value):
                alike[likeness].append(cells)
        for margins in (each for each in alike.values() if not all(map(_are_traced, each))):
            sums: dict[KindSet, bool] = {}
            for cells in margins:
                kinds = self._kinds_in(cells)
                sums[kinds] = sums.get(kinds, False) or _are_traced(cells)
            untraced = [kinds for kinds, is_traced in sums.items() if not is_traced]
            if untraced:
                first = next((kinds for kinds, is_traced in sums.items() if is_traced), untraced[0])
                self._add_equal(first, untraced)

    def _kinds_in(self, cells: list[Entry]) -> KindSet:
        return KindSet.together(self.kinds[cell] for cell in cells)

    def _protect_differences(self) -> None:
        """Where one exact count is part of another, the few people between them are a hidden count."""
        found: dict[KindSet, None] = {}
        for value, larger in self.sets_of.items():
            smaller = [
                kinds
                for gap in range(1, self.policy.threshold + 1)
                for kinds in self.sets_of.get(value - gap, ())
            ]
            for whole in larger:
                found |= dict.fromkeys(filter(None, map(whole.beyond, smaller)))
        for kinds in found:
            size = sum(self.people[kind] for kind in kinds.kinds)
            self.rows.append((kinds, _NONE, size, inf, FIXED, _NO_NUMBER, True))

    def system(self) -> System:
        added, taken, fall, rise, cost, number, is_protected = zip(*self.rows, strict=True)
        people, chosen = np.array(self.people, float), np.arange(len(self.people))
        if self.traced_kinds > _MOST_KINDS:
            some = (
                each.kinds if is_small else each.kinds[:_KINDS_OF_EACH]
                for each, is_small in zip(added, is_protected, strict=True)
            )
            others = chosen[: _MOST_KINDS // 2], chosen[self.traced_kinds :]
            chosen = np.unique(np.concatenate([*some, *others]))
        columns = np.full(len(people), -1, np.int32)
        columns[chosen] = np.arange(len(chosen))
        totals = np.array([[people[each.kinds].sum() for each in side] for side in (added, taken)])
        return System(
            _matrix(added, columns) - _matrix(taken, columns),
            people[chosen],
            totals[0] - totals[1],
            np.array(fall, float),
            np.array(rise, float),
            np.array(cost, float),
            np.array(number, np.intp),
            np.array(is_protected),
        )


def _are_traced(cells: list[Entry]) -> bool:
    return all(cell.kinds for cell in cells)


def _matrix(rows: Sequence[KindSet], columns: np.ndarray) -> csr_array:
    """`columns` has each kind's, or -1 for one that is left out."""
    kept = [own[own >= 0] for own in (columns[each.kinds] for each in rows)]
    places = np.repeat(np.arange(len(rows)), [*map(len, kept)])
    shape = len(rows), int(columns.max()) + 1
    return csr_array((np.ones(len(places)), (places, np.concatenate(kept))), shape)
