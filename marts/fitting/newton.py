"""Newton's method, which says which coefficients have no estimate and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from epimart.marts.fitting.design import Floats
from epimart.marts.fitting.stores import one_algebra_thread

MOST_ITERATIONS = 60
LONGEST_STEP = 4.0
# A step this long at a flat likelihood means that the maximum is at infinity.
RUNAWAY_STEP = 1e-2
# So does a variance that has grown this many times: the step can be lost in rounding first.
RUNAWAY_GROWTH = 1e4
# But only once it is this large. That of a rare outcome's intercept grows as much, and stays small.
RUNAWAY_VARIANCE = 100
FLAT, EXACT, COLLINEAR = 1e-9, 1e-9, 1e-9

INFINITE = "the estimate is infinite"
NO_CONVERGENCE = "the fit did not converge"


class Point(Protocol):
    log_likelihood: float
    score: Floats

    def moments(self) -> tuple[Floats, Floats]: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Maximum(Generic[P]):
    beta: Floats
    point: P
    # The coefficients that were varied, and the inverse of their information.
    free: list[int]
    covariance: Floats
    reasons: dict[int, str]


def find_collinear(
    information: Floats, raw: Floats, candidates: Sequence[int], names: Sequence[object]
) -> dict[int, str]:
    """Columns that add nothing to the earlier ones."""
    kept: list[int] = []
    reasons = {}
    for column in candidates:
        shared = information[kept, column]
        combination = np.linalg.solve(information[np.ix_(kept, kept)], shared)
        if information[column, column] - shared @ combination > COLLINEAR * raw[column, column] > 0:
            kept.append(column)
        elif partners := [
            str(names[k]) for k, c in zip(kept, combination, strict=True) if abs(c) > 1e-6
        ]:
            reasons[column] = f"collinear with {', '.join(partners[:4])}"
        else:
            reasons[column] = "it does not vary among those who are compared"
    return reasons


def maximise(
    evaluate: Callable[[Floats], P], start: Floats, free: Sequence[int], names: Sequence[object]
) -> Maximum[P]:
    """Coefficients outside `free` stay at their start. Of collinear ones, the earliest is kept."""
    with one_algebra_thread():
        return _climb(evaluate, start, free, names)


def _climb(
    evaluate: Callable[[Floats], P], start: Floats, free: Sequence[int], names: Sequence[object]
) -> Maximum[P]:
    beta, point = start, evaluate(start)
    information, raw = point.moments()
    reasons = find_collinear(information, raw, free, names)
    free = [column for column in free if column not in reasons]
    polished, first_variance = False, None
    for _ in range(MOST_ITERATIONS):
        # Keeps the matrix invertible as a coefficient runs away, and is lost in rounding otherwise.
        information = information + np.diag(1e-14 * np.diag(raw))
        try:
            covariance = np.asarray(np.linalg.inv(information[np.ix_(free, free)]), np.float64)
        except np.linalg.LinAlgError:
            break
        first_variance = np.diag(covariance) if first_variance is None else first_variance
        step = np.zeros_like(beta)
        step[free] = covariance @ point.score[free]
        longest = np.abs(step).max(initial=0)
        if abs(step @ point.score) < FLAT:
            variance = np.diag(covariance)
            growth = variance / first_variance
            has_grown = (growth >= RUNAWAY_GROWTH) & (variance >= RUNAWAY_VARIANCE)
            is_runaway = (np.abs(step[free]) > RUNAWAY_STEP) | ~(growth > 0) | has_grown
            runaway = [column for column, flag in zip(free, is_runaway, strict=True) if flag]
            if runaway or polished or longest < EXACT:
                return Maximum(
                    beta, point, free, covariance, reasons | dict.fromkeys(runaway, INFINITE)
                )
            polished = True
        step *= LONGEST_STEP / max(longest, LONGEST_STEP)
        slack = 1e-11 * abs(point.log_likelihood) + 1e-11
        for _ in range(25):
            trial = evaluate(beta + step)
            if (
                np.isfinite(trial.log_likelihood)
                and trial.log_likelihood >= point.log_likelihood - slack
            ):
                break
            step /= 2
        else:
            break
        beta, point = beta + step, trial
        information, raw = point.moments()
    failed = dict.fromkeys(free, NO_CONVERGENCE)
    return Maximum(beta, point, [], np.zeros((0, 0)), reasons | failed)
