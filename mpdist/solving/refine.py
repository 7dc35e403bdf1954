"""Re-solving P(f) from a pool's choice, for when there is time to look for better."""

from dataclasses import dataclass

import numpy as np

from mpdist.backends.formulation import Formulation
from mpdist.backends.scip import Options
from mpdist.backends.scip_oracles import optimise
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.errors import InputError
from mpdist.core.pool import Pool
from mpdist.core.problem import Problem


@dataclass(frozen=True)
class Refinement:
    value: float
    variables: dict[str, float]
    gap: float
    """How much better still the optimum may be."""


def refine(problem: Problem, pool: Pool, member: int, costs: Floats, tmax: float) -> Refinement:
    """Never worse than the member. `costs` may lie outside the box."""
    point, f = problem.point(pool.solution(member)), problem.sign * costs
    start = problem.solution(point)
    same = start and np.isclose(
        problem.model.constant + problem.sign * start.profit, pool.base[member]
    )
    if start is None or not same or problem.maximize != pool.maximize:
        raise InputError("the pool was not made from this model: a member does not fit it")
    found = optimise(Formulation(problem.suited_to(start)), f, Budget(tmax), Options(hint=point))
    best = max([start, *found.solutions], key=lambda solution: solution.value(f))
    value = problem.model.constant + problem.sign * best.value(f)
    return Refinement(value, problem.named(best), max(0.0, found.bound - best.value(f)))
