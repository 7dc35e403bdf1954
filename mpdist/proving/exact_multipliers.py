"""Rational multipliers, for a leaf whose doubles leave a hair of cost on an unbounded variable."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from mpdist.certificate.format import MOST_DIGITS, Leaf, Vector
from mpdist.certificate.polyhedron import ONE, Polyhedron, Wholes
from mpdist.core.arrays import Floats
from mpdist.numerics.duality import Box, Inequalities, entry_rows
from mpdist.numerics.repair import Exact, repaired


def floats(wholes: Wholes, unit: int = ONE) -> Floats:
    """The doubles nearest to these multiples of 1/`unit`."""
    return np.array([value / unit for value in wholes.tolist()], float)


def exact_multipliers(exact: Polyhedron, cost: Wholes, leaf: Leaf, box: Wholes) -> Leaf:
    """The leaf with its multipliers repaired, or as it was if they cannot be."""
    count, cost = len(exact.sides), cost * int(not leaf.ray)
    parts = floats(exact.entries), exact.columns, exact.starts
    matrix = sparse.csr_array(parts, shape=(count, exact.size), copy=True)
    row_of, (upper, lower) = entry_rows(matrix), map(floats, exact.sides.T)
    order = np.argsort(exact.columns, kind="stable")
    starts = np.searchsorted(exact.columns[order], np.arange(exact.size + 1))

    def column(j: int) -> tuple[Fraction, Exact]:
        entries: Exact = {}
        for at in order[starts[j] : starts[j + 1]].tolist():
            row = int(row_of[at])
            entries[row] = entries.get(row, 0) + Fraction(exact.entries[at], ONE)
        return Fraction(cost[j], ONE**2), {row: a for row, a in entries.items() if a}

    rows, duals = Inequalities(matrix, -lower, upper, np.zeros(count)), np.zeros(count)
    duals[leaf.multipliers.keys] = leaf.multipliers.values
    ends = Box(-floats(box[exact.size :]), floats(box[: exact.size]))
    if (weights := repaired(rows, floats(cost, ONE**2), duals, ends, column)) is None:
        return leaf
    keys, common = sorted(weights), math.lcm(*(w.denominator for w in weights.values()))
    if common.bit_length() > 3 * MOST_DIGITS:
        return leaf
    numerators = np.array([int(weights[key] * common) for key in keys], object)
    return Leaf(Vector(np.array(keys, np.int64), numerators, common), leaf.ray)
