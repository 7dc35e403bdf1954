"""Arrays to and from MathOpt's protocol buffers.

MathOpt's object layer makes a Python object for every variable and cannot report a solve that
ended at its cutoff, so mpdist speaks to the solver binding beneath it.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from ortools.math_opt import model_parameters_pb2, model_pb2, parameters_pb2, result_pb2

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.solvers.base import LONGEST_SOLVE_S, Answer


def model_proto(model: Model) -> Any:
    """`model`, which must maximise."""
    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(len(model)))
    proto.variables.lower_bounds.extend(model.lower.tolist())
    proto.variables.upper_bounds.extend(model.upper.tolist())
    proto.variables.integers.extend(model.integer.tolist())
    proto.objective.maximize = True
    proto.objective.offset = model.constant
    write_sparse(proto.objective.linear_coefficients, model.cost)
    write_rows(proto.linear_constraints, proto.linear_constraint_matrix, model.rows, first=0)
    return proto


def write_sparse(vector: Any, dense: Floats) -> None:
    ids = np.flatnonzero(dense)
    vector.ids.extend(ids.tolist())
    vector.values.extend(dense[ids].tolist())


def write_rows(constraints: Any, matrix: Any, rows: Rows, first: int) -> None:
    constraints.ids.extend(range(first, first + len(rows)))
    constraints.lower_bounds.extend(rows.lower.tolist())
    constraints.upper_bounds.extend(rows.upper.tolist())
    packed = rows.matrix.copy()
    packed.sum_duplicates()
    packed.eliminate_zeros()
    matrix.row_ids.extend(
        (first + np.repeat(np.arange(len(rows)), np.diff(packed.indptr))).tolist()
    )
    matrix.column_ids.extend(packed.indices.tolist())
    matrix.coefficients.extend(packed.data.tolist())


def read_dense(vector: Any, size: int) -> Floats:
    dense = np.zeros(size)
    dense[vector.ids[:]] = vector.values[:]
    return dense


def hinted(point: Floats | None) -> Any:
    """A solve's parameters for its model, with this point as a start."""
    wanted = model_parameters_pb2.ModelSolveParametersProto()
    wanted.variable_values_filter.skip_zero_values = True
    if point is not None:
        hint = wanted.solution_hints.add().variable_values
        hint.ids.extend(range(len(point)))
        hint.values.extend(point.tolist())
    return wanted


def timed_parameters(budget: Budget) -> Any:
    parameters = parameters_pb2.SolveParametersProto()
    parameters.time_limit.FromMicroseconds(int(1e6 * min(budget.left, LONGEST_SOLVE_S)) + 1)
    return parameters


@contextlib.contextmanager
def surviving(budget: Budget) -> Iterator[None]:
    """A solver's failure proves nothing, and must not cost the run the pool that it has."""
    try:
        yield
    except Exception as error:
        if type(error).__name__ != "StatusNotOk":  # the binding exports no name for it
            raise
        budget.tally.note(f"a solver failed: {' '.join(str(error).split())[:100]}")


def read_answer(result: Any, size: int) -> Answer:
    reason = result.termination.reason
    if reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
        return Answer(-np.inf, [])
    if reason in (
        result_pb2.TERMINATION_REASON_UNBOUNDED,
        result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
    ):
        return Answer(np.inf, [], maybe_unbounded=True)
    if reason not in (
        result_pb2.TERMINATION_REASON_OPTIMAL,
        result_pb2.TERMINATION_REASON_FEASIBLE,
        result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
    ):
        return Answer(np.inf, [])
    points = [
        read_dense(solution.primal_solution.variable_values, size)
        for solution in result.solutions
        if solution.HasField("primal_solution")
    ]
    # A solve that reached its gap is called optimal, so only the dual bound says what is proved.
    bound = result.termination.objective_bounds.dual_bound
    return Answer(bound if abs(bound) < 1e19 else np.inf, points)
