"""Exact repair of multipliers, for variables that nothing bounds.

Such a variable's reduced cost must not point towards its infinite bound, even by a rounding
error. The multipliers are corrected in rational arithmetic so that it is exactly zero.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.numerics.duality import Box, Inequalities

MOST_OPERATIONS = 150_000
"""On fractions, which is about a second's work."""
ATTEMPTS = 4
NEAR_ZERO = 1e6
"""A reduced cost within this many rounding errors of zero is taken to be that of a basic column."""

Exact = dict[int, Fraction]
Column = Callable[[int], tuple[Fraction, Exact]]
"""Gives a column's exact cost, and its coefficients by row."""


def columns_of(rows: Inequalities, cost: Callable[[int], Fraction]) -> Column:
    """The rows' columns as fractions."""
    matrix = sparse.csc_array(rows.matrix)

    def column(j: int) -> tuple[Fraction, Exact]:
        part = slice(matrix.indptr[j], matrix.indptr[j + 1])
        entries = zip(matrix.indices[part].tolist(), matrix.data[part].tolist(), strict=True)
        return cost(j), {row: Fraction(value) for row, value in entries if value}

    return column


def repaired(
    rows: Inequalities, cost: Floats, duals: Floats, box: Box, column: Column
) -> Exact | None:
    """Multipliers near `duals`, by row, under which no reduced cost points to an infinite bound.

    `cost` need only be near the exact costs that `column` gives. None if none were found.
    """
    below, above = box.open
    endless = np.flatnonzero(below | above)
    if np.bincount(rows.matrix.indices, minlength=len(cost))[endless].sum() > MOST_OPERATIONS / 4:
        return None
    reduced, error = rows.reduced_costs(cost, duals)
    columns = {j: column(j) for j in endless.tolist()}
    start = {row: Fraction(duals[row]) for row in np.flatnonzero(duals).tolist()}

    def residual(j: int, weights: Exact) -> Fraction:
        own, entries = columns[j]
        return own - sum(a * weights[row] for row, a in entries.items() if row in weights)

    def wrong(weights: Exact) -> list[int]:
        signs = ((j, residual(j, weights)) for j in columns)
        return [j for j, r in signs if (r > 0 and above[j]) or (r < 0 and below[j])]

    basic = [j for j in columns if abs(reduced[j]) <= NEAR_ZERO * error[j]]
    weights, urgent, frozen = start, [j for j in columns if below[j] and above[j]], set[int]()
    for attempt in range(ATTEMPTS + 1):
        infinite_side = [row for row, weight in weights.items() if not _allowed(rows, row, weight)]
        if not (faults := wrong(weights)) and not infinite_side:
            return {row: weight for row, weight in weights.items() if weight}
        if attempt == ATTEMPTS:
            break
        frozen.update(infinite_side)
        start = {row: weight for row, weight in start.items() if row not in frozen}
        urgent = faults + urgent
        equations = [
            ({row: a for row, a in columns[j][1].items() if row not in frozen}, residual(j, start))
            for j in dict.fromkeys(urgent + basic)
        ]
        if (change := _solve(equations, rows, duals)) is None:
            break
        weights = start | {row: start.get(row, 0) + step for row, step in change.items()}
    return None


def _allowed(rows: Inequalities, row: int, weight: Fraction) -> bool:
    return not weight or bool(np.isfinite(rows.upper[row] if weight > 0 else rows.lower[row]))


def _solve(
    equations: list[tuple[Exact, Fraction]], rows: Inequalities, duals: Floats
) -> Exact | None:
    """Sparse Gaussian elimination. An equation that depends on earlier ones is passed over."""
    pivots: dict[int, tuple[int, Exact, Fraction]] = {}
    operations = 0
    for terms, side in equations:
        while known := [row for row in terms if row in pivots]:
            row = min(known, key=lambda row: pivots[row][0])
            factor, (_, others, value) = terms.pop(row), pivots[row]
            side -= factor * value
            for other, a in others.items():
                terms[other] = terms.get(other, 0) - factor * a
            operations += len(terms) + side.denominator.bit_length() // 64 * len(others) + 1
            if operations > MOST_OPERATIONS:
                return None
        if terms := {row: a for row, a in terms.items() if a}:
            # The best pivot is a multiplier that the step leaves on its own side of zero.
            row = max(
                terms,
                key=lambda row: (
                    _allowed(rows, row, Fraction(float(duals[row])) + side / terms[row]),
                    abs(float(terms[row]) * duals[row]),
                    abs(terms[row]),
                ),
            )
            pivot = terms.pop(row)
            pivots[row] = len(pivots), {k: a / pivot for k, a in terms.items()}, side / pivot
    change: Exact = {}
    for row, (_, others, value) in reversed(pivots.items()):
        change[row] = value - sum(a * change[k] for k, a in others.items() if k in change)
    return change
