"""A model as a solver is given it: in units where its numbers are near 1.

Every factor is a power of two, so scaling rounds nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.model import Model, Rows
from mpdist.numerics.presolve import with_implied_bounds, without_big_m

LARGE, SMALL = 2.0**20, 2.0**-14
"""Numbers between these suit solvers' tolerances as they are."""
TINY = 2.0**-18
"""A solver may take a cost below this for 0."""
TYPICAL = 16.0
"""The size that a continuous variable's values are brought to."""
PASSES = 4


@dataclass(frozen=True)
class Scaled:
    """A point of `model` times `columns` is a point of the original, and so for the objective."""

    model: Model
    columns: Floats
    objective: float = 1.0
    rescaled: bool = False
    blind: bool = False
    """Whether `model` lacks a cost that nothing bounds, so that its optimum proves nothing."""

    def bound(self, value: float) -> float:
        return np.inf if self.blind and value > -np.inf else value * self.objective

    def rows(self, rows: Rows) -> Rows:
        """More of the original's rows, over the scaled columns."""
        return _in_units(rows, self.columns) if self.rescaled else rows


def is_well_scaled(model: Model) -> bool:
    rows, costs = model.rows, np.abs(model.cost)
    ends = np.abs(np.r_[rows.matrix.data, rows.lower, rows.upper, model.lower, model.upper])
    ends = ends[(ends > 0) & (ends < np.inf)]
    plain = ends.max(initial=1) < LARGE and ends.min(initial=1) > SMALL
    plain &= not _tiny(model).any()
    return bool(plain and (not costs.any() or SMALL < costs.max() < 16 * LARGE))


def _tiny(model: Model) -> Bools:
    """Costs too small to be seen, on variables that may be large enough for them to count."""
    costs = np.abs(model.cost)
    return (costs > 0) & (costs < TINY) & (model.upper - model.lower > 1)


def for_solver(model: Model, floor: float | None) -> Scaled:
    """As `scaled`, with the most that any tiny costs can add in place of those costs."""
    given = scaled(model, floor)
    model, tiny = given.model, _tiny(given.model)
    if not given.rescaled or not tiny.any():
        return given
    most = (model.cost[tiny] * [model.lower[tiny], model.upper[tiny]]).max(axis=0)
    unseen = replace(
        model,
        cost=np.where(tiny, 0.0, model.cost),
        constant=model.constant + float(most[most < np.inf].sum()),
    )
    return replace(given, model=unseen, blind=bool(np.isinf(most).any()))


def scaled(model: Model, floor: float | None = None) -> Scaled:
    """`model`, which maximises. Points worth less than `floor` may be left out."""
    if is_well_scaled(model):
        return Scaled(model, np.ones(len(model)))
    model = with_implied_bounds(model, floor)
    if (model.lower > model.upper).any():
        return Scaled(model, np.ones(len(model)))
    # A variable held at zero must not set the scale of its rows, nor of the objective.
    live = ((model.lower != 0) | (model.upper != 0)).astype(float)
    rows = without_big_m(_in_units(model.rows, live), model.lower, model.upper, model.integer)
    columns = column_units(replace(model, rows=rows))
    cost = model.cost * columns * live
    largest = float(np.abs(cost[model.lower < model.upper]).max(initial=0))
    objective = 1.0 if not largest or 1 < largest < LARGE else float(_power(largest)) / 2**12
    if largest and _tiny(replace(model, cost=cost / objective)).any():
        objective = float(_power(largest)) / (8 * LARGE)  # as high as costs can safely go
    result = replace(
        model,
        cost=cost / objective,
        constant=model.constant / objective,
        rows=equilibrated(_in_units(rows, columns)),
        lower=model.lower / columns,
        upper=model.upper / columns,
    )
    return Scaled(result, columns, objective, rescaled=True)


def equilibrated(rows: Rows) -> Rows:
    """Each row with its largest coefficient near 1."""
    matrix = rows.matrix.copy()
    row, largest = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr)), np.zeros(len(rows))
    np.maximum.at(largest, row, np.abs(matrix.data))
    unit = _power(np.where(largest > 0, largest, 1.0))
    matrix.data /= unit[row]
    return Rows(matrix, rows.lower / unit, rows.upper / unit, rows.room / unit)


def _in_units(rows: Rows, columns: Floats) -> Rows:
    matrix = rows.matrix
    parts = (matrix.data * columns[matrix.indices], matrix.indices.copy(), matrix.indptr.copy())
    result = sparse.csr_array(parts, shape=(len(rows), len(columns)))
    result.eliminate_zeros()
    return replace(rows, matrix=result)


def column_units(model: Model) -> Floats:
    """Each continuous variable's likely size: that of the other terms in its rows, or its bound.

    It is a geometric mean that spreads outwards from the integer terms and the rows' sides.
    """
    rows, matrix, size = model.rows, model.rows.matrix, len(model)
    row, column = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr)), matrix.indices
    entry = np.log2(np.abs(matrix.data))
    sides = np.abs([rows.lower, rows.upper])
    side = np.where(sides < np.inf, sides, 0).max(axis=0)
    reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
    with np.errstate(divide="ignore"):
        anchor, cap = np.log2(side), np.log2(np.where(reach > 0, reach, 1.0))
    log = np.where(model.integer, 0.0, -np.inf)
    for _ in range(PASSES):
        top = anchor.copy()
        np.maximum.at(top, row, entry + log[column])
        known = top[row] > -np.inf
        votes = np.bincount(column[known], minlength=size)
        mean = np.bincount(column[known], (top[row] - entry)[known], size) / np.maximum(votes, 1)
        learnt = np.isinf(log) & (votes > 0)
        log[learnt] = np.minimum(mean, cap)[learnt]
    log = np.where(np.isinf(log), np.where(cap < np.inf, cap, np.log2(TYPICAL)), log)
    return np.where(model.integer, 1.0, 2.0 ** np.round(log) / TYPICAL)


def _power(near: Floats | float) -> Floats:
    return np.asarray(2.0 ** np.round(np.log2(near)), float)
