"""Choosing what else to withhold, so that no hidden count is pinned to one value.

A count is a sum over kinds of person. It is safe if there is a witness: a way to add and remove
whole people that changes it, and leaves every released number as it is. A search, and then an integer
program, look for one. Where there is none, the counts that stand in the way of the cheapest are withheld.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye, hstack, vstack
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Places = NDArray[np.intp]
# A witness need not be the best one. Limiting nodes, not seconds, keeps the result repeatable.
_SOLVER: Any = {"node_limit": 200, "mip_rel_gap": 0.25}
# The cost of breaking a limit that withholding would not lift.
FIXED = 1e4
# No witness needs more people of one kind than this.
_MOST_MOVED = 30
_MOST_STEPS = 400
# With more kinds than this, the solver takes many seconds to better what the search finds.
_MOST_SOLVED = 100
_BY_ROW = ("value", "fall", "rise", "cost", "number", "is_protected")


@dataclass
class System:
    """Each row of `sums` is a count, or a difference that is known to be zero."""

    sums: csr_array
    # How many there are of each kind.
    people: Floats
    # Each row's value. It includes kinds that are left out of `sums`, and so never move.
    value: Floats
    # How far each row can fall and rise with nothing released changing.
    fall: Floats
    rise: Floats
    # The cost of withholding each row, and the released number that it is. Rows may share one.
    cost: Floats
    number: Places
    is_protected: Flags

    def part(self, rows: Places, kinds: Places) -> "System":
        by_row = {name: values[rows] for name, values in vars(self).items() if name in _BY_ROW}
        return System(self.sums[rows][:, kinds], self.people[kinds], **by_row)

    def withhold(self, numbers: Places) -> None:
        """All that is then known of them is that they are not zero."""
        rows = np.isin(self.number, numbers)
        self.fall[rows], self.rise[rows] = self.value[rows] - 1, np.inf
        self.cost[rows] = FIXED


def choose_withheld(system: System) -> set[int]:
    """The numbers to withhold."""
    withheld: list[int] = []
    links = abs(system.sums)
    _, part_of = connected_components(_as_graph(links), directed=False)
    of_row, of_kind = np.split(part_of, [links.shape[0]])
    for each in np.unique(of_row[system.is_protected]):
        part = system.part(np.flatnonzero(of_row == each), np.flatnonzero(of_kind == each))
        part.withhold(np.array(withheld, np.intp))
        withheld += _protect(part)
    return set(withheld)


def _as_graph(links: csr_array) -> Any:
    rows, kinds = links.shape
    return vstack([hstack([csr_array((rows, rows)), links]), csr_array((kinds, rows + kinds))])


def _protect(system: System) -> list[int]:
    withheld: list[int] = []
    doubtful = system.is_protected & ~_moved_by_one_person(system)
    search = _Search(system)
    while doubtful.any():
        row = int(np.flatnonzero(doubtful)[0])
        change = _cheapest(system, row, search.moving)
        cost = _cost(system, change)
        if cost >= FIXED or (cost and len(system.people) <= _MOST_SOLVED):
            solved = _cheapest(system, row, partial(_stretched, system))
            change = solved if _cost(system, solved) < cost else change
        in_the_way = np.unique(system.number[_broken(system, change) & (system.cost < FIXED)])
        system.withhold(in_the_way)
        withheld += in_the_way.tolist()
        if not _broken(system, change).any():
            doubtful &= change == 0
        doubtful[row] = False
    return withheld


def _broken(system: System, change: Floats) -> Flags:
    return (change > system.rise) | (change < -system.fall)


def _moved_by_one_person(system: System) -> Flags:
    """Most witnesses are this simple, and need no solver."""
    moved = np.zeros(len(system.cost), bool)
    cells = system.sums.tocoo()
    for sign in (1, -1):
        change = sign * cells.data
        is_broken = (change > system.rise[cells.row]) | (change < -system.fall[cells.row])
        moved[cells.row[~np.isin(cells.col, cells.col[is_broken])]] = True
    return moved


class _Search:
    """Adds or removes a person at a time, to mend what the last broke. The solver is far slower."""

    def __init__(self, system: System) -> None:
        self.system, self.by_kind = system, csr_array(system.sums.T)
        self.adds, self.takes = (csr_array((sign * self.by_kind).maximum(0)) for sign in (1, -1))

    def moving(self, row: int, sign: int) -> Floats:
        """Of the changes that it passes through and that move the row, the cheapest."""
        system, kinds = self.system, len(self.system.people)
        lowest, highest = -system.fall, system.rise.copy()
        (lowest if sign > 0 else highest)[row] = sign
        change, weight = np.zeros(len(lowest)), np.ones(len(lowest))
        people, last = system.people.copy(), -1
        best, least = _one_person(system, row, sign), np.inf
        for _ in range(_MOST_STEPS):
            down, now, up = (
                weight * np.maximum(np.maximum(lowest - each, each - highest), 0)
                for each in (change - 1, change, change + 1)
            )
            if not now[row] and (cost := system.cost[now > 0].sum()) < least:
                best, least = change.copy(), cost
            if not least:
                break
            # Adding a person of each kind, then removing one.
            loss = np.concatenate(
                [
                    self.adds @ (up - now) + self.takes @ (down - now),
                    np.where(
                        people > 0, self.adds @ (down - now) + self.takes @ (up - now), np.inf
                    ),
                ]
            )
            if last >= 0:
                loss[(last + kinds) % (2 * kinds)] = np.inf
            move = int(np.argmin(loss))
            if loss[move] >= 0:
                # A limit that stays broken weighs more, which leads out of a dead end.
                weight[now > 0] += 1
                continue
            last, step, kind = move, 1 if move < kinds else -1, move % kinds
            cells = slice(*self.by_kind.indptr[kind : kind + 2])
            change[self.by_kind.indices[cells]] += step * self.by_kind.data[cells]
            people[kind] += step
        return best


def _cost(system: System, change: Floats) -> float:
    return float(system.cost[_broken(system, change)].sum())


def _cheapest(system: System, row: int, moving: Callable[[int, int], Floats]) -> Floats:
    """The change in each row, for a witness that moves this one up or down."""
    changes = []
    for sign, room in ((1, system.rise[row]), (-1, system.fall[row])):
        if room >= 1:
            changes.append(moving(row, sign))
            if not _cost(system, changes[-1]):
                break
    return min(changes, key=partial(_cost, system), default=np.zeros(len(system.cost)))


def _one_person(system: System, row: int, sign: int) -> Floats:
    """One more or fewer in the count, whatever it costs."""
    person = np.zeros(len(system.people))
    person[system.sums[[row]].indices[0]] = sign
    return np.asarray(system.sums @ person)


def _stretched(system: System, row: int, sign: int) -> Floats:
    """Move the row by one, paying for each step by which another goes past its limits."""
    rows, kinds = system.sums.shape
    lowest, highest = -system.fall, system.rise.copy()
    lowest[row] = highest[row] = sign
    steps = np.where(np.arange(rows) == row, 0, np.inf)
    found = milp(
        np.concatenate([np.zeros(kinds), system.cost, system.cost]),
        integrality=(np.arange(kinds + 2 * rows) < kinds).astype(int),
        bounds=Bounds(
            np.concatenate([-np.minimum(system.people, _MOST_MOVED), np.zeros(2 * rows)]),
            np.concatenate([np.full(kinds, _MOST_MOVED), steps, steps]),
        ),
        constraints=LinearConstraint(hstack([system.sums, eye(rows), -eye(rows)]), lowest, highest),
        options=_SOLVER,
    )
    if found.x is None:
        return _one_person(system, row, sign)
    return np.asarray(system.sums @ np.round(found.x[:kinds]))
