"""highspy, through `Highs.getLp`."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.inputs.models.arrays import unchecked_model
from mpdist.inputs.tools.adapter import Extract, non_linear, not_a_model, several_objectives


def read(source: Any) -> Extract:
    """A variable without a name is c0, c1, …, as HiGHS writes it."""
    if not isinstance(source, highspy.Highs):
        raise not_a_model(source)
    if source.getHessianNumNz():
        raise non_linear("a quadratic objective")
    if source.getNumLinearObjectives():
        raise several_objectives()
    lp, kinds = source.getLp(), highspy.HighsVarType
    names = [name or f"c{at}" for at, name in enumerate(lp.col_names_)]
    names += [f"c{at}" for at in range(len(names), lp.num_col_)]
    kind = np.array([*map(int, lp.integrality_)] or [0] * lp.num_col_)
    if (semi := np.isin(kind, [int(kinds.kSemiContinuous), int(kinds.kSemiInteger)])).any():
        raise non_linear(f"the semi-continuous variable {names[semi.argmax()]!r}")
    stored = lp.a_matrix_
    entries = np.array(stored.value_, float), np.array(stored.index_, int), np.array(stored.start_)
    by_column = stored.format_ == highspy.MatrixFormat.kColwise
    packed = sparse.csc_array if by_column else sparse.csr_array
    model = unchecked_model(
        lp.col_cost_,
        packed(entries, shape=(lp.num_row_, lp.num_col_)),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=kind == int(kinds.kInteger),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        constant=lp.offset_,
        names=names,
        row_names=lp.row_names_,
    )
    return Extract(model)


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Sets the solution, which `val` reads and a later solve starts from."""
    solution = highspy.HighsSolution()
    solution.col_value = plan(read(source).model).tolist()
    source.setSolution(solution)
