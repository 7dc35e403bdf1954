"""An SPLP and its pool, laid out for the kernels.

Profits are measured from each customer's best plant and in the problem's unit, so the search
sees the same numbers whatever the data's scale. Every table has a float32 copy, which steers
the search; whatever enters a proof is computed from the float64 original.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpdist.core.arrays import Floats
from mpdist.core.ledger import Ledger
from mpdist.problems.splp.problem import Splp

Singles = NDArray[np.float32]

LANES = 32
"""Rows are padded with zeros to a multiple of this, so that vector loops have no remainder."""


class Plants(NamedTuple):
    profit: Floats  # plants x customers
    fixed: Floats
    quick_profit: Singles
    quick_fixed: Singles
    by_customer: Singles  # customers x plants


class Rivals(NamedTuple):
    members: int
    worth: Floats
    overlap: Floats  # plants x members
    quick_overlap: Singles


def padded(table: Floats) -> Floats:
    wide = np.zeros((*table.shape[:-1], -(-table.shape[-1] // LANES) * LANES))
    wide[..., : table.shape[-1]] = table
    return wide


class Tables:
    def __init__(self, problem: Splp, fixed: Floats) -> None:
        self.unit = problem.unit
        best = problem.profits.max(axis=0)
        self._shift = float(best.sum())
        loss = (problem.profits - best) / self.unit
        profit, fixed = padded(loss), fixed / self.unit
        quick = (table.astype(np.float32) for table in (profit, fixed, padded(loss.T)))
        self.plants = Plants(profit, fixed, *quick)
        self._rivals = self._pack(np.zeros(0), np.zeros((0, len(fixed))))

    def rivals(self, ledger: Ledger) -> Rivals:
        if self._rivals.members != len(ledger):
            self._rivals = self._pack(ledger.worth, ledger.overlap)
        return self._rivals

    def no_rivals(self) -> Rivals:
        """Stands for a pool against which regret is just value, up to a constant."""
        return self._pack(np.array([self._shift]), np.zeros((1, len(self.plants.fixed))))

    def _pack(self, worth: Floats, overlap: Floats) -> Rivals:
        table = padded(overlap.T / self.unit)
        shifted = padded((worth - self._shift) / self.unit)
        return Rivals(len(worth), shifted, table, table.astype(np.float32))
