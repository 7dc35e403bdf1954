"""The two kinds of solve that bound a quantity at one vertex."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget, Stop
from mpdist.core.driven import DrivenProblem
from mpdist.core.model import Rows
from mpdist.core.parametric import Solution
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.proved_lp import ProvedLp
from mpdist.numerics.warm_start import WarmStarts
from mpdist.point.checker import exact
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings


@dataclass(frozen=True)
class Probe:
    """A Lagrangian relaxation: the LP at the scenario f, with a reward on `weights @ x`."""

    f: Floats
    reward: float
    weights: Floats
    seconds: float


@dataclass(frozen=True)
class Constrained:
    """The most of `weights @ x` over the plans that are worth `level` in the scenario f."""

    f: Floats
    level: float
    weights: Floats
    known: Solution
    abs_gap: float
    enough: float
    seconds: float


@dataclass(frozen=True)
class Answer:
    """A bound on the task's objective, and the best point, which a probe leaves unchecked."""

    bound: Bound = NO_BOUND
    point: Floats | None = None
    unbounded: bool = False
    cut_short: bool = False


class Worker:
    """Probes differ only in their costs, so they share one warm LP."""

    def __init__(self, problem: DrivenProblem, settings: Settings, stop: Stop) -> None:
        self._problem, self._settings, self._stop = problem, settings, stop

    def __call__(self, task: Probe | Constrained) -> Answer:
        return self._probe(task) if isinstance(task, Probe) else self._constrained(task)

    @cached_property
    def _relaxation(self) -> tuple[ProvedLp, WarmStarts]:
        lp = ProvedLp(Formulation(self._problem).model)
        return lp, WarmStarts(lp.solver)

    def _probe(self, task: Probe) -> Answer:
        (lp, starts), budget = self._relaxation, Budget(task.seconds, stop=self._stop)
        costs, constant = self._problem.objective(task.f)
        lp.set_cost(costs + task.reward * task.weights, constant)
        if (result := starts.solve(lp.cost, budget)).point is None:
            return Answer()
        result, proof = lp.settle(result, budget)
        return Answer(exact(proof.bound), result.point)

    def _constrained(self, task: Constrained) -> Answer:
        costs, constant = self._problem.objective(task.f)
        side = task.level - constant
        sizes = np.abs(np.r_[costs, side])
        middle = np.log2([sizes.max(), sizes[sizes > 0].min()]).mean() if sizes.any() else 0
        unit = math.ldexp(1.0, round(middle))
        model = self._problem.model.with_rows(Rows.of(costs[None] / unit, lower=side / unit))
        model = replace(model, cost=task.weights, maximize=True, constant=0.0)
        problem = DrivenProblem(model, ["none"], [0], [0], [0], sparse.csr_array((len(model), 1)))
        known = problem.solution(problem.vector(task.known))
        problem = problem.suited_to(known, task.abs_gap) if known else problem
        request = SolveRequest(
            np.zeros(1), Depth.PROOF, task.seconds, known, abs_gap=task.abs_gap, enough=task.enough
        )
        found = PointSolver(problem, self._settings, self._stop)(request)
        bound = Bound.of(found.bound).implying(found.bound)  # its derivation need not travel
        point = problem.vector(found.solution) if found.solution else None
        return Answer(bound, point, found.unbounded, found.cut_short)
