"""Choosing the counts to hide so that none that is hidden can be worked out from the rest.

Each count is a set of people, and so a vector over the kinds of person in the data. A count can be
found by adding and subtracting others exactly when its vector lies in their span, whichever tables
they are in, and even where the link between them is one that the study file never states.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
ZERO = 1e-7


def choose_hidden(overlap: Floats, counts: Floats, is_total: Flags, threshold: int) -> Flags:
    """`overlap[i, j]` is the number of kinds of person that counts i and j share."""
    protected = (counts >= 1) & (counts <= threshold)
    order = np.lexsort((-counts, ~is_total))
    while True:
        hidden, freedom = _release_in_turn(overlap, order, protected)
        pinned = _first_pinned(counts[hidden], freedom)
        if pinned is None:
            return hidden
        # Hidden counts are at least 1, so two that add up to 2 are known. Hide a neighbour too.
        cell = np.flatnonzero(hidden)[pinned]
        shown = np.flatnonzero(~hidden & (counts > 0))
        if not len(shown):
            return hidden
        likeness = overlap[cell, shown] / np.sqrt(np.diag(overlap)[shown])
        protected[shown[np.lexsort((counts[shown], -likeness))[0]]] = True


def _release_in_turn(
    overlap: Floats, order: NDArray[np.intp], protected: Flags
) -> tuple[Flags, Floats]:
    """Show each count unless it would settle a protected one.

    Also returns the directions in which the hidden counts could all move, unseen.
    """
    sizes = np.sqrt(np.maximum(np.diag(overlap), 1))
    # What is left of each vector once those that are shown have been projected out.
    left = overlap / np.outer(sizes, sizes)
    hidden, watched = protected.copy(), np.flatnonzero(protected)
    for cell in order[~protected[order]]:
        if left[cell, cell] < ZERO / 100:
            continue
        column = left[:, cell] / np.sqrt(left[cell, cell])
        if (left[watched, watched] - column[watched] ** 2 < ZERO / 100).any():
            hidden[cell] = True
        else:
            left -= np.outer(column, column)
    values, vectors = np.linalg.eigh(left[np.ix_(hidden, hidden)])
    return hidden, vectors[:, values > ZERO / 100] * sizes[hidden][:, None]


def _first_pinned(counts: Floats, freedom: Floats) -> int | None:
    """A hidden count that cannot move by a whole person while all of them stay at 1 or more."""
    can_move = np.zeros(len(counts), bool)
    for cell in range(len(counts)):
        for sign in (1, -1):
            if can_move[cell] or not freedom.size:
                continue
            limits = np.vstack([-freedom, sign * freedom[cell]]), np.append(counts - 1, 2)
            best = linprog(-sign * freedom[cell], *limits, bounds=(None, None))
            if best.x is not None:
                can_move |= np.abs(freedom @ best.x) > 1 - ZERO
        if not can_move[cell]:
            return cell
    return None
