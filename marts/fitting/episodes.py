"""Blocks in which each person has a row for each period, and their covariates are held once."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array

from epimart.marts.fitting.blocks import Block, design_matrix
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

    def times(self, beta: Floats) -> Floats:
        by_period, shared = np.split(beta, [self.block.periods - 1])
        return np.asarray(
            np.append(0, by_period)[self.block.period] + (self.people @ shared)[self.block.owner]
        )

    def _spread(self, slots: Integers, weights: Floats, size: int) -> Floats:
        rows = np.bincount(self.block.owner) * (slots.size // max(len(slots), 1))
        pointers = np.append(0, np.cumsum(rows))
        spread = csc_array((weights.ravel(), slots.ravel(), pointers), (size, len(self.people)))
        return np.asarray(spread @ self.people)

    def sums_by(self, slots: Integers, weights: Floats, size: int) -> Floats:
        periods = self.block.periods
        cells = slots * periods + self.block.period[:, None]
        by_period = np.bincount(cells.ravel(), weights.ravel(), size * periods).reshape(size, -1)
        by_period[:, 0] = by_period.sum(axis=1)
        return np.hstack([by_period, self._spread(slots, weights, size)])

    def squares(self, weights: Floats) -> Floats:
        period, periods = self.block.period, self.block.periods
        mixed = self._spread(period, weights, periods)[1:]
        scaled = self.people * np.sqrt(np.bincount(self.block.owner, weights))[:, None]
        own = np.diag(np.bincount(period, weights, periods)[1:])
        return np.block([[own, mixed], [mixed.T, scaled.T @ scaled]])
