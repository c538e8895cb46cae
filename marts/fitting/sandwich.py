"""Robust variance: the spread of each row's, or cluster's, contribution to the score."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from epimart.marts.fitting.blocks import CENSORED, COMPETING, EVENT, Block, relative_risk, sums_by
from epimart.marts.fitting.design import Floats
from epimart.marts.fitting.likelihood import Censoring, Evaluation, Exposure
from epimart.marts.fitting.stores import Sums


@dataclass(frozen=True)
class _Residuals:
    beta: Floats
    hazard: Exposure
    weighted_mean: Exposure
    event_mean: Floats
    # Fine and Gray's term for the estimated censoring: a jump at each time, and its compensator.
    censoring_terms: tuple[Floats, Floats] | None

    def __call__(self, block: Block) -> Sums:
        matrix = block.matrix()
        residual = self.weighted_mean.of(block) - matrix * self.hazard.of(block)[:, None]
        residual *= relative_risk(matrix @ self.beta)[:, None]
        died = np.flatnonzero(block.status == EVENT)
        residual[died] += matrix[died] - self.event_mean[block.last[died]]
        if self.censoring_terms and self.hazard.censoring:
            jump, compensator = self.censoring_terms
            time = np.searchsorted(self.hazard.censoring.times, block.stop)
            residual += jump[time] * (block.status == CENSORED)[:, None] - compensator[time]
        residual *= (block.weight * np.sqrt(block.frequency))[:, None]
        if block.cluster_starts is not None:
            sizes = np.diff(block.cluster_starts, append=len(matrix))
            cluster = np.repeat(np.arange(len(sizes)), sizes)
            residual = sums_by(cluster, np.ones(len(matrix)), residual, len(sizes))[:, 1:]
        return (residual.T @ residual,)


def score_variance(point: Evaluation) -> Floats:
    likelihood = point.likelihood
    means, forgone_means = point.weighted_means()
    residuals = _Residuals(
        point.beta,
        point.exposure(point.hazard, point.forgone_hazard),
        point.exposure(means, forgone_means),
        point.expected / np.where(likelihood.event_weight > 0, likelihood.event_weight, 1)[:, None],
        _censoring_terms(point, likelihood.censoring) if likelihood.censoring else None,
    )
    return np.asarray(likelihood.rows.total(residuals)[0])


def _rival_sums(beta: Floats, censoring: Censoring, strata: np.ndarray, block: Block) -> Sums:
    rival = np.flatnonzero(block.status == COMPETING)
    matrix, stop = block.matrix(rival), block.stop[rival]
    risk = block.frequency[rival] * relative_risk(matrix @ beta) / censoring.before(stop)
    times = len(censoring.times)
    cells = strata[block.last[rival]] * times + np.searchsorted(censoring.times, stop)
    return (sums_by(cells, risk, matrix, (strata[-1] + 1) * times),)


def _censoring_terms(point: Evaluation, censoring: Censoring) -> tuple[Floats, Floats]:
    """Fine and Gray (JASA 1999), section 4: q(u) over the number at risk, and its integral."""
    timeline, times = point.likelihood.timeline, censoring.times
    (rivals,) = point.likelihood.rows.total(
        partial(_rival_sums, point.beta, censoring, timeline.stratum)
    )
    uncensored = censoring.before(timeline.time)[:, None]
    hazards = uncensored * np.column_stack([point.hazard, point.weighted_means()[0]])
    later = timeline.from_on(hazards) - hazards
    just_before = np.nextafter(times, -np.inf)
    q = np.zeros((len(times), len(point.beta)))
    for stratum, by_time in enumerate(rivals.reshape(-1, len(times), rivals.shape[1])):
        earlier = np.cumsum(by_time, axis=0) - by_time
        to_come = later[timeline.slot_at(np.full(len(times), stratum), just_before)]
        q += earlier[:, 1:] * to_come[:, :1] - earlier[:, :1] * to_come[:, 1:]
    jump = q / censoring.at_risk[:, None]
    return jump, np.cumsum(jump * (censoring.censored / censoring.at_risk)[:, None], axis=0)
