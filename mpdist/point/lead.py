"""The MIP solver that leads a solve of P(f). It gives plans, and bounds that are only claims."""

import logging
import math
from dataclasses import replace

import numpy as np

from mpdist.core import params
from mpdist.core.budget import Budget
from mpdist.core.oracles import Finding
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.lp_tree import INTEGRAL
from mpdist.numerics.mip import maximise
from mpdist.numerics.scaling import is_well_scaled
from mpdist.point.problem import PointProblem
from mpdist.settings import Settings
from mpdist.solvers.base import MipSolver, Options, Tuning
from mpdist.solvers.choose import mip_solver
from mpdist.solvers.scip import SCIP
from mpdist.solvers.tunings import FAST

RESCALINGS = 3

log = logging.getLogger(__name__)


class LeadSolver:
    def __init__(self, formulation: Formulation, settings: Settings) -> None:
        self._formulation, self._settings = formulation, settings
        self.solver = mip_solver(settings.capabilities.mip, settings, formulation.strong)
        self._size = max(formulation.model.rows.matrix.nnz, 1)
        self._on_trial = self._size > params.POINT.large_nonzeros and not self.solver.exact

    def search_near(self, q: PointProblem, wide: bool) -> None:
        """Fixes the integers that the LP leaves whole, and searches the rest for a few nodes.

        If `wide`, those with no reduced cost stay free.
        """
        model, formulation, vertex = q.model(), self._formulation, q.relaxation
        if vertex.point is None:
            return
        held = model.integer & (np.abs(vertex.point - np.rint(vertex.point)) <= INTEGRAL)
        if np.array_equal(held, model.integer):
            q.offer(*filter(None, [formulation.solution_of(vertex.point, model, q.budget)]))
            return
        if wide and vertex.reduced_costs is not None:
            held[model.integer] &= np.abs(vertex.reduced_costs) > 1e-9
            if 2 * held.sum() < model.integer.sum():  # no quicker than the whole model
                return
        options = Options(
            floor=q.floor / q.unit,
            absolute_gap=(q.threshold - q.floor) / 4 / q.unit if q.best else 0.0,
            seed=self._settings.seed,
            tuning=FAST,
            nodes=params.POINT.rounding_nodes,
        )
        near = model.fixing(np.flatnonzero(held), np.rint(vertex.point[held]))
        q.offer(
            *maximise(formulation, near, q.budget.share(params.SHARES.rounding), options).solutions
        )

    def solve(self, q: PointProblem, budget: Budget) -> float:
        """Offers `q` what it finds, and returns what it says that the optimum is at most."""
        # Finding any solution at all takes all of SCIP's heuristics.
        if self._settings.faithful or self.solver.exact or q.request.gap > 1:
            return self._run(q, budget, self.solver)
        claim = self._try_start(q, budget) if self._on_trial else math.inf
        if self.solver is SCIP and claim > q.threshold + q.slack:
            nodes = np.clip(params.POINT.fast_work // self._size, *params.POINT.fast_nodes)
            claim = min(claim, self._run(q, budget, SCIP, FAST, int(nodes)))
        if claim <= q.threshold + q.slack or budget.expired:
            return claim
        return min(claim, self._run(q, budget, self.solver))

    def on_cpsat(self, q: PointProblem) -> Finding:
        """As a second solver."""
        solver = mip_solver("cpsat", self._settings, self._formulation.strong)
        return self._once(q, q.budget, solver, Options())

    def _try_start(self, q: PointProblem, budget: Budget) -> float:
        """Hands the lead to the other solver, if this one cannot finish its root in time."""
        least, self._on_trial = params.POINT.least_start_s, False
        seconds = np.clip(params.SHARES.slow_start * budget.left, least, 3 * least)
        claim = self._run(q, trial := budget.within(seconds), self.solver, FAST, nodes=1)
        if claim <= q.threshold + q.slack or not trial.expired or budget.expired:
            return claim
        self.solver = mip_solver("highs", self._settings) if self.solver is SCIP else SCIP
        log.debug("the first solver is slow to start, so %s leads", self.solver.name)
        return math.inf

    def _run(
        self,
        q: PointProblem,
        budget: Budget,
        solver: MipSolver,
        tuning: Tuning | None = None,
        nodes: int | None = None,
    ) -> float:
        """A first solution shows how large a penalty can be, so the next pass is better scaled."""
        claim = math.inf
        for _ in range(RESCALINGS):
            floor = q.floor
            found = self._once(q, budget, solver, Options(tuning=tuning or {}, nodes=nodes))
            q.offer(*found.solutions)
            claim = found.bound if found.bound < math.inf else claim
            similar = abs(floor) <= 16 * abs(q.floor)
            if not q.best or similar or budget.expired or solver.exact or is_well_scaled(q.model()):
                break
        return max(claim, q.floor)

    def _once(
        self, q: PointProblem, budget: Budget, solver: MipSolver, options: Options
    ) -> Finding:
        """The objective's constant goes in, since a relative gap depends on it."""
        problem, model = self._formulation.problem, q.model()
        hint = problem.vector(q.best) if q.best else None
        options = replace(
            options,
            absolute_gap=0.999 * q.abs_gap / q.unit,
            relative_gap=0.999 * q.share,
            floor=(q.floor + problem.offset) / q.unit,
            seed=self._settings.seed,
            hint=hint,
        )
        model = replace(model, constant=model.constant + problem.offset / q.unit)
        found = maximise(self._formulation, model, budget, options, solver)
        return Finding(found.bound - problem.offset, found.solutions)
