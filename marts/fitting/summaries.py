"""Facts about values that are spread over blocks, in memory that does not grow with their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from epimart.marts.fitting.blocks import Block, Timeline, sums_by
from epimart.marts.fitting.design import KNOT_PERCENTILES, Design, Floats
from epimart.marts.fitting.stores import B, Blocks, Sums

if TYPE_CHECKING:
    from epimart.marts.fitting.conditional import MatchedSets
    from epimart.marts.fitting.linear import Trials

BINS = 2048

Encoded = TypeVar("Encoded", "Block", "Trials", "MatchedSets")
# A block's values, and how many rows each stands for if that is not one.
ValuesOf = Callable[[B], tuple[Floats, Floats | None]]


@dataclass(frozen=True)
class Extremes:
    lowest: Floats
    highest: Floats

    def __add__(self, other: Self) -> "Extremes":
        return Extremes(
            np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        )


@dataclass(frozen=True)
class _Moments:
    rows: int
    mean: Floats
    squares: Floats

    def __add__(self, other: Self) -> "_Moments":
        """Chan, Golub and LeVeque's update, which keeps its digits however large the mean is."""
        rows, gap = self.rows + other.rows, other.mean - self.mean
        between = gap**2 * (self.rows * other.rows / rows)
        return _Moments(
            rows, self.mean + gap * (other.rows / rows), self.squares + other.squares + between
        )


def _moments(block: Encoded) -> Sums:
    if not (rows := len(block.numbers)):
        return ()
    mean = block.numbers.mean(axis=0)
    centred = block.numbers - mean
    return (_Moments(rows, mean, np.einsum("ij,ij->j", centred, centred)),)


def _rescaled(design: Design, block: Encoded) -> Encoded:
    return replace(block, numbers=design.rescaled(block.numbers))


def standardised(blocks: Blocks[Encoded], design: Design) -> Blocks[Encoded]:
    """Sets the design's centre and spread, and gives blocks that take the place of these."""
    if all(each.is_indicator for each in design.coefficients):
        return blocks
    with blocks:
        (moments,) = blocks.total(_moments)
        spread = np.sqrt(moments.squares / moments.rows)
        design.centre = moments.mean
        design.spread = np.where(spread > 1e-9 * np.abs(moments.mean), spread, 1.0)
        return blocks.map(partial(_rescaled, design))


def _stratum_sums(timeline: Timeline, block: Block) -> Sums:
    strata, ones = timeline.stratum[block.last], np.ones(len(block.last))
    return (sums_by(strata, ones, block.numbers, timeline.stratum[-1] + 1),)


def _less_means(means: Floats, timeline: Timeline, block: Block) -> Block:
    own = means[timeline.stratum[block.last]]
    gaps = block.numbers - own
    # Rounding error would pass for variation in a number that is constant within its stratum.
    return replace(block, numbers=np.where(np.abs(gaps) > 1e-12 * np.abs(own), gaps, 0))


def centred_in_strata(blocks: Blocks[Block], design: Design, timeline: Timeline) -> Blocks[Block]:
    """This changes no estimate, and keeps one stratum's risks from swamping the digits of another's."""
    if all(each.is_indicator for each in design.coefficients):
        return blocks
    with blocks:
        (sums,) = blocks.total(partial(_stratum_sums, timeline))
        return blocks.map(partial(_less_means, sums[:, 1:] / sums[:, :1], timeline))


def _histogram(values_of: ValuesOf[B], edges: Floats, block: B) -> Sums:
    values, counts = values_of(block)
    bins, size = np.searchsorted(edges, values, "right"), len(edges) + 1
    lowest, highest = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(lowest, bins, values)
    np.maximum.at(highest, bins, values)
    return np.bincount(bins, counts, size), Extremes(lowest, highest)


def choose_knots(
    blocks: Blocks[B], values_of: ValuesOf[B], number: int
) -> tuple[list[float], float]:
    """Knots, and the width of the values' range.

    They are exact percentiles, as R's default takes them. Each pass divides the bins that hold them.
    """
    edges = np.zeros(0)
    while True:
        counts, extremes = blocks.total(partial(_histogram, values_of, edges))
        ends = np.cumsum(counts)
        ranks = np.array(KNOT_PERCENTILES[number]) / 100 * (ends[-1] - 1)
        bins = np.searchsorted(ends, [np.floor(ranks), np.ceil(ranks)], side="right")
        lowest, highest = extremes.lowest[bins], extremes.highest[bins]
        if np.array_equal(lowest, highest):
            break
        edges = np.union1d(np.linspace(lowest, highest, BINS), np.nextafter(highest, np.inf))
    below, above = lowest
    knots = sorted(set((below + (above - below) * (ranks % 1)).tolist()))
    # Ties can leave too few for a curve, and the term is then linear.
    return knots if len(knots) >= 3 else [], float(extremes.highest.max() - extremes.lowest.min())


def knot_notes(name: str, asked: int, chosen: Sequence[float]) -> list[str]:
    if len(chosen) == asked:
        return []
    outcome = f"it has only {len(chosen)}" if chosen else "the term is linear"
    return [
        f"Some of the {asked} knots of {name} coincide, since many people share a value, so "
        f"{outcome}. To choose them, give splines a list of knots."
    ]
