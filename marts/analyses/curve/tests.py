"""Tests of whether curves differ. Each array has a row for each time, and a column for each group."""

from dataclasses import dataclass

import numpy as np

from epimart.marts.fitting.design import Floats
from epimart.marts.fitting.estimates import Test


@dataclass(frozen=True)
class LifeTable:
    at_risk: Floats
    events: Floats
    competing: Floats


def _over(part: Floats, whole: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def _test(name: str, score: Floats, variance: Floats) -> Test | None:
    freedom = int(
        np.linalg.matrix_rank(variance, 1e-9 * max(np.trace(variance), 1e-3), hermitian=True)
    )
    statistic = score @ np.linalg.pinv(variance, 1e-9, hermitian=True) @ score
    return Test(name, "", float(statistic), freedom) if freedom else None


def expected_events(table: LifeTable) -> Floats:
    """Were all the groups alike."""
    return np.asarray(
        table.events.sum(axis=1) @ _over(table.at_risk, table.at_risk.sum(axis=1, keepdims=True))
    )


def log_rank(table: LifeTable) -> Test | None:
    at_risk, events = table.at_risk.sum(axis=1), table.events.sum(axis=1)
    shares = _over(table.at_risk, at_risk[:, None])
    spread = events * _over(at_risk - events, at_risk - 1)
    variance = np.diag(spread @ shares) - (shares.T * spread) @ shares
    return _test("log-rank", table.events.sum(axis=0) - expected_events(table), variance)


def _before(values: Floats, first: float) -> Floats:
    return np.concatenate([np.full((1, *values.shape[1:]), first), values[:-1]])


def gray(table: LifeTable) -> Test | None:
    """Gray's test of equal cumulative incidence (Ann Stat 1988, section 2), with no weighting over time."""
    at_risk, events = table.at_risk, table.events.sum(axis=1, keepdims=True)
    survival = np.cumprod(
        1 - _over(table.events + table.competing, at_risk), axis=0, dtype=np.float64
    )
    survival_before = _before(survival, 1)
    incidence_before = _before(np.cumsum(survival_before * _over(table.events, at_risk), axis=0), 0)
    # Those who would be under observation had nobody failed, and those of them who are yet to have the event.
    uncensored = _over(at_risk, survival_before)
    all_uncensored, unaffected = (
        uncensored.sum(axis=1, keepdims=True),
        uncensored * (1 - incidence_before),
    )
    score = np.sum(
        table.events - events * _over(unaffected, unaffected.sum(axis=1, keepdims=True)), axis=0
    )

    pooled_step = _over(events, all_uncensored)
    pooled_free = 1 - np.cumsum(pooled_step, axis=0)
    pooled_hazard = _over(pooled_step, _before(pooled_free, 1))
    variance = np.zeros((len(score),) * 2)
    for group in range(len(score)):
        own = slice(group, group + 1)
        contrast = uncensored[:, own] * (
            np.eye(len(score))[group] - _over(uncensored, all_uncensored)
        )
        so_far = np.cumsum(contrast * pooled_hazard, axis=0)
        to_come, ratio = so_far[-1] - so_far, _over(pooled_free, survival[:, own])
        # Each kind of event has a correction for ties.
        untied = 1 - _over(np.maximum(events - 1, 0), all_uncensored * survival_before[:, own] - 1)
        by_event = contrast + (1 - ratio) * to_come
        variance += by_event.T @ (by_event * untied * _over(pooled_step, uncensored[:, own]))
        rivals = table.competing[:, own]
        untied = 1 - _over(np.maximum(rivals - 1, 0), at_risk[:, own] - 1)
        variance += (ratio * to_come).T @ (
            ratio * to_come * untied * _over(rivals, uncensored[:, own] ** 2)
        )
    return _test("Gray's", score, variance)
