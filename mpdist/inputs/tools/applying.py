"""A member of a pool, written into the user's own model."""

import warnings

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError, suggest
from mpdist.core.model import FEASIBILITY, Model
from mpdist.core.names import Names
from mpdist.core.pool import Pool
from mpdist.inputs.models.objective import CostRows, carries_constant, constant_values
from mpdist.inputs.source import InputWarning
from mpdist.inputs.tools.adapter import adapter_for


def apply(pool: Pool, k: int, target: object) -> None:
    """What `Pool.apply` does. A model that is refused is left as it was."""
    pool.plan(k)
    adapter_for(target).write(target, lambda model: _point(pool, k, model))


def _point(pool: Pool, k: int, model: Model) -> Floats:
    """A pool from an exported file spells names as the exporter did."""
    plan, known = pool.plan(k), Names(pool.known_variables)
    names, fixed = list(model.names), constant_values(model)
    idle = (model.cost == 0) & (np.bincount(model.rows.matrix.indices, minlength=len(model)) == 0)
    point: Floats = np.clip(0.0, model.lower, model.upper)
    placed = set(names)
    exact = placed.intersection(known.names)
    for at, name in enumerate(names):
        fits = [name] if name in exact else [known.names[i] for i in known.fitting(name)]
        if len(fits) == 1 and (name in exact or fits[0] not in placed):
            point[at] = plan.get(fits[0], 0.0)
            placed.add(fits[0])
        elif pool.variables is not None and not idle[at] and model.lower[at] != model.upper[at]:
            raise _mismatch(f"the pool has no variable {name!r}{suggest(name, known.names)}")
    for name in plan:
        if name not in placed and not carries_constant(name):
            raise _mismatch(f"it has no variable {name!r}{suggest(name, names)}")
    # The constant, and variables that only sum up costs, follow this model's own prices.
    point = np.where(np.isnan(fixed), point, fixed)
    if model.violation(point):
        point = CostRows.of(model).with_totals(point)
    if fault := model.violation(point, FEASIBILITY):
        warnings.warn(
            InputWarning(f"member {k} is infeasible in this model: {fault}"), stacklevel=2
        )
    return point


def _mismatch(fault: str) -> InputError:
    return InputError(f"this is not the pool's model: {fault}")
