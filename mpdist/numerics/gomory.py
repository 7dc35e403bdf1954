"""Gomory mixed-integer cuts, derived as split cuts so that weak duality alone proves them.

The coefficients are computed in plain floating point. Only the right-hand side has to be safe: it
is the larger of two dual bounds on the cut's own terms, one on each side of the split.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.numerics.derivation import Cut, Keys, Sparse
from mpdist.numerics.duality import Box, Inequalities, entry_rows

LEAST_FRACTION = 0.01
LEAST_VIOLATION = 1e-5
"""The distance by which a cut must remove the LP's point."""
MOST_PARALLEL = 0.9
SMALLEST_TERM = 1e-6
"""Coefficients below this share of a cut's norm are dropped, where a bound allows it."""
LARGEST_WHOLE = 2.0**40


@dataclass(frozen=True, eq=False)
class SplitCuts:
    """Several cuts, one in each row. The fields are those of `Cut`; multipliers are by LP row."""

    terms: sparse.csr_array
    split: sparse.csr_array
    level: Floats
    below: sparse.csr_array
    above: sparse.csr_array
    weights: Floats

    def __getitem__(self, chosen: Indices) -> "SplitCuts":
        return SplitCuts(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def sides(self, rows: Inequalities, box: Box, integer: Bools, caution: float = 1.0) -> Floats:
        """For each cut, a right-hand side that is valid in exact arithmetic, or infinity."""
        count, split = len(self.level), self.split
        # Each case reads the one side of this row that its weight's sign selects.
        cases = Inequalities(split, self.level + 1, self.level, np.zeros(count))
        both, result = rows + cases, np.full(count, -np.inf)
        for duals, weight in zip((self.below, self.above), self.weights.T, strict=True):
            stacked = sparse.hstack([duals, sparse.diags_array(weight, format="csr")], format="csr")
            result = np.maximum(result, both.bounds(self.terms, _csr(stacked), box, caution))
        sound = _is_whole(self.level) & (self.weights[:, 0] > 0) & (self.weights[:, 1] < 0)
        sound[entry_rows(split)[~(_is_whole(split.data) & integer[split.indices])]] = False
        return np.where(sound, result, np.inf)

    def cut(self, k: int, side: float, keys: Keys) -> Cut:
        """Cut k on its own, with its multipliers by the `keys` of the LP's rows."""
        below, above = (_row(duals, k, keys) for duals in (self.below, self.above))
        first, second = self.weights[k].tolist()
        terms, split = _row(self.terms, k), _row(self.split, k)
        return Cut(terms, side, split, float(self.level[k]), below, above, (first, second))


def gomory_cuts(
    rows: Inequalities, given: Box, box: Box, integer: Bools, point: Floats, basis: sparse.csr_array
) -> SplitCuts:
    """A cut from each row of `basis`, which holds weights on the rows, as the basis inverse does.

    `given` is the LP's box, and `box` the one that proofs may use.
    """
    size, matrix = len(point), rows.matrix
    # Each row's activity counts as a variable, so that any weights give an equation.
    tableau = _csr(sparse.hstack([basis @ matrix, -basis], format="csr"))
    lower = np.concatenate([np.where(given.open[0], box.lower, given.lower), rows.lower])
    upper = np.concatenate([np.where(given.open[1], box.upper, given.upper), rows.upper])
    value = np.concatenate([point, matrix @ point])
    at_upper = upper - value < value - lower
    origin = np.nan_to_num(np.where(at_upper, upper, lower), posinf=0.0, neginf=0.0)
    whole_rows = np.ones(len(rows), bool)
    whole_rows[entry_rows(matrix)[~(_is_whole(matrix.data) & integer[matrix.indices])]] = False
    whole = np.concatenate([integer, whole_rows]) & _is_whole(origin)

    row, column = entry_rows(tableau), tableau.indices
    way, side = np.where(at_upper[column], -1.0, 1.0), -(tableau @ origin)
    fraction = np.clip(side - np.floor(side), LEAST_FRACTION, 1 - LEAST_FRACTION)
    rounded = way * np.ceil(way * tableau.data - fraction[row]) * whole[column]
    rest = tableau.data - rounded
    cases = -rest / fraction[row], rest / (1 - fraction[row])
    weaker = way * np.minimum(way * cases[0], way * cases[1])
    weaker[(column >= size) & (lower == upper)[column]] = 0.0

    def like_tableau(values: Floats) -> sparse.csr_array:
        result = sparse.csr_array((values, column, tableau.indptr), tableau.shape, copy=True)
        result.eliminate_zeros()
        return result

    def in_columns(values: Floats) -> sparse.csr_array:
        extended = like_tableau(values)
        return _csr(extended[:, :size] + extended[:, size:] @ matrix)

    terms = in_columns(weaker)
    norm = np.sqrt(np.bincount(entry_rows(terms), terms.data**2, len(side)))
    norm[norm < 1e-12] = 1.0
    terms.data /= norm[entry_rows(terms)]
    below, above = (_csr(like_tableau((weaker - case) / norm[row])[:, size:]) for case in cases)
    weights = np.column_stack([1 / fraction, -1 / (1 - fraction)]) / norm[:, None]
    split = in_columns(rounded)
    if np.any(box.open):
        # A reduced cost must point away from an infinite bound by more than its rounding error.
        sizes = (abs(below) + abs(above) + abs(basis).multiply(100 / norm[:, None])) @ rows.sizes
        shift = _csr(sizes + abs(terms))
        shift.data *= 1e-12 * (box.open[0] * 1.0 - box.open[1])[shift.indices]
        terms = _csr(terms + shift)
    needed = np.where(terms.data > 0, box.open[0][terms.indices], box.open[1][terms.indices])
    terms.data[(np.abs(terms.data) < SMALLEST_TERM) & ~needed] = 0.0
    terms.eliminate_zeros()
    level = np.floor(side) + like_tableau(rounded) @ origin
    return SplitCuts(terms, split, level, below, above, weights)


def single_row_weights(
    rows: Inequalities, point: Floats, fractional: Bools, most: int
) -> sparse.csr_array:
    """Weights for `gomory_cuts` that give mixed-integer rounding cuts, the tightest rows first.

    Each divides one row by the coefficient of a fractional integer in it. On knapsack rows these
    cuts are sparser and stronger than those of the basis inverse, which mixes many rows.
    """
    matrix, row = rows.matrix, entry_rows(rows.matrix)
    activity, divisor = matrix @ point, np.abs(matrix.data)
    slack = np.maximum(np.minimum(activity - rows.lower, rows.upper - activity), 0.0)
    useful = fractional[matrix.indices] & (divisor != 1) & (slack[row] < divisor)
    useful &= (np.diff(matrix.indptr) > 2)[row]  # a variable bound has nothing to round
    pairs = np.unique(np.column_stack([row[useful], divisor[useful]]), axis=0)
    row, divisor = pairs[:, 0].astype(np.intp), pairs[:, 1]
    chosen = np.argsort(slack[row] / divisor, kind="stable")[:most]
    places = np.arange(len(chosen)), row[chosen]
    return sparse.csr_array((1 / divisor[chosen], places), shape=(len(chosen), len(rows)))


def deepest(terms: sparse.csr_array, violation: Floats, most: int) -> Indices:
    """Up to `most` violated cuts of norm 1, the deepest first, no two of them nearly parallel."""
    order = np.argsort(-violation, kind="stable")[: 4 * most]
    order = order[violation[order] > LEAST_VIOLATION]
    candidates = terms[order]
    parallel = (candidates @ candidates.T).toarray() > MOST_PARALLEL
    chosen: list[int] = []
    for k in range(len(order)):
        if len(chosen) < most and not parallel[k, chosen].any():
            chosen.append(k)
    return order[chosen]


def _is_whole(values: Floats) -> Bools:
    return np.asarray((values == np.rint(values)) & (np.abs(values) < LARGEST_WHOLE))


def _csr(matrix: Any) -> sparse.csr_array:
    return sparse.csr_array(matrix)


def _row(matrix: sparse.csr_array, k: int, keys: Keys | None = None) -> Sparse:
    part = slice(matrix.indptr[k], matrix.indptr[k + 1])
    at = matrix.indices[part].astype(np.int64)
    at = at if keys is None else keys[at]
    order = np.argsort(at)
    return Sparse(at[order], matrix.data[part][order])
