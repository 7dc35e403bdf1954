"""Weak duality in floating point, with every rounding error charged to the bound.

Any multipliers bound a linear function once its reduced costs are charged to the variables'
bounds (Neumaier and Shcherbina, 2004). So these bounds hold whatever an LP solver did.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices

EPSILON = float(np.finfo(float).eps)
"""Twice the largest relative error of one operation."""
NEGLIGIBLE = 1e-100
"""Smaller multipliers count as zero, so that no product underflows."""


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on the variables."""

    lower: Floats
    upper: Floats

    @cached_property
    def empty(self) -> bool:
        """Whether some bounds cross."""
        return bool((self.lower > self.upper).any())

    @cached_property
    def open(self) -> tuple[Bools, Bools]:
        """Which variables have no lower bound, and which no upper one."""
        return np.isinf(self.lower), np.isinf(self.upper)

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The bounds, with the other bound or else 0 in place of an infinite one."""
        below, above = self.open
        lower = np.where(below, np.where(above, 0.0, self.upper), self.lower)
        return lower, np.where(above, lower, self.upper)

    @cached_property
    def reach(self) -> Floats:
        """The larger magnitude of `ends`."""
        return np.maximum(np.abs(self.ends[0]), np.abs(self.ends[1]))

    def within(self, other: "Box") -> "Box":
        """The intersection of the two."""
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


@dataclass(frozen=True, eq=False)
class Inequalities:
    """`lower - room <= matrix @ x <= upper + room`."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    room: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Indices | Bools) -> "Inequalities":
        return Inequalities(self.matrix[rows], self.lower[rows], self.upper[rows], self.room[rows])

    def __add__(self, other: "Inequalities") -> "Inequalities":
        return Inequalities(
            sparse.csr_array(sparse.vstack([self.matrix, other.matrix], format="csr")),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            np.concatenate([self.room, other.room]),
        )

    @classmethod
    def at_most(cls, matrix: sparse.csr_array, sides: Floats) -> Self:
        """`matrix @ x <= sides`, with no room."""
        return cls(matrix, np.full(len(sides), -np.inf), sides, np.zeros(len(sides)))

    @cached_property
    def sizes(self) -> sparse.csr_array:
        """The coefficients' magnitudes."""
        matrix = self.matrix
        return sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    @cached_property
    def _transposed(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.matrix.T, self.sizes.T

    @cached_property
    def _rounding(self) -> Floats:
        """The error of each reduced cost, as a share of its terms."""
        return (np.bincount(self.matrix.indices, minlength=self.matrix.shape[1]) + 4.0) * EPSILON

    def usable(self, duals: Floats) -> Floats:
        """The multipliers, without those that are negligible or belong to an infinite side."""
        side = np.where(duals > 0, self.upper, self.lower)
        return np.where(np.isfinite(side) & (np.abs(duals) > NEGLIGIBLE), duals, 0.0)

    def reduced_costs(self, cost: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """`cost - duals @ matrix`, and how far each entry may be from its exact value."""
        columns, sizes = self._transposed
        return cost - columns @ duals, self._rounding * (np.abs(cost) + sizes @ np.abs(duals))

    def bound(self, duals: Floats, reduced: Floats, error: Floats, box: Box) -> float:
        """The most that the cost can be, given `usable` multipliers and their `reduced_costs`."""
        if box.empty:
            return -np.inf
        if unbounded_columns(reduced, error, box).any():
            return np.inf
        used = np.flatnonzero(duals)
        weights = duals[used]
        terms = np.concatenate(
            [
                weights * np.where(weights > 0, self.upper[used], self.lower[used]),
                np.abs(weights) * self.room[used],
                reduced * np.where(reduced > 0, box.ends[1], box.ends[0]),
                error * box.reach,
            ]
        )
        # numpy adds in pairs above blocks of 16, so a term passes through under 64 additions.
        total = float(terms.sum() + min(len(terms) + 4, 36) * EPSILON * np.abs(terms).sum())
        return total if np.isfinite(total) else np.inf

    def bounds(
        self, costs: sparse.csr_array, duals: sparse.csr_array, box: Box, caution: float = 1.0
    ) -> Floats:
        """`bound` for each row of `costs` and `duals`, with `caution` times the rounding error."""
        reduced = costs - duals @ self.matrix
        error = sparse.csr_array(abs(costs) + abs(duals) @ self.sizes)
        # A sum has no more terms than there are multipliers, whatever other rows are present.
        counts = np.diff(duals.indptr)
        error.data *= np.repeat(caution * (counts + 4) * EPSILON, np.diff(error.indptr))
        row, column = entry_rows(duals), duals.indices
        sides = np.where(duals.data > 0, self.upper[column], self.lower[column])
        at = np.where(reduced.data > 0, box.ends[1][reduced.indices], box.ends[0][reduced.indices])
        owners = np.concatenate([row, row, entry_rows(reduced), entry_rows(error)])
        with np.errstate(invalid="ignore", over="ignore"):
            terms = np.concatenate(
                [
                    duals.data * sides,
                    np.abs(duals.data) * self.room[column],
                    reduced.data * at,
                    error.data * box.reach[error.indices],
                ]
            )
            total, size, count = (
                np.bincount(owners, values, len(counts)) for values in (terms, abs(terms), None)
            )
            result: Floats = total + caution * (count + 4) * EPSILON * size
        for way, endless in zip((-1.0, 1.0), box.open, strict=True):
            if endless.any():
                worst = sparse.csr_array(way * reduced + error)
                result[entry_rows(worst)[(worst.data > 0) & endless[worst.indices]]] = np.inf
        return np.where(np.isfinite(result), result, np.inf)


def unbounded_columns(reduced: Floats, error: Floats, box: Box) -> Bools:
    """Where a reduced cost may point towards an infinite bound."""
    below, above = box.open
    return (below & (reduced < error)) | (above & (reduced > -error))


def entry_rows(matrix: sparse.csr_array) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def implied_box(
    rows: Inequalities, box: Box, integer: Bools, most_rounds: int = 12, until_closed: bool = False
) -> tuple[Box, int]:
    """Bound propagation, rounded outwards: the tighter box, and the number of rounds it took.

    The same rounds in exact arithmetic give a box inside this one, which a certificate relies on.
    With `until_closed`, a round counts only if it makes some infinite bound finite.
    """
    above, below = rows[rows.upper < np.inf], rows[rows.lower > -np.inf]
    matrix = sparse.csr_array(sparse.vstack([above.matrix, -below.matrix], format="csr"))
    matrix.eliminate_zeros()
    side = np.concatenate([above.upper + above.room, below.room - below.lower])
    row, column, entry = entry_rows(matrix), matrix.indices, matrix.data
    rising, rounding = entry > 0, (np.diff(matrix.indptr) + 6) * EPSILON
    for done in range(most_rounds):
        least = entry * np.where(rising, box.lower[column], box.upper[column])
        endless = np.isinf(least)
        least[endless] = 0.0
        spare = side - np.bincount(row, least, len(side))
        spare += rounding * (np.abs(side) + np.bincount(row, np.abs(least), len(side)))
        limit = (spare[row] + least) / entry
        known = (np.bincount(row, endless, len(side))[row] == endless) & np.isfinite(limit)
        lower, upper = box.lower.copy(), box.upper.copy()
        np.minimum.at(upper, column[known & rising], limit[known & rising])
        np.maximum.at(lower, column[known & ~rising], limit[known & ~rising])
        tighter = Box(
            np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        )
        if tighter.empty:
            return tighter, done + 1
        closed = np.count_nonzero(tighter.open) < np.count_nonzero(box.open)
        narrowed = (tighter.upper - tighter.lower < 0.6 * (box.upper - box.lower)).any()
        # The first round is always kept: it turns the rows on one variable into bounds.
        if done and not closed and (until_closed or not narrowed):
            return box, done
        box = tighter
    return box, most_rounds
