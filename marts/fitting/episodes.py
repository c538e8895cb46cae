"""Blocks in which each person has a row for each period, and their covariates are held once."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array

from epimart.marts.fitting.blocks import Block, design_matrix, relative_risk, weighted_squares
from epimart.marts.fitting.design import Columns, Floats, Integers


@dataclass(frozen=True)
class Members:
    """Some of an analysis's complete cases, before any model is chosen."""

    people: Columns
    # Their periods at risk. `owner` is a position in `people`, and the rest are as `make_block` asks.
    episodes: Columns
    left_out: int = 0


@dataclass(frozen=True)
class EpisodeBlock(Block):
    """`indicators` and `numbers` have a row for each person. The periods' columns come before them."""

    # For each row: 0 for the reference period, and whose row it is. A person's rows are together.
    period: Integers = field(kw_only=True)
    owner: Integers = field(kw_only=True)
    periods: int = field(kw_only=True)
    # Where each person's rows start, and where the last one's end.
    bounds: Integers = field(kw_only=True)

    def matrix(self, rows: Integers | slice = slice(None)) -> Floats:
        period, owner = self.period[rows], self.owner[rows]
        in_period = period[:, None] == np.arange(1, self.periods)
        return design_matrix(np.hstack([in_period, self.indicators[owner]]), self.numbers[owner])

    def product(self) -> "EpisodeProduct":
        return EpisodeProduct(self, design_matrix(self.indicators, self.numbers))


@dataclass(frozen=True)
class EpisodeProduct:
    block: EpisodeBlock
    people: Floats

    def risks(self, beta: Floats) -> Floats:
        block = self.block
        by_period, shared = np.split(beta, [block.periods - 1])
        risks = relative_risk(self.people @ shared).take(block.owner)
        risks *= relative_risk(np.append(0, by_period)).take(block.period)
        return risks

    def _spread(self, slots: Integers, weights: Floats, bounds: Integers, size: int) -> Floats:
        return np.asarray(
            csc_array((weights, slots, bounds), (size, len(self.people))) @ self.people
        )

    def changes(self, weights: Floats, size: int) -> Floats:
        block, periods = self.block, self.block.periods
        leaving, joining = (
            np.bincount(slots * periods + block.period, weights, size * periods)
            for slots in (block.last, block.first)
        )
        by_period = (leaving - joining).reshape(size, periods)
        by_period[:, 0] = by_period.sum(axis=1)
        shared = self._spread(block.last, weights, block.bounds, size)
        shared -= self._spread(block.first, weights, block.bounds, size)
        return np.hstack([by_period, shared])

    def squares(self, weights: Floats) -> Floats:
        block = self.block
        mixed = self._spread(block.period, weights, block.bounds, block.periods)[1:]
        own = np.diag(np.bincount(block.period, weights, block.periods)[1:])
        shared = weighted_squares(self.people, np.add.reduceat(weights, block.bounds[:-1]))
        return np.block([[own, mixed], [mixed.T, shared]])
