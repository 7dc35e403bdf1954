"""The optimum at the model's own costs, which shows at once whether it was read as meant."""

import math

from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import Parametric
from mpdist.intervals.engine import FamilyPointSolver
from mpdist.point.request import Depth, SolveRequest
from mpdist.settings import Settings

GAP = 1e-6


def optimum_as_written(problem: Parametric, seconds: float) -> tuple[float, float] | None:
    """The best value found, and a proved bound on it; None if no solution was found in time."""
    own = (
        problem.base
        if isinstance(problem, DrivenProblem)
        else problem.model.cost[problem.uncertain]
    )
    f = problem.sign * own
    found = FamilyPointSolver(problem, Settings())(SolveRequest(f, Depth.PROOF, seconds, gap=GAP))
    if not found.solution:
        return None
    value, bound = (problem.offset + end for end in (found.solution.value(f), found.bound))
    bound = value if math.isclose(bound, value, rel_tol=2 * GAP) else bound
    return problem.sign * value + 0.0, problem.sign * bound + 0.0
