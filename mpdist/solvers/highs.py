"""One call to HiGHS, which OR-Tools carries: a second opinion that shares no code with SCIP."""

import contextlib
import ctypes
import functools
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ortools.math_opt import callback_pb2, parameters_pb2
from ortools.math_opt.core.python import solver

from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.numerics.scaling import for_solver
from mpdist.solvers import mathopt
from mpdist.solvers.mathopt import Answer

_muting = threading.Lock()
_muted: list[int | None] = []


@dataclass(frozen=True)
class Limits:
    cutoff: float = -np.inf
    """Look only above this value."""
    floor: float = -np.inf
    """As for SCIP."""
    gap: float = 0.0
    abs_gap: float = 0.0


def run_highs(model: Model, budget: Budget, limits: Limits) -> Answer:
    """HiGHS's word on the model. It cannot be interrupted, so `budget` should be short."""
    cutoff, floor = limits.cutoff, limits.floor
    given = for_solver(model, floor)
    if mathopt.is_empty(given.model):
        return Answer(max(cutoff, floor), [])
    if budget.expired:
        return Answer(np.inf, [])
    parameters = mathopt.timed_parameters(budget)
    parameters.relative_gap_tolerance = limits.gap
    parameters.absolute_gap_tolerance = limits.abs_gap / given.objective
    parameters.highs.int_options["threads"] = 1
    parameters.highs.double_options["mip_feasibility_tolerance"] = 1e-8 if given.rescaled else 1e-6
    if cutoff > -np.inf and model.integer.any():  # HiGHS states it for a minimisation
        parameters.highs.double_options["objective_bound"] = -cutoff / given.objective
    budget.tally.count("highs")
    with mathopt.surviving(budget), _without_c_output():
        result = solver.solve(
            mathopt.model_proto(given.model),
            parameters_pb2.SOLVER_TYPE_HIGHS,
            parameters_pb2.SolverInitializerProto(),
            parameters,
            mathopt.hinted(None),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
        answer = mathopt.read_answer(result, len(model))
        points = [point * given.columns for point in answer.points]
        return Answer(max(given.bound(max(answer.bound, cutoff / given.objective)), floor), points)
    return Answer(np.inf, [])


@contextlib.contextmanager
def _without_c_output() -> Iterator[None]:
    """HiGHS prints a stray line now and then, which would spoil JSON or CSV on standard output.

    Only C's `stdout` is turned aside. Python writes to the descriptor, and is not affected.
    """
    if (streams := _c_streams()) is None:
        yield
        return
    stdout, nowhere = streams
    with _muting:
        _muted.append(stdout.value)
        stdout.value = nowhere
    try:
        yield
    finally:
        with _muting:
            stdout.value = _muted.pop()


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    for name in ("__stdoutp", "stdout"):
        if hasattr(libc, "gnu_get_libc_version") == (name == "stdout"):
            with contextlib.suppress(ValueError):
                return ctypes.c_void_p.in_dll(libc, name), libc.fopen(os.devnull.encode(), b"w")
    return None
