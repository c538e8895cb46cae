"""Blocks in which follow-up has a row for each period, and each person's covariates are held once.

People with no event whose periods start and stop on the same days share one set of rows. Such a group's
risk is the sum of its people's, and its covariates are their mean, weighted by risk.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array, csr_array

from epimart.marts.fitting.blocks import Block, design_matrix, relative_risk, weighted_squares
from epimart.marts.fitting.design import Columns, Floats, Integers

# No risk is quite zero, so that a group's can be divided by.
_LEAST_RISK = 1e-300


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

    # For each row: 0 for the reference period, and its group. A group's rows are together.
    period: Integers = field(kw_only=True)
    group: Integers = field(kw_only=True)
    periods: int = field(kw_only=True)
    # Where each group's rows start, and where the last one's end. Then the same for its people.
    row_bounds: Integers = field(kw_only=True)
    people_bounds: Integers = field(kw_only=True)

    def matrix(self, rows: Integers | slice = slice(None)) -> Floats:
        """Only for rows whose group is one person."""
        period, person = self.period[rows], self.people_bounds[self.group[rows]]
        in_period = period[:, None] == np.arange(1, self.periods)
        return design_matrix(np.hstack([in_period, self.indicators[person]]), self.numbers[person])

    def product(self, beta: Floats) -> "EpisodeProduct":
        return EpisodeProduct(self, beta)


class EpisodeProduct:
    def __init__(self, block: EpisodeBlock, beta: Floats) -> None:
        self.block, self._people = block, design_matrix(block.indicators, block.numbers)
        by_period, shared = np.split(beta, [block.periods - 1])
        own = np.maximum(relative_risk(self._people @ shared), _LEAST_RISK)
        self._sizes = np.diff(block.people_bounds)
        of_group = np.add.reduceat(own, block.people_bounds[:-1])
        self._shares = own / np.repeat(of_group, self._sizes)
        self.risks = of_group.take(block.group)
        self.risks *= relative_risk(np.append(0, by_period)).take(block.period)

    def _means(self) -> Floats:
        shape = len(self._sizes), len(self._people)
        if shape[0] == shape[1]:
            return self._people
        shares = self._shares, np.arange(len(self._people)), self.block.people_bounds
        return np.asarray(csr_array(shares, shape) @ self._people)

    def changes(self, weights: Floats, size: int) -> Floats:
        block, periods = self.block, self.block.periods
        slots = np.column_stack([block.last, block.first]).ravel()
        signed = np.column_stack([weights, -weights]).ravel()
        cells = slots * periods + np.repeat(block.period, 2)
        by_period = np.bincount(cells, signed, size * periods).reshape(size, periods)
        by_period[:, 0] = by_period.sum(axis=1)
        spread = csc_array((signed, slots, 2 * block.row_bounds), (size, len(self._sizes)))
        return np.hstack([by_period, spread @ self._means()])

    def squares(self, weights: Floats) -> Floats:
        block = self.block
        shape = block.periods, len(self._sizes)
        spread = csc_array((weights, block.period, block.row_bounds), shape)
        mixed = np.asarray(spread @ self._means())[1:]
        own = np.diag(np.bincount(block.period, weights, block.periods)[1:])
        of_group = np.add.reduceat(weights, block.row_bounds[:-1])
        shared = weighted_squares(self._people, np.repeat(of_group, self._sizes) * self._shares)
        return np.block([[own, mixed], [mixed.T, shared]])
