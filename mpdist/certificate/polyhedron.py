"""Bounds on a linear function over a model's mixed integer points, in whole numbers.

Data are multiples of 1/ONE, costs of 1/ONE², and values of 1/ONE³. Each is held as that multiple,
in an array of Python integers, which have no limit of size. Nothing is rounded but outwards.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpdist.certificate.format import MOST_ROUNDS, Branch, Cut, Leaf, Tree, Vector
from mpdist.core.arrays import Bools, Indices

BITS = 200
ONE = 1 << BITS
Wholes = NDArray[Any]
Exact = Fraction | float
"""A float here is infinite."""


class Refusal(Exception):
    """A step that does not hold."""


def require(holds: object, otherwise: str) -> None:
    """Raises `Refusal` with that text."""
    if not holds:
        raise Refusal(otherwise)


def scaled(values: ArrayLike) -> Wholes:
    """Doubles times ONE, exactly. Infinities stay."""
    doubles = np.asarray(values, float)
    require(not np.isnan(doubles).any(), "a number is NaN")
    mantissa, exponent = np.frexp(np.where(np.isinf(doubles), 0.0, doubles))
    shift = exponent + (BITS - 53)
    mantissa = np.ldexp(mantissa, 53 + np.minimum(shift, 0))
    if (too_fine := (mantissa != np.rint(mantissa)) | (shift < -53)).any():
        raise Refusal(f"the number {doubles[too_fine][0]:g} is not a multiple of 2^-{BITS}")
    wholes = mantissa.astype(np.int64).astype(object) << np.maximum(shift, 0).astype(object)
    return np.where(np.isinf(doubles), doubles.astype(object), wholes)


class Polyhedron:
    """The rows, the bounds and the integrality, and then the cuts that have been proved.

    A box is one array: each variable's upper bound, and then minus each one's lower bound.
    """

    def __init__(self, box: Wholes, integer: Bools) -> None:
        self.box, self.integer, self.size = box, integer, len(integer)
        self.starts, self.columns = np.zeros(1, np.intp), np.zeros(0, np.intp)
        self.entries, self.sides = np.zeros(0, object), np.zeros((0, 2), object)
        """`sides` holds each row's upper side, and minus its lower one."""

    def add_rows(
        self, counts: ArrayLike, columns: ArrayLike, entries: Wholes, sides: Wholes
    ) -> None:
        """Appends rows that have these counts of the entries."""
        self.starts = np.append(self.starts, self.starts[-1] + np.cumsum(counts, dtype=np.intp))
        self.columns = np.append(self.columns, columns)
        self.entries = np.concatenate([self.entries, entries])
        self.sides = np.concatenate([self.sides, sides])

    def add_cuts(self, cuts: Sequence[Cut]) -> range:
        """Appends rows with infinite sides, so that no cut can be used before it is proved."""
        if terms := [cut.terms for cut in cuts]:
            columns = np.concatenate([vector.keys for vector in terms])
            require((columns < self.size).all(), "a cut names a variable that the model lacks")
            entries = scaled(np.concatenate([vector.values for vector in terms]))
            sides = np.full((len(cuts), 2), math.inf, object)
            self.add_rows([len(vector.keys) for vector in terms], columns, entries, sides)
        return range(len(self.sides) - len(cuts), len(self.sides))

    def propagate(self, rounds: int) -> None:
        """Tightens the box by the rows so far, which are also those that `above` will use."""
        row = np.repeat(np.arange(len(self.sides)), np.diff(self.starts))
        finite = (self.sides != math.inf).ravel()
        row = np.concatenate([2 * row, 2 * row + 1])  # each side is an inequality of its own
        entries, columns = np.append(self.entries, -self.entries), np.tile(self.columns, 2)
        kept = finite[row] & (entries != 0)
        self._inequalities = row[kept], *self._by_end(columns[kept], entries[kept])
        self._limits = np.where(finite, self.sides.ravel(), 0) * ONE
        self.box = self._tightened(*self._inequalities, self._limits, rounds)

    def above(self, cost: Wholes, floor: float | None, rounds: int) -> Wholes:
        """A box that holds every point with `cost @ x >= floor`."""
        if floor is None:
            return self.box
        columns = np.flatnonzero(cost)
        more = np.full(len(columns), len(self._limits)), *self._by_end(columns, -cost[columns])
        row, end, size = map(np.append, self._inequalities, more)
        limits = np.append(self._limits, -scaled([floor]) * ONE**2)
        return self._tightened(row, end, size, limits, rounds)

    def _by_end(self, columns: Indices, entries: Wholes) -> tuple[Indices, Wholes]:
        """For each term: the place in a box of the bound at which it is largest, and its size."""
        return columns + self.size * (entries < 0), np.abs(entries)

    def _tightened(
        self, row: Indices, end: Indices, size: Wholes, limits: Wholes, rounds: int
    ) -> Wholes:
        """In each round, a term is at most its row's limit less the least of the other terms.

        After `rounds`, only bounds that are still infinite are looked at, which is far less work.
        """
        box, opposite = self.box.copy(), (end + self.size) % (2 * self.size)
        for done in range(MOST_ROUNDS):
            infinite = box == math.inf
            endless = infinite[opposite]
            bounded = np.bincount(row, endless, len(limits))[row] == endless
            if not len(at := np.flatnonzero(bounded & (infinite[end] | (done < rounds)))):
                break
            used = ~endless & (np.bincount(row[at], minlength=len(limits)) > 0)[row]
            least, spare = np.zeros(len(row), object), limits.copy()
            least[used] = -size[used] * box[opposite[used]]
            np.subtract.at(spare, row[used], least[used])
            limit = -(-(spare[row[at]] + least[at]) // size[at])
            whole = self.integer[end[at] % self.size]
            limit[whole] = limit[whole] >> BITS << BITS
            np.minimum.at(box, end[at], limit)
        return box

    def dual_bound(self, cost: Wholes, multipliers: Vector, box: Wholes) -> Exact:
        """Weak duality: the multipliers charge the rows' sides, and what is left the box."""
        keys, values, denominator = multipliers
        require((keys < len(self.sides)).all(), "a multiplier is for a row that does not exist")
        weights = values * ONE if denominator else scaled(values)
        keys, weights = keys[weights != 0], weights[weights != 0]
        counts = self.starts[keys + 1] - self.starts[keys]
        at = np.repeat(self.starts[keys] + counts - np.cumsum(counts), counts)
        at += np.arange(len(at))
        reduced = cost * denominator if denominator else cost.copy()
        np.subtract.at(reduced, self.columns[at], np.repeat(weights, counts) * self.entries[at])
        columns = np.flatnonzero(reduced)
        end, size = self._by_end(columns, reduced[columns])
        sides, ends = self.sides[keys, (weights < 0).astype(int)], box[end]
        if (sides == math.inf).any() or (ends == math.inf).any():
            return math.inf
        return Fraction(np.abs(weights) @ sides * ONE + size @ ends, ONE**3 * (denominator or 1))

    def cut_side(self, cut: Cut) -> Exact:
        """The least side that the cut's multipliers prove, on both sides of its split."""
        columns, split, _ = cut.split
        whole = (columns < self.size).all() and self.integer[columns].all()
        require(whole and (split == np.rint(split)).all(), "its split need not be a whole number")
        require(cut.weights[0] >= 0 >= cut.weights[1], "a weight on its split has the wrong sign")
        terms, sides = np.zeros(self.size, object), []
        terms[cut.terms.keys] = scaled(cut.terms.values) * ONE
        cases = (cut.below, cut.level), (cut.above, cut.level + 1)
        for weight, (multipliers, level) in zip(scaled(cut.weights), cases, strict=True):
            cost = terms.copy()
            cost[columns] -= weight * scaled(split)
            rest = self.dual_bound(cost, multipliers, self.box)
            sides.append(rest if rest == math.inf else rest + Fraction(weight * level, ONE))
        return max(sides)

    def leaves(self, nodes: Sequence[Branch | Leaf], root: Wholes) -> Iterator[tuple[Leaf, Wholes]]:
        """Each leaf with its box, unless that is empty. They cover the root's box."""
        box, undo = root.copy(), list[tuple[int, int]]()
        waiting = [(0, 0, box[0], bool((box[: self.size] >= -box[self.size :]).all()))]
        for node in nodes:
            require(waiting, "it goes on after its last leaf")
            depth, end, limit, has_points = waiting.pop()
            while len(undo) > depth:
                changed, box[changed] = undo.pop()
            undo.append((end, box[end]))
            box[end] = min(box[end], limit)
            has_points &= box[end] >= -box[end - self.size]
            if isinstance(node, Branch):
                integer = 0 <= node.column < self.size and self.integer[node.column]
                require(integer, "it branches on a variable that is not an integer")
                cases = (self.size + node.column, -node.level - 1), (node.column, node.level)
                waiting += [(depth + 1, end, level * ONE, has_points) for end, level in cases]
            elif has_points:
                yield node, box
        require(not waiting, "a branch is missing")

    def leaf_bound(self, cost: Wholes, leaf: Leaf, box: Wholes) -> Exact:
        """The most that `cost @ x` can be in this box. A ray that proves nothing gives infinity."""
        if not leaf.ray:
            return self.dual_bound(cost, leaf.multipliers, box)
        empty = self.dual_bound(np.zeros(self.size, object), leaf.multipliers, box) < 0
        return -math.inf if empty else math.inf

    def tree_bound(self, cost: Wholes, tree: Tree) -> Exact:
        """The most that `cost @ x` can be at any point of the model."""
        bound = -math.inf if tree.floor is None else Fraction(tree.floor)
        for leaf, box in self.leaves(tree.nodes, self.above(cost, tree.floor, tree.rounds)):
            bound = max(bound, self.leaf_bound(cost, leaf, box))
        return bound
