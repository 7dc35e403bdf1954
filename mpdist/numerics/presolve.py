"""What a model's rows imply about its variables and its big-M coefficients.

Every step is rounded outwards, so no feasible point is ever lost.
"""

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.model import Rows

EPSILON = float(np.finfo(float).eps)
ROUNDS = 24
BIG_M = 16
"""A coefficient is cut down only if it is this many times what its row needs."""


class Propagator:
    """Holds each finite side of each row as `a·x ≤ b`."""

    def __init__(self, rows: Rows, integer: Bools) -> None:
        below, above = rows.upper < np.inf, rows.lower > -np.inf
        matrix = sparse.csr_array(sparse.vstack([rows.matrix[below], -rows.matrix[above]]))
        matrix.eliminate_zeros()
        self._side = np.r_[rows.upper[below], -rows.lower[above]]
        self._count = np.diff(matrix.indptr)
        self._row = np.repeat(np.arange(len(self._side)), self._count)
        self._column, self._entry = matrix.indices, matrix.data
        self._positive, self._integer = self._entry > 0, integer

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Tighter bounds, which cross if no point fits."""
        for _ in range(ROUNDS):
            low, high = self._round(lower, upper)
            with np.errstate(invalid="ignore"):
                paying = (high - low < 0.9 * (upper - lower)).any()
            paying |= np.isinf([low, high]).sum() < np.isinf([lower, upper]).sum()
            lower, upper = low, high
            if not paying or (lower > upper).any():
                break
        return lower, upper

    def _round(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        row, column, rows = self._row, self._column, len(self._side)
        least = self._entry * np.where(self._positive, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0
        size = np.bincount(row, np.abs(least), rows) + np.abs(self._side)
        room = self._side - np.bincount(row, least, rows) + (self._count + 4) * EPSILON * size
        alone = np.bincount(row, endless, rows)[row] == endless
        limit = (room[row] + least) / self._entry
        low, high = lower.copy(), upper.copy()
        np.minimum.at(high, column[alone & self._positive], limit[alone & self._positive])
        np.maximum.at(low, column[alone & ~self._positive], limit[alone & ~self._positive])
        low = np.where(self._integer, np.ceil(low - 1e-6), low)
        return low, np.where(self._integer, np.floor(high + 1e-6), high)


def without_big_m(rows: Rows, lower: Floats, upper: Floats, integer: Bools) -> Rows:
    """The same whole-number points, with each binary's coefficient no larger than it need be."""
    matrix = rows.matrix.copy()
    count, column = np.diff(matrix.indptr), matrix.indices
    row = np.repeat(np.arange(len(rows)), count)
    one_sided = np.isinf(rows.lower) != np.isinf(rows.upper)
    way = np.where(np.isinf(rows.lower), 1.0, -1.0)
    side = np.where(one_sided, np.where(way > 0, rows.upper, -rows.lower), 0.0)
    entry = matrix.data * way[row]
    most = entry * np.where(entry > 0, upper[column], np.where(entry < 0, lower[column], 0))
    rounding = (count + 4) * EPSILON * (np.bincount(row, np.abs(most), len(rows)) + np.abs(side))
    excess = np.bincount(row, most, len(rows)) - side + rounding
    binary = integer & (lower == 0) & (upper == 1)
    needed = np.where(one_sided & (excess > 0), excess, np.inf)[row]
    big = binary[column] & (np.abs(entry) > BIG_M * needed)
    if not big.any():
        return rows
    given_up = np.bincount(row[big], np.maximum(entry[big] - needed[big], 0), len(rows))
    shift = np.where(given_up > 0, given_up - rounding, 0.0)
    matrix.data[big] = np.copysign(needed[big], matrix.data[big])
    return Rows(matrix, rows.lower + shift, rows.upper - shift)
