"""OR-Tools, through each of its four modelling interfaces' protocol buffers."""

from collections.abc import Callable
from typing import Any

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.inputs.models.arrays import unchecked_model
from mpdist.inputs.tools.adapter import Extract
from mpdist.inputs.tools.ortools_arrays import arrays_of


def read(source: Any) -> Extract:
    """A variable without a name is x0, x1, …."""
    return Extract(unchecked_model(**arrays_of(source)))


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Only a `pywraplp.Solver` holds a solution. The others take it as hints, if they can."""
    if hasattr(source, "export_model"):
        raise InputError("a MathOpt model holds neither values nor hints; use pool.values(k)")
    model = read(source).model
    point = plan(model)
    if hasattr(source, "LoadSolutionFromProto"):
        from ortools.linear_solver import linear_solver_pb2

        response = linear_solver_pb2.MPSolutionResponse(
            status=linear_solver_pb2.MPSOLVER_FEASIBLE,
            objective_value=model.cost @ point + model.constant,
            variable_value=point.tolist(),
        )
        source.LoadSolutionFromProto(response)
        return
    source.clear_hints()
    for at, value in enumerate(point.tolist()):
        if hasattr(source, "var_from_index"):
            source.add_hint(source.var_from_index(at), value)
        else:
            source.add_hint(source.get_int_var_from_proto_index(at), round(value))
