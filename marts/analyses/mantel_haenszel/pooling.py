"""Mantel and Haenszel's pooled ratios, and their tests.

In each stratum the exposed have `a` events out of `n1`, and the unexposed `c` out of `n0`. For rates, those
are person-years. Strata that compare nothing have been left out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epimart.marts.fitting.design import Floats
from epimart.marts.fitting.estimates import Test


@dataclass(frozen=True)
class Strata:
    a: Floats
    n1: Floats
    c: Floats
    n0: Floats

    def where(self, kept: np.ndarray) -> "Strata":
        return Strata(self.a[kept], self.n1[kept], self.c[kept], self.n0[kept])


@dataclass(frozen=True)
class Pooled:
    ratio: float
    # Of its logarithm.
    variance: float
    association: Test | None
    homogeneity: Test | None


def _association(strata: Strata, *, is_of_time: bool) -> Test | None:
    """Cochran's, and Mantel and Haenszel's, with no continuity correction."""
    events, whole = strata.a + strata.c, strata.n1 + strata.n0
    variance = events * strata.n1 * strata.n0 / whole**2
    if not is_of_time:
        variance *= (whole - events) / (whole - 1)
    excess = np.sum(strata.a - events * strata.n1 / whole)
    return Test("", "", float(excess**2 / variance.sum()), 1) if variance.any() else None


def _breslow_day(strata: Strata, ratio: float) -> Test | None:
    """With Tarone's correction (Biometrika 1985)."""
    strata = strata.where(strata.a + strata.c < strata.n1 + strata.n0)
    a, n1, n0, events = strata.a, strata.n1, strata.n0, strata.a + strata.c
    if len(a) < 2:
        return None
    # The root of a quadratic, in the form that holds at a ratio of 1 too.
    linear = ratio * (n1 + events) + n0 - events
    expected = (
        2
        * ratio
        * n1
        * events
        / (linear + np.sqrt(linear**2 - 4 * (ratio - 1) * ratio * n1 * events))
    )
    variance = 1 / (
        1 / expected + 1 / (n1 - expected) + 1 / (events - expected) + 1 / (n0 - events + expected)
    )
    statistic = np.sum((a - expected) ** 2 / variance) - np.sum(a - expected) ** 2 / variance.sum()
    return Test("", "", float(statistic), len(a) - 1)


def _cochran_q(strata: Strata, ratio: float, *, is_of_time: bool) -> Test | None:
    """Of the log ratios about the pooled one. A stratum with an empty cell gets a half added to each."""
    has_empty = (strata.a == 0) | (strata.c == 0)
    if not is_of_time:
        strata = strata.where(strata.a + strata.c < strata.n1 + strata.n0)
        has_empty = (strata.a % strata.n1 == 0) | (strata.c % strata.n0 == 0)
    if len(strata.a) < 2:
        return None
    a, c = strata.a + has_empty / 2, strata.c + has_empty / 2
    n1, n0 = (each if is_of_time else each + has_empty for each in (strata.n1, strata.n0))
    variance = 1 / a + 1 / c - (0 if is_of_time else 1 / n1 + 1 / n0)
    return Test(
        "", "", float(np.sum(np.log(a * n0 / (c * n1 * ratio)) ** 2 / variance)), len(a) - 1
    )


def pool_odds(strata: Strata) -> Pooled | None:
    """With the variance of Robins, Breslow and Greenland (Biometrics 1986)."""
    a, c, whole = strata.a, strata.c, strata.n1 + strata.n0
    b, d = strata.n1 - a, strata.n0 - c
    up, down, alike = a * d / whole, b * c / whole, (a + d) / whole
    if not (up.any() and down.any()):
        return None
    variance = (
        alike @ up / up.sum() ** 2
        + (alike @ down + (1 - alike) @ up) / (up.sum() * down.sum())
        + (1 - alike) @ down / down.sum() ** 2
    ) / 2
    ratio = float(up.sum() / down.sum())
    return Pooled(
        ratio, float(variance), _association(strata, is_of_time=False), _breslow_day(strata, ratio)
    )


def _pool(strata: Strata, *, is_of_time: bool) -> Pooled | None:
    """With the variances of Greenland and Robins (Biometrics 1985)."""
    a, c, whole = strata.a, strata.c, strata.n1 + strata.n0
    up, down = np.sum(a * strata.n0 / whole), np.sum(c * strata.n1 / whole)
    if not (up and down):
        return None
    spread = (a + c) * strata.n1 * strata.n0 / whole**2 - (0 if is_of_time else a * c / whole)
    ratio = float(up / down)
    tests = (
        _association(strata, is_of_time=is_of_time),
        _cochran_q(strata, ratio, is_of_time=is_of_time),
    )
    return Pooled(ratio, float(spread.sum() / (up * down)), *tests)


POOLERS: dict[str, Callable[[Strata], Pooled | None]] = {
    "odds": pool_odds,
    "risk": lambda strata: _pool(strata, is_of_time=False),
    "rate": lambda strata: _pool(strata, is_of_time=True),
}
