"""What differs between two versions of one model."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.errors import InputError
from mpdist.core.model import Model, Rows
from mpdist.inputs.models.objective import CostRows, constant_values

_PYOMO_ROW = re.compile(r"[cr]_[elu]_x\d+_")
RENUMBERING = (
    "Pyomo numbers variables in the order that it meets them, which a cost of 0 changes; "
    "export with io_options={'symbolic_solver_labels': True}"
)


def numbered_by_pyomo(model: Model) -> bool:
    """Whether the names are Pyomo's default ones, which need not agree between two exports."""
    return any(_PYOMO_ROW.fullmatch(name) for name in model.row_names[:3])


def objective_change(model: Model, other: Model) -> tuple[Floats, float]:
    """The costs and the constant of `other` less those of `model`, in `model`'s order.

    Variables and rows may come in any order, the constant may be a fixed variable, and the costs
    may be in a row that defines the objective. Any other difference is an `InputError`.
    """
    if other.maximize != model.maximize:
        raise InputError(f"it {'maximises' if other.maximize else 'minimises'}")
    try:
        return _change(model, other)
    except InputError:
        ours, theirs = CostRows.of(model), CostRows.of(other)
        if not ours.totals:
            raise
    bounded = [found.model.names[at] for found in (ours, theirs) for at in found.bounded]
    for name in bounded:
        cure = "if it only sums up the costs, make it a free, continuous variable"
        raise InputError(f"the bounds or type of {name!r} limit the costs ({cure})")
    return _change(_without_cost_rows(ours), _without_cost_rows(theirs))


def _without_cost_rows(found: CostRows) -> Model:
    model, rows = found.model, found.model.rows
    lower, upper = rows.lower.copy(), rows.upper.copy()
    lower[found.rows], upper[found.rows] = -np.inf, np.inf
    return replace(model, rows=Rows(rows.matrix, lower, upper))


def _change(model: Model, other: Model) -> tuple[Floats, float]:
    if same_order := model.names is other.names or list(model.names) == list(other.names):
        mine = theirs = np.arange(len(model))
    else:
        shared = [at for at, name in enumerate(model.names) if name in other.column_of]
        mine = np.array(shared, np.intp)
        theirs = np.array([other.column_of[model.names[at]] for at in shared], np.intp)
    same_rows = same_order and _same_rows(model.rows, other.rows)
    if same_rows and all(map(np.array_equal, _domains(model), _domains(other))):
        return other.cost - model.cost, other.constant - model.constant
    values, other_values = constant_values(model), constant_values(other)
    moved = np.nan_to_num(values[mine] - other_values[theirs]) != 0
    mine, theirs = mine[~moved], theirs[~moved]
    constant = _constant(other, other_values, theirs, "has the extra")
    constant -= _constant(model, values, mine, "lacks the")
    for what, ours, others in zip(
        ("lower bound", "upper bound", "type"), _domains(model), _domains(other), strict=True
    ):
        if (differs := ours[mine] != others[theirs]).any():
            raise InputError(f"the {what} of {model.names[mine[differs.argmax()]]!r} differs")
    rows, other_rows = ({}, {}) if same_rows else (_rows(model, mine), _rows(other, theirs))
    for owner, own, rest, fault in (
        (other, other_rows, rows, "differs"),
        (model, rows, other_rows, "is missing"),
    ):
        if extra := Counter(own.values()) - Counter(rest.values()):
            at = next(at for at, row in own.items() if row in extra)
            raise InputError(f"constraint {owner.row_name(at)} {fault}")
    change = np.zeros(len(model))
    change[mine] = other.cost[theirs] - model.cost[mine]
    return change, constant


def _domains(model: Model) -> tuple[Floats, Floats, Bools]:
    return model.lower, model.upper, model.integer


def _same_rows(*both: Rows) -> bool:
    """A quick test, for two models with their rows and variables in one order."""
    arrays = [(r.lower, r.upper, r.matrix.indptr, r.matrix.indices, r.matrix.data) for r in both]
    return all(map(np.array_equal, *arrays))


def _constant(model: Model, values: Floats, shared: Indices, fault: str) -> float:
    """The constant, with every variable that is not `shared`. Each of those must have a value."""
    own = np.delete(np.arange(len(model)), shared)
    if (real := np.isnan(values[own])).any():
        raise InputError(f"it {fault} variable {model.names[own[real.argmax()]]!r}")
    return model.constant + float(model.cost[own] @ values[own])


def _rows(model: Model, columns: Indices) -> dict[int, tuple[float, float, bytes, bytes]]:
    """The rows over these columns. Those with no limit, or over others only, are left out."""
    rows, matrix = model.rows, sparse.csr_array(model.rows.matrix[:, columns])
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    emptied = (np.diff(matrix.indptr) == 0) & (abs(rows.matrix).sum(axis=1) > 0)
    counts = ~emptied & ((rows.lower > -np.inf) | (rows.upper < np.inf))
    indices, starts = matrix.indices.astype(np.int64), matrix.indptr.tolist()
    lower, upper = rows.lower.tolist(), rows.upper.tolist()
    spans = {at: slice(starts[at], starts[at + 1]) for at in np.flatnonzero(counts).tolist()}
    return {
        at: (lower[at], upper[at], indices[span].tobytes(), matrix.data[span].tobytes())
        for at, span in spans.items()
    }
