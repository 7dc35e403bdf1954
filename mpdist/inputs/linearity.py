"""Checking that an objective follows its drivers in a straight line."""

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.models.objective import CostRows, whole_constant


def off_the_line(model: Model, found: Floats, expected: Floats, room: Floats) -> str | None:
    """Names the cost that is furthest from where a line puts it, if by more than its `room`.

    `found` and `expected` are changes from `model`: of each cost, and last of the constant.
    """
    miss = np.abs(found - expected)
    if not (off := miss > room).any():
        return None
    at = int(np.where(off[:-1], miss[:-1], 0).argmax()) if off[:-1].any() else len(model)
    if at == len(model):
        return f"the constant moves by {found[at]:.9g}, where a line gives {expected[at]:.9g}"
    cost, line = model.cost[at] + found[at], model.cost[at] + expected[at]
    return f"the cost of {model.names[at]!r} is {cost:.9g}, where a line gives {line:.9g}"


def objective_sizes(model: Model) -> Floats:
    """The magnitude of each cost, wherever it is written, and last of the constant."""
    costs = np.abs(model.cost) + np.abs(CostRows.of(model).model.cost - model.cost)
    return np.append(costs, abs(whole_constant(model)))
