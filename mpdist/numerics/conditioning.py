"""Numbers that mislead a floating-point solver, so that its word needs a second solver's."""

import numpy as np

from mpdist.core.model import Model
from mpdist.core.parametric import Parametric
from mpdist.numerics.scaling import LARGE, SMALL, TINY

NEARLY = 0.01
"""A coefficient is near-round if it is off three significant digits by less than this."""


def hard_numbers(problem: Parametric) -> str | None:
    """The row or cost that is hardest on a solver, in words; None if all are ordinary."""
    return _extreme_row(problem.model) or _near_round_row(problem.model) or penalty(problem)


def _extreme_row(model: Model) -> str | None:
    rows, matrix = model.rows, model.rows.matrix
    numbers = np.abs(np.r_[matrix.data, rows.lower, rows.upper])
    each = np.arange(len(rows))
    row = np.r_[np.repeat(each, np.diff(matrix.indptr)), each, each]
    numbers = np.where((numbers > 0) & (numbers < np.inf), numbers, 1.0)
    strain = np.maximum(numbers / LARGE, SMALL / numbers)
    if strain.max(initial=0) < 1:
        return None
    at = int(strain.argmax())
    return f"row {model.row_name(int(row[at]))} holds a number of size {numbers[at]:.3g}"


def _near_round_row(model: Model) -> str | None:
    """Such as 9000.01 and 4999.98: many sums of them then lie within a tolerance of a limit."""
    matrix, count = model.rows.matrix, len(model.rows)
    whole = model.integer[matrix.indices] & (matrix.data != 0)
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))[whole]
    entry, largest = np.abs(matrix.data[whole]), np.zeros(count)
    np.maximum.at(largest, row, entry)
    digits = entry / 10.0 ** (np.floor(np.log10(largest[row])) - 2)
    off = np.abs(digits - np.rint(digits))
    near = np.bincount(row, (off > 1e-11) & (off < NEARLY) & (digits > 0.5), count)
    suspects = np.flatnonzero((near >= 3) & (near > 2 * np.bincount(row, off >= NEARLY, count)))
    if not len(suspects):
        return None
    return f"row {model.row_name(int(suspects[0]))} holds numbers a hair off round ones"


def penalty(problem: Parametric) -> str | None:
    costs = np.abs([problem.objective(end)[0] for end in (problem.low, problem.high)]).max(axis=0)
    tiny = (costs > 0) & (costs < 4 * TINY * problem.unit) & ~problem.model.binary
    if tiny.any():
        at = int(tiny.argmax())
        return f"the cost of {problem.model.names[at]!r}, {costs[at]:.3g}, is dwarfed by the others"
    if not costs.any() or costs.max() < LARGE * (usual := np.quantile(costs[costs > 0], 0.1)):
        return None
    name = problem.model.names[int(costs.argmax())]
    return f"the cost of {name!r}, {costs.max():.3g}, dwarfs others of {usual:.3g}"
