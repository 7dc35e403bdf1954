"""An SPLP and its pool, laid out for the kernels.

Profits are measured from each customer's best plant and in the problem's unit, so the search
sees the same numbers whatever the data's scale. Every table has a float32 copy, which steers
the search; whatever enters a proof is computed from the float64 original.
"""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpdist.core.arrays import Floats, Indices
from mpdist.intervals.ledger import Ledger
from mpdist.problems.splp.lanes import LANES
from mpdist.problems.splp.problem import Splp

Singles = NDArray[np.float32]

PADDING = 2 * LANES
"""Rows are padded with zeros to a multiple of this, so that vector loops have no remainder."""


class Plants(NamedTuple):
    profit: Floats  # plants x customers
    fixed: Floats
    quick_profit: Singles
    """Rounded up, so that what is under a limit here is under it in `profit`."""
    quick_fixed: Singles
    by_customer: Singles  # customers x plants


class Rivals(NamedTuple):
    members: int
    worth: Floats
    overlap: Floats  # plants x members
    quick_overlap: Singles


def padded(table: Floats) -> Floats:
    wide = np.zeros((*table.shape[:-1], -(-table.shape[-1] // PADDING) * PADDING))
    wide[..., : table.shape[-1]] = table
    return wide


def rounded_up(table: Floats) -> Singles:
    """In float32, and starting on a cache line."""
    room = np.empty(table.size + LANES, np.float32)
    single = room[-(room.ctypes.data // 4) % LANES :][: table.size].reshape(table.shape)
    single[:] = table
    return np.nextafter(single, np.float32(np.inf), out=single, where=single < table)


def alike_together(profits: Floats) -> Indices:
    """An order of the customers in which each block of them tends to like the same plants."""
    tastes = (profits - profits.mean(axis=0)).T
    tastes /= np.abs(tastes).max(axis=1, keepdims=True) + 1e-300
    tastes /= np.linalg.norm(tastes, axis=1, keepdims=True) + 1e-300

    def halved(group: Indices) -> list[Indices]:
        if len(group) <= LANES:
            return [group]
        own = tastes[group] - tastes[group].mean(axis=0)
        place = own @ own[0]
        for _ in range(3):  # towards the direction in which they differ most
            place = own @ (place @ own)
        ranked, middle = group[np.argsort(place)], -(-len(group) // LANES) // 2 * LANES
        return halved(ranked[:middle]) + halved(ranked[middle:])

    return np.concatenate(halved(np.arange(len(tastes))))


class Layout(NamedTuple):
    """The part of the tables that no scenario and no pool changes."""

    shift: float
    profit: Floats
    quick_profit: Singles
    by_customer: Singles


_LAYOUTS: dict[tuple[int, float], Layout] = {}


def layout_of(problem: Splp) -> Layout:
    """Made once for as long as the profits live, since a run builds tables many times."""
    key = id(problem.profits), problem.unit
    if key not in _LAYOUTS:
        best = problem.profits.max(axis=0)
        loss = (problem.profits - best) / problem.unit
        loss = loss[:, alike_together(loss)]
        profit, by_customer = padded(loss), padded(loss.T)
        _LAYOUTS[key] = Layout(float(best.sum()), profit, *map(rounded_up, (profit, by_customer)))
        weakref.finalize(problem.profits, _LAYOUTS.pop, key, None)
    return _LAYOUTS[key]


class Tables:
    """Customers are in an order of the tables' own."""

    def __init__(self, problem: Splp, fixed: Floats) -> None:
        self.unit = problem.unit
        self.shift, profit, quick_profit, by_customer = layout_of(problem)
        fixed = fixed / self.unit
        self.plants = Plants(profit, fixed, quick_profit, fixed.astype(np.float32), by_customer)
        self._rivals = self._pack(np.zeros(0), np.zeros((0, len(fixed))))

    def rivals(self, ledger: Ledger) -> Rivals:
        if self._rivals.members != len(ledger):
            self._rivals = self._pack(ledger.worth, ledger.overlap)
        return self._rivals

    def no_rivals(self) -> Rivals:
        """Stands for a pool against which regret is just value, up to a constant."""
        return self._pack(np.array([self.shift]), np.zeros((1, len(self.plants.fixed))))

    def _pack(self, worth: Floats, overlap: Floats) -> Rivals:
        table = padded(overlap.T / self.unit)
        shifted = padded((worth - self.shift) / self.unit)
        return Rivals(len(worth), shifted, table, table.astype(np.float32))
