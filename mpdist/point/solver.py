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
        self._credit = params.POINT.tree_failures
        """How many more times than half its successes the own tree may fall short."""
        self._wide_gaps = 0
        """For how many solves in a row the LP's bound was far from a MIP solver's plan."""
        self._known_routes: dict[str, Routes[PointProblem]] = {}

    def __call__(self, request: SolveRequest) -> SolveResult:
        """As a worker solves it, on a clock and a tally of its own."""
        budget = Budget(request.seconds, stop=self._stop)
        self._relaxations.add_cuts(request.cuts)
        try:
            found = self.solve(request, budget)
        except UnboundedError:
            return SolveResult(math.inf, tally=budget.tally, unbounded=True)
        known = request.known.value(request.f) if request.known else -math.inf
        new = next((s for s in found.solutions if s.value(request.f) > known), None)
        cuts = self._relaxations.new_cuts()
        return SolveResult(found.bound, new, budget.tally, cut_short=budget.expired, cuts=cuts)

    def solve(self, request: SolveRequest, budget: Budget) -> Finding:
        """The best solution and a checked `Bound`, from the first stage that is enough."""
        q = PointProblem(self._formulation, request, budget)
        if request.depth == Depth.RELAXED:
            stages = [self._relax]
        elif self._settings.faithful:
            stages = [self._solve_mip, self._check_claim, self._relax, self._take_over]
        else:
            stages = [self._enumerate, self._relax, self._cut, self._round, self._branch_briefly]
            stages += [self._solve_mip, self._branch, self._check_claim, self._take_over]
        for stage in stages:
            if q.solved or budget.expired or (stage == self._solve_mip and self._is_quick(q)):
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
        with_cuts = not ((self._small and self.hard) or self._settings.faithful)
        return Relaxations(self._formulation, self.hard, with_cuts)

    @cached_property
    def _small(self) -> bool:
        """Whether the safe tree is likely to finish, and quickly."""
        size = self._formulation.model.rows.matrix.nnz
        return bool(self._routes().nodes) and size <= params.POINT.small_nonzeros

    def _enumerate(self, q: PointProblem) -> None:
        """A tree alone, for a model so small that it is the quickest way."""
        if not self._small or self._lead.solver.exact:
            return
        nodes = int(min(self._routes().nodes, params.POINT.enumeration_nodes))
        if self.hard:
            BoundChecker(q, self._routes()).run_tree(q.tighten, nodes)
        elif nodes:
            self._relaxations.enumerate(q, 2 * nodes)

    def _relax(self, q: PointProblem) -> None:
        self._relaxations.solve(q)
        if q.relaxation.value == math.inf:
            self._refuse_unbounded(q)
        if not self._formulation.model.integer.any():  # every solution of an LP is a plan
            self._lead.search_near(q, wide=False)

    def _cuts_pay(self, q: PointProblem) -> bool:
        """Not where the LP's gap is wide, nor if cuts and the tree have mostly fallen short."""
        if not (self._relaxations.with_cuts and self._formulation.model.integer.any()):
            return False
        promising = self._small or self._is_narrow(q)
        return self._settings.exact_only or (promising and self._credit > 0)

    def _is_narrow(self, q: PointProblem) -> bool:
        size = abs(q.floor + self._formulation.problem.offset)
        return bool(q.best) and q.bound - q.target <= params.POINT.widest_gap * size

    def _cut(self, q: PointProblem) -> None:
        if not q.best:
            self._lead.search_near(q, wide=False)
        # Separation stops by its progress on the gap, so a much narrower gap earns another go.
        if 0 < q.bound - q.target <= q.gap_after_cuts / 2 and self._cuts_pay(q):
            self._relaxations.separate(q)
            q.gap_after_cuts = q.bound - q.target

    def _is_quick(self, q: PointProblem) -> bool:
        return q.request.quick and self._cuts_pay(q)

    def _branch_briefly(self, q: PointProblem) -> None:
        """If this is not enough, the plan is more often at fault than the bound."""
        self._cut(q)  # a poor plan may have made the gap look too wide for cuts
        if self._cuts_pay(q) and not q.solved:
            self._relaxations.branch(q, params.POINT.brief_tree_nodes)

    def _branch(self, q: PointProblem) -> None:
        """Proves on the warm LP what the MIP solver has only claimed."""
        if q.request.depth == Depth.PROOF and self._cuts_pay(q):
            self._cut(q)
            if self._settings.exact_only:
                self._relaxations.branch_to_the_end(q)
            else:
                self._relaxations.branch(q, params.POINT.tree_nodes)
            self._credit += 0.5 if q.solved else -1

    def _round(self, q: PointProblem) -> None:
        """Looks for a plan near the LP's point. A wide look seldom pays if a narrow one has not."""
        hopeless = q.best and self._wide_gaps >= params.POINT.wide_gaps and not self._cuts_pay(q)
        for wide in (False, True):
            before = q.floor
            if q.bound > max(q.request.enough, q.threshold) and not hopeless:
                self._lead.search_near(q, wide)
            if q.best and q.floor == before:
                break
        if q.best:
            q.abs_gap, q.lp_gap = max(q.abs_gap, q.request.enough - q.floor), q.request.lp_gap

    def _needs_proof(self, q: PointProblem) -> bool:
        return bool(q.request.depth == Depth.PROOF or self.hard or not q.best)

    def _solve_mip(self, q: PointProblem) -> None:
        """A MIP solver's best plan, and its claim."""
        if self._settings.faithful and self._has_no_bounds:
            self._relax(q)
        share = params.SHARES.claim if q.request.depth == Depth.PROOF or self.hard else 1.0
        if self._settings.exact_only and q.request.depth == Depth.PROOF and self._cuts_pay(q):
            share = params.SHARES.method_before_exact_proof
        self._relaxations.fix_by_reduced_costs(q)
        started = q.budget.spent
        q.claim = self._lead.solve(q, q.budget.share(share))
        q.claim_s = q.budget.spent - started
        self._wide_gaps = 0 if self._is_narrow(q) else self._wide_gaps + 1
        if self._lead.solver.exact and not self.hard:
            q.tighten(exact(q.claim))

    def _check_claim(self, q: PointProblem) -> None:
        if self._needs_proof(q):
            q.tighten(BoundChecker(q, self._routes()).check(q.claim, q.claim_s, q.budget))

    def _take_over(self, q: PointProblem) -> None:
        """For a claim that fell or never came."""
        loading = params.POINT.loading_s * self._formulation.model.rows.matrix.nnz
        if self._needs_proof(q) and q.budget.left > loading:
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
            safe = crosscheck.for_safe_tree(settings)
            self._known_routes[name] = replace(
                routes, tree=lambda q: LpTree(q, safe, self._relaxations.safe_lp(q))
            )
        return self._known_routes[name]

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
