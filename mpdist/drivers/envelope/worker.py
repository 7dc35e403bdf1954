"""The two kinds of solve that bound a quantity at one vertex. Each goes through a `PointSolver`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.bound import Bound
from mpdist.core.budget import Stop
from mpdist.core.driven import DrivenProblem
from mpdist.core.model import FEASIBILITY, Rows
from mpdist.core.parametric import Solution
from mpdist.point.request import Depth, SolveRequest, SolveResult
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings

PROBE_GAP = 1e-3
"""It does not loosen an LP's bound. With none, what the rows' room is worth would be forgiven."""


@dataclass(frozen=True)
class Probe:
    """A Lagrangian relaxation: the LP at the scenario f, with a reward on each quantity."""

    f: Floats
    rewards: Floats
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


class Worker:
    """Probes differ only in their costs, so they share one warm LP."""

    def __init__(
        self, problem: DrivenProblem, weights: sparse.csr_array, settings: Settings, stop: Stop
    ) -> None:
        self._problem, self._weights = problem, weights
        self._settings, self._stop = settings, stop

    def __call__(self, task: Probe | Constrained) -> SolveResult:
        """A `Probe`'s solution is a point of the LP relaxation, and need not be a plan."""
        if isinstance(task, Probe):
            f = np.concatenate([task.f, task.rewards])
            found = self._relaxation(SolveRequest(f, Depth.RELAXED, task.seconds, gap=PROBE_GAP))
        else:
            found = self._constrained(task)
        bound = Bound.of(found.bound)
        return replace(found, bound=bound.implying(bound.value), cuts=())

    @cached_property
    def _relaxation(self) -> PointSolver:
        """Of the problem without integrality, and with each quantity's reward as a driver."""
        problem, model, none = self._problem, self._problem.model, np.zeros(self._weights.shape[0])
        continuous = replace(
            model,
            lower=np.where(model.integer, np.ceil(model.lower - FEASIBILITY), model.lower),
            upper=np.where(model.integer, np.floor(model.upper + FEASIBILITY), model.upper),
            integer=np.zeros(len(model), bool),
        )
        rewarded = DrivenProblem(
            continuous,
            [str(at) for at in range(len(problem.names) + len(none))],
            np.r_[problem.base, none],
            np.r_[problem.lower, none],
            np.r_[problem.upper, none],
            sparse.hstack([problem.exposure, self._weights.T]),
            np.r_[problem.constant, none],
        )
        rewarded.unit = problem.unit
        return PointSolver(rewarded, replace(self._settings, backend="auto"), self._stop)

    def _constrained(self, task: Constrained) -> SolveResult:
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
        return PointSolver(problem, self._settings, self._stop)(request)
