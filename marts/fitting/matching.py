"""Greedy matching in pairs to the nearest neighbour, without replacement."""

import numpy as np

from epimart.marts.fitting.design import Floats, Integers

# Distances that differ by less are equal, so that rounding error decides no match.
_TIE = 1e-9


def _next_free(links: list[int], place: int) -> int:
    """Each taken place links to a further one. The links are shortened as they are followed."""
    while links[place] != place:
        links[place] = links[links[place]]
        place = links[place]
    return place


def match_nearest(
    group: Integers, score: Floats, is_treated: np.ndarray, caliper: float
) -> tuple[Integers, Integers]:
    """The positions of the treated who are matched, and of their controls.

    Rows come in order of group and then of score, and are matched within their group. The highest
    score goes first, and of two controls that are equally near, it takes the lower.
    """
    controls, treated = np.flatnonzero(~is_treated), np.flatnonzero(is_treated)[::-1]
    # Controls are numbered from 1, between two places that match nobody.
    scores, groups = [0.0, *score[controls].tolist(), 0.0], [-1, *group[controls].tolist(), -1]
    downward, upward = list(range(len(scores))), list(range(len(scores)))
    below = np.searchsorted(controls, treated).tolist()
    pairs = []
    for row, place, own, own_group in zip(
        treated.tolist(), below, score[treated].tolist(), group[treated].tolist(), strict=True
    ):
        lower, higher = _next_free(downward, place), _next_free(upward, place + 1)
        fall = own - scores[lower] if groups[lower] == own_group else np.inf
        rise = scores[higher] - own if groups[higher] == own_group else np.inf
        chosen, distance = (lower, fall) if fall <= rise + _TIE else (higher, rise)
        if distance <= caliper:
            downward[chosen], upward[chosen] = chosen - 1, chosen + 1
            pairs.append((row, chosen - 1))
    rows, chosen_controls = np.array(pairs, np.intp).reshape(-1, 2).T
    return rows, controls[chosen_controls]
