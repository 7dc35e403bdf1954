"""linopy, through `Model.matrices`."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import linopy
import numpy as np
from linopy.common import get_printout_labels
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.models.arrays import unchecked_model
from mpdist.inputs.tools.adapter import Extract, LazyNames, non_linear, not_a_model

NEGLIGIBLE = 1e-10
"""linopy drops coefficients up to this size before it solves."""


def read(source: Any) -> Extract:
    """Variables are named as linopy prints them: `Generator-p_nom[north wind]`."""
    if not isinstance(source, linopy.Model):
        raise not_a_model(source)
    if source.is_quadratic:
        raise non_linear("a quadratic objective")
    for what, found in (
        ("the semi-continuous variable", source.semi_continuous),
        ("a special ordered set on", source.variables.sos),
        ("the indicator constraint", source.indicator_constraints),
    ):
        for name in found:
            raise non_linear(f"{what} {name!r}")
    found = source.matrices  # scaled for the solver
    scale, count = found.var_scaling, len(found.vlabels)
    matrix = sparse.csr_array((0, count)) if found.A is None else found.A
    matrix.data *= scale[matrix.indices]
    matrix.data[np.abs(matrix.data) <= NEGLIGIBLE] = 0.0
    variables = [(name, v.labels, v.labels.values != -1) for name, v in source.variables.items()]
    families = [(name, _axes(labels), used) for name, labels, used in variables]
    model = unchecked_model(
        found.c * scale / source.objective.scaling,
        matrix,
        row_lower=np.where(found.sense == "<", -np.inf, found.b),
        row_upper=np.where(found.sense == ">", np.inf, found.b),
        lower=found.lb / scale,
        upper=found.ub / scale,
        integer=found.vtypes != "C",
        maximize=source.sense == "max",
        names=LazyNames(count, lambda: [n for family in families for n in _names(*family)]),
        row_names=LazyNames(len(found.b), lambda: _row_names(source, found.clabels)),
    )
    layout = [
        (name, [np.asarray(axis).tolist() for axis in axes], used.tobytes())
        for name, axes, used in families
    ]
    return Extract(model, layout)


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Sets `solution` and the objective's value. Duals of an earlier solve are dropped."""
    model = read(source).model
    point, start = plan(model), 0
    source.reset_solution()
    source.status, source.termination_condition = "ok", "suboptimal"
    for _, variable in source.variables.items():
        used, values = variable.labels.values != -1, np.full(variable.shape, np.nan)
        values[used] = point[start : (start := start + int(used.sum()))]
        variable.solution = variable.labels.copy(data=values)
    source.objective.set_value(model.cost @ point)


def _axes(labels: Any) -> list[Sequence[Any]]:
    return list(get_printout_labels(labels, labels.dims))


def _names(family: str, axes: list[Sequence[Any]], used: Any) -> list[str]:
    names = [f"{family}[" if axes else family]
    for at, axis in enumerate(axes, 1):
        end = "]" if at == len(axes) else ", "
        parts = [
            f"({', '.join(map(str, label))}){end}"
            if isinstance(label, tuple)
            else f"{label!s}{end}"
            for label in axis
        ]
        names = [name + part for name in names for part in parts]
    return names if used.all() else list(compress(names, used.ravel().tolist()))


def _row_names(source: Any, active: Any) -> list[str]:
    labelled = [(name, rows.labels) for name, rows in source.constraints.items()]
    used = [np.isin(labels.values, active, kind="table") for _, labels in labelled]
    return [
        name
        for (family, labels), mask in zip(labelled, used, strict=True)
        for name in _names(family, _axes(labels), mask)
    ]
