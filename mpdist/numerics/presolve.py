"""What a model's rows imply about its variables and its big-M coefficients.

Every step is rounded outwards, and allows for the rows' room, so no plan is ever lost.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.model import Model, Rows

EPSILON = float(np.finfo(float).eps)
ROUNDS = 24
BIG_M = 16
"""A coefficient is cut down only if it is this many times what its row needs."""
ELBOW_ROOM = 2.0**-8
"""Implied bounds are loosened by this share, so that no vertex lies on one by accident."""


def with_implied_bounds(model: Model, floor: float | None = None) -> Model:
    """With the bounds that its rows and `floor` imply, which is what limits a penalty variable.

    The rows' room shrinks with the bounds: a row whose terms are all 0 has none.
    """
    cutoff = []
    if floor is not None and floor > -np.inf:
        least = floor - model.constant - 4 * EPSILON * (abs(floor) + abs(model.constant))
        cutoff = [Rows.of(model.cost[None], lower=least)]
    implied = _with_room(model)
    for _ in range(2):
        rows = Rows.stack([implied.rows, *cutoff], len(model)) if cutoff else implied.rows
        lower, upper = Propagator(rows, model.integer).bounds(implied.lower, implied.upper)
        if (lower > upper).any():
            return replace(implied, lower=lower, upper=upper)
        implied = _with_room(replace(implied, lower=lower, upper=upper))
        if (2 * implied.rows.room >= rows.room[: len(model.rows)]).all():
            break
    sizes = np.abs([lower, upper])
    more = ELBOW_ROOM * np.where(sizes < np.inf, sizes, 0).max(axis=0) * ~model.integer
    lower, upper = np.maximum(model.lower, lower - more), np.minimum(model.upper, upper + more)
    return replace(implied, lower=lower, upper=upper)


def _with_room(model: Model) -> Model:
    if not (roomy := model.rows.room > 0).any():
        return model
    return replace(model, rows=replace(model.rows, room=np.where(roomy, model.row_room(), 0.0)))


class Propagator:
    """Holds each finite side of each row as `a·x ≤ b`."""

    def __init__(self, rows: Rows, integer: Bools) -> None:
        rows = rows.widened()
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
        room = self._side - np.bincount(row, least, rows) + (self._count + 12) * EPSILON * size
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
    return Rows(matrix, rows.lower + shift, rows.upper - shift, rows.room)
