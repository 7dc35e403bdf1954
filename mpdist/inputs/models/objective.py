"""Objectives that are written indirectly: constants as fixed variables, and costs in a row."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.model import Model, Rows

_CONSTANT = re.compile(r"ONE_VAR_CONSTANT|objective_constant\W*\d*|Constant|constobj|__dummy")
"""What Pyomo, PyPSA, Gurobi, GAMS and PuLP call the variable that carries a constant."""


def constant_values(model: Model) -> Floats:
    """The value of each variable that is fixed and tied to no other. NaN for the rest.

    It is fixed by its bounds and in no row, or by an equation of its own, as in Pyomo's MPS.
    """
    matrix, rows = _without_zeros(model.rows.matrix), model.rows
    count = np.bincount(matrix.indices, minlength=len(model))
    values = np.where((count == 0) & (model.lower == model.upper), model.lower, np.nan)
    own = np.flatnonzero((np.diff(matrix.indptr) == 1) & (rows.lower == rows.upper))
    columns, fixed = matrix.indices[matrix.indptr[own]], matrix.data[matrix.indptr[own]]
    fixed = rows.lower[own] / fixed
    fits = (count[columns] == 1) & (model.lower[columns] <= fixed) & (fixed <= model.upper[columns])
    fits &= ~model.integer[columns] | (fixed == np.rint(fixed))
    values[columns[fits]] = fixed[fits]
    return values


def carries_constant(name: str) -> bool:
    """Whether exporters give this name to the variable that carries the objective's constant."""
    return bool(_CONSTANT.fullmatch(name))


def carriers(model: Model) -> Bools:
    """The variables that exist only to carry the objective's constant, by an exporter's name."""
    found = np.zeros(len(model), bool)
    for column in np.flatnonzero(~np.isnan(constant_values(model))).tolist():
        found[column] = carries_constant(model.names[column])
    return found


def whole_constant(model: Model) -> float:
    """The objective's constant, with what is written as fixed continuous variables."""
    values = np.nan_to_num(constant_values(model))
    return model.constant + float(model.cost @ (values * ~model.integer)) + 0.0


@dataclass(frozen=True)
class CostRows:
    """An objective with each total in it replaced by the row that defines that total.

    GAMS writes `minimize z` and `z = c·x`, where c may again hold subtotals.
    """

    model: Model
    """With the costs c. The totals and their rows stay, so the feasible plans are the same."""
    totals: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    """The row that defines each total. Outer totals come first."""
    bounded: list[int] = field(default_factory=list)
    """The totals whose bounds may bind, which makes their rows real constraints."""
    whole: bool = False
    """Whether the objective as written holds nothing but totals and constants."""

    @staticmethod
    def of(model: Model, kept: Bools | None = None) -> "CostRows":
        """The variables in `kept` are not replaced, since the user prices them as they are."""
        matrix, free = _without_zeros(model.rows.matrix), np.ones(len(model.rows), bool)
        varies = np.isnan(constant_values(model))
        written = (model.cost != 0) & varies
        allowed = varies & ~model.binary & (True if kept is None else ~kept)
        found = CostRows(model)
        if not (written & allowed & (np.bincount(matrix.indices, minlength=len(model)) == 1)).any():
            return found  # a total is in one row only
        while len((level := _level(found.model, matrix, free, allowed, not found.totals))[0]):
            columns, rows, factors, bounded = level
            free[rows] = False
            found = CostRows(
                _substituted(found.model, matrix, columns, rows, factors),
                [*found.totals, *columns.tolist()],
                [*found.rows, *rows.tolist()],
                [*found.bounded, *columns[bounded].tolist()],
            )
        written[found.totals] = False
        return replace(found, whole=bool(found.totals) and not written.any())

    def with_totals(self, point: Floats) -> Floats:
        """This point, with each total worked out from its row."""
        point, matrix = point.copy(), self.model.rows.matrix
        for column, row in zip(self.totals[::-1], self.rows[::-1], strict=True):
            point[column] = 0.0
            rest = self.model.rows.lower[row] - float((matrix[[row]] @ point)[0])
            point[column] = rest / matrix[row, column]
        return point


def _level(
    model: Model, matrix: sparse.csr_array, free: Bools, allowed: Bools, outermost: bool
) -> tuple[Indices, Indices, Floats, Bools]:
    """The totals in the objective, with their rows, their factors, and whether bounds may bind."""
    priced = (model.cost != 0) & np.isnan(constant_values(model))
    alone = outermost and priced.sum() == 1
    entries = matrix.tocoo()
    usable = free[entries.row] & (priced & allowed)[entries.col]
    rows, columns, factors = entries.row[usable], entries.col[usable], entries.data[usable]
    unit = (np.abs(model.cost[columns]) == 1) & (np.abs(factors) == 1)
    fits = np.bincount(columns, minlength=len(model))[columns] == 1
    fits &= alone | (unit & ~model.integer[columns])
    fits &= np.bincount(rows[fits], minlength=len(free))[rows] == 1
    rows, columns, factors, unit = rows[fits], columns[fits], factors[fits], unit[fits]

    low, high = model.rows.lower[rows], model.rows.upper[rows]
    side = _side(model, columns, rows, factors)
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[columns] = upper[columns] = 0.0
    rising, falling = (_without_zeros(part(matrix[rows], 0)) for part in _SIGNS)
    rest = np.array([rising @ lower + falling @ upper, rising @ upper + falling @ lower])
    reach = (np.where(np.isfinite(side), side, 0.0) - rest) / factors
    bounded = (reach.min(axis=0) < model.lower[columns]) | (
        reach.max(axis=0) > model.upper[columns]
    )
    bounded |= model.integer[columns]
    # The objective pushes a lone total against `z >= c·x` until that holds as an equation.
    fits = (low == high) | (alone & np.isfinite(side) & ~bounded)
    fits &= ~bounded | (alone & unit)
    return columns[fits], rows[fits], factors[fits], bounded[fits]


_SIGNS = (sparse.csr_array.maximum, sparse.csr_array.minimum)


def _side(model: Model, columns: Indices, rows: Indices, factors: Floats) -> Floats:
    """The limit of each row that the objective pushes its total against."""
    up = (model.cost[columns] * factors > 0) == model.maximize
    return np.where(up, model.rows.upper[rows], model.rows.lower[rows])


def _substituted(
    model: Model, matrix: sparse.csr_array, columns: Indices, rows: Indices, factors: Floats
) -> Model:
    side, multiples = _side(model, columns, rows, factors), model.cost[columns] / factors
    cost = model.cost - matrix[rows].T @ multiples + 0.0
    lower, upper = model.rows.lower.copy(), model.rows.upper.copy()
    cost[columns], lower[rows], upper[rows] = 0.0, side, side
    constant = model.constant + float(multiples @ side) + 0.0
    return replace(model, cost=cost, constant=constant, rows=Rows(model.rows.matrix, lower, upper))


def _without_zeros(matrix: sparse.csr_array) -> sparse.csr_array:
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix
