"""P(f): the one way to solve the user's model at given costs."""

import logging
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpdist.core import params
from mpdist.core.budget import Budget, Stop
from mpdist.core.oracles import Finding, UnboundedError
from mpdist.core.parametric import Parametric
from mpdist.numerics.conditioning import hard_numbers
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.lp_tree import LpTree
from mpdist.numerics.mip import maximise
from mpdist.numerics.presolve import with_implied_bounds
from mpdist.numerics.safe_lp import is_unbounded
from mpdist.point import crosscheck
from mpdist.point.checker import BoundChecker, Routes, exact
from mpdist.point.lead import LeadSolver
from mpdist.point.problem import PointProblem
from mpdist.point.relaxations import Relaxations
from mpdist.point.request import Depth, SolveRequest, SolveResult
from mpdist.settings import Settings
from mpdist.solvers.base import Options

log = logging.getLogger(__name__)


class PointSolver:
    """Solves one model at many costs, and keeps its LP and its cuts from one to the next."""

    def __init__(
        self,
        problem: Parametric,
        settings: Settings,
        stop: Stop | None = None,
        formulation: Formulation | None = None,
    ) -> None:
        self._formulation = formulation or Formulation(problem)
        self._settings, self._stop = settings, stop
        self._lead = LeadSolver(self._formulation, settings)

    def __call__(self, request: SolveRequest) -> SolveResult:
        """As a worker solves it, on a clock and a tally of its own."""
        budget = Budget(request.seconds, stop=self._stop)
        try:
            found = self.solve(request, budget)
        except UnboundedError:
            return SolveResult(math.inf, tally=budget.tally, unbounded=True)
        known = request.known.value(request.f) if request.known else -math.inf
        new = next((s for s in found.solutions if s.value(request.f) > known), None)
        return SolveResult(found.bound, new, budget.tally, cut_short=budget.expired)

    def solve(self, request: SolveRequest, budget: Budget) -> Finding:
        """The best solution and a checked `Bound`, from the first stage that is enough."""
        q = PointProblem(self._formulation, request, budget)
        if request.depth == Depth.RELAXED:
            stages = [self._relax]
        elif self._settings.faithful:
            stages = [self._solve_mip, self._relax, self._take_over]
        else:
            stages = [self._enumerate, self._relax, self._round, self._solve_mip, self._take_over]
        for stage in stages:
            if q.solved or budget.expired:
                break
            started = budget.spent
            stage(q)
            took, name = budget.spent - started, stage.__name__.strip("_")
            log.debug("%s: plan %.9g, bound %.9g, %.3f s", name, q.floor, q.bound, took)
        return Finding(q.bound, [q.best] if q.best else [])

    @cached_property
    def hard(self) -> str | None:
        """What is hardest on a solver in the problem's numbers, if anything is."""
        return hard_numbers(self._formulation.problem)

    @cached_property
    def _relaxations(self) -> Relaxations:
        return Relaxations(self._formulation, self.hard)

    def _enumerate(self, q: PointProblem) -> None:
        """The safe tree alone, for a model so small that it is the quickest way."""
        if not self._lead.solver.exact:
            nodes = min(self._routes().nodes, params.POINT.enumeration_nodes)
            BoundChecker(q, self._routes()).run_tree(q.tighten, nodes)

    def _relax(self, q: PointProblem) -> None:
        self._relaxations.solve(q)
        if q.relaxation.value == math.inf:
            self._refuse_unbounded(q)

    def _round(self, q: PointProblem) -> None:
        """Looks for a plan near the LP's point. A wide look seldom pays if a narrow one has not."""
        for wide in (False, True):
            before = q.floor
            if q.bound > max(q.request.enough, q.threshold):
                self._lead.search_near(q, wide)
            if q.best and q.floor == before:
                break
        if q.best:
            q.abs_gap = max(q.abs_gap, q.request.enough - q.floor)

    def _solve_mip(self, q: PointProblem) -> None:
        """A MIP solver's claim, checked unless only the plan was asked for."""
        if self._settings.faithful and self._has_no_bounds:
            self._relax(q)
        needs_proof = q.request.depth == Depth.PROOF or self.hard
        self._relaxations.fix_by_reduced_costs(q)
        started = q.budget.spent
        claim = self._lead.solve(q, q.budget.share(params.SHARES.claim if needs_proof else 1.0))
        if self._lead.solver.exact and not self.hard:
            q.tighten(exact(claim))
        elif needs_proof or not q.best:
            checker = BoundChecker(q, self._routes())
            q.tighten(checker.check(claim, q.budget.spent - started, q.budget))

    def _take_over(self, q: PointProblem) -> None:
        """For a claim that fell or never came."""
        loading = params.POINT.loading_s * self._formulation.model.rows.matrix.nnz
        wanted = q.request.depth == Depth.PROOF or self.hard or not q.best
        if wanted and q.budget.left > loading:
            BoundChecker(q, self._routes()).take_over(q.tighten)

    def _routes(self) -> Routes[PointProblem]:
        """For claims of the solver that leads now."""
        name, formulation = self._lead.solver.name, self._formulation
        if name not in self._known_routes:
            whole = self.hard and formulation.problem.traits.all_integer
            settings = replace(self._settings, backend=name)
            routes = crosscheck.routes(
                formulation.model, settings, self.hard, self._lead.on_cpsat if whole else None
            )
            safe, lp = crosscheck.for_safe_tree(settings), self._relaxations.safe_lp
            self._known_routes[name] = replace(routes, tree=lambda q: LpTree(q, safe, lp(q)))
        return self._known_routes[name]

    @cached_property
    def _known_routes(self) -> dict[str, Routes[PointProblem]]:
        return {}

    @cached_property
    def _has_no_bounds(self) -> bool:
        model = with_implied_bounds(self._formulation.model)
        return not np.isfinite([model.lower, model.upper]).all()

    def _refuse_unbounded(self, q: PointProblem) -> None:
        if not (self._has_no_bounds and is_unbounded(q.model(), q.budget)):
            return
        model = replace(q.model(), cost=np.zeros(len(self._formulation.model)))
        if q.best or maximise(self._formulation, model, q.budget, Options()).solutions:
            raise UnboundedError
