"""PuLP, through the terms of its objective and constraints."""

import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import pulp
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.models.arrays import unchecked_model
from mpdist.inputs.tools.adapter import Extract, non_linear, not_a_model


def read(source: Any) -> Extract:
    """Variables are in PuLP's own order, which is by name."""
    return Extract(_read(source)[0])


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Sets each `varValue`, and the status of a solution that may not be optimal."""
    model, variables = _read(source)
    for variable, value in zip(variables, plan(model).tolist(), strict=True):
        variable.varValue = value
    source.assignStatus(pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)


def _read(source: Any) -> tuple[Model, list[Any]]:
    if not isinstance(source, pulp.LpProblem):
        raise not_a_model(source)
    if source.sos1 or source.sos2:
        raise non_linear("a special ordered set")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        row_names, rows = list(source.constraints), list(source.constraints.values())
    objective = pulp.LpAffineExpression() if source.objective is None else source.objective
    sums = [objective, *(row.expr for row in rows)]
    # `source.variables()` would do, but it hashes every term in Python.
    terms = list(chain.from_iterable(sums))
    ids = np.fromiter(map(id, terms), np.intp, len(terms))
    _, first, columns = np.unique(ids, return_index=True, return_inverse=True)
    variables = [terms[at] for at in first.tolist()]
    names = [variable.name for variable in variables]
    order = sorted(range(len(names)), key=names.__getitem__)
    variables = [variables[at] for at in order]
    values = np.fromiter(chain.from_iterable(s.values() for s in sums), float, len(terms))
    starts = np.cumsum([0, *map(len, sums)])
    entries = values, np.argsort(order)[columns], starts
    matrix = sparse.csr_array(entries, shape=(len(sums), len(names)))
    sense, side = np.array([r.sense for r in rows]), -np.array([r.constant for r in rows], float)
    model = unchecked_model(
        matrix[[0]].toarray(),
        matrix[1:],
        row_lower=np.where(sense == pulp.LpConstraintLE, -np.inf, side),
        row_upper=np.where(sense == pulp.LpConstraintGE, np.inf, side),
        lower=[-np.inf if v.lowBound is None else v.lowBound for v in variables],
        upper=[np.inf if v.upBound is None else v.upBound for v in variables],
        integer=[variable.cat == pulp.LpInteger for variable in variables],
        maximize=source.sense == pulp.LpMaximize,
        constant=objective.constant,
        names=[names[at] for at in order],
        row_names=row_names,
    )
    return model, variables
