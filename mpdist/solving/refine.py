"""Re-solving P(f) from a pool's choice, for when there is time to look for better."""

from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.errors import InputError
from mpdist.core.model import FEASIBILITY
from mpdist.core.oracles import UnboundedError
from mpdist.core.parametric import SLACK, Parametric
from mpdist.core.pool import Pool
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings


@dataclass(frozen=True)
class Refinement:
    value: float
    variables: dict[str, float]
    gap: float
    """How much better still the optimum may be."""


def refine(problem: Parametric, pool: Pool, member: int, costs: Floats, tmax: float) -> Refinement:
    """Never worse than the member. `costs` may lie outside the box."""
    point, f = problem.point(pool.solution(member)), problem.sign * costs
    start = problem.solution(point, FEASIBILITY)
    same = start and np.isclose(problem.base_of(start), pool.base[member])
    if start is None or not same or problem.maximize != pool.maximize:
        raise InputError("the pool was not made from this model: a member does not fit it")
    solver = PointSolver(problem.suited_to(start), Settings())
    try:
        found = solver.solve(SolveRequest(f, Depth.PROOF, known=start), Budget(tmax))
    except UnboundedError:
        raise InputError("the model is unbounded in one of these scenarios") from None
    best = found.solutions[0]
    value, gap = problem.sign * (problem.offset + best.value(f)), found.bound - best.value(f)
    rounding = SLACK * problem.size_of(best, f)
    return Refinement(value, problem.named(best), gap if gap > rounding else 0.0)
