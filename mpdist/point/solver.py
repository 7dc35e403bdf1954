"""P(f): one plain solve of the user's model, with a bound that has been challenged."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import Finding, UnboundedError
from mpdist.core.parametric import Solution
from mpdist.intervals.mip_oracles import checked, maximise, optimise
from mpdist.numerics.conditioning import hardship, penalty
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.lp_tree import LpTree
from mpdist.numerics.safe_lp import SafeLp, fix_by_reduced_costs, is_unbounded
from mpdist.numerics.scaling import bounded, is_well_scaled
from mpdist.numerics.subproblem import PointProblem
from mpdist.point import crosscheck as opinions
from mpdist.point.checker import BoundChecker, Routes, in_slices
from mpdist.settings import Settings
from mpdist.solvers.glop import Vertex
from mpdist.solvers.highs import Limits, run_highs
from mpdist.solvers.scip import Options, Tuning
from mpdist.solvers.tunings import FAST, ROOT

BRISK_NODES, BRISK_WORK = (500, 20_000), 4_000_000
"""A brisk solve's least and most nodes, and between them its nodes times non-zeros.

A model that takes more is given SCIP's whole presolve, cuts and heuristics.
"""
WIDE = 5e-4
CLAIM_SHARE = 0.8
LOADING_S = 1e-6
"""For each non-zero, about how long a solver takes to load a model, deaf to the clock."""
PASSES = 3
QUICK_NODES = 150
ROUNDING_NODES = 50


def _least(q: PointProblem, bounds: list[float]) -> Finding:
    """A bound below a known solution's value has been refuted."""
    return Finding(max(min(bound for bound in bounds if bound >= q.floor), q.shut_out), q.best)


class Plain:
    """Solves one model at many prices, and keeps its LP warm between them."""

    def __init__(self, formulation: Formulation, settings: Settings, cpsat: bool = False) -> None:
        self._formulation, self._settings, self._cpsat = formulation, settings, cpsat
        self._warm: list[SafeLp] = []
        self._past_root: list[bool] = []

    @property
    def laboured(self) -> bool:
        """Whether solves often need more than cuts at the root."""
        return 3 * sum(self._past_root) > len(self._past_root)

    @cached_property
    def hardship(self) -> str | None:
        return hardship(self._formulation.problem)

    @cached_property
    def _has_penalty(self) -> bool:
        return bool(self.hardship and penalty(self._formulation.problem))

    @cached_property
    def _has_no_bounds(self) -> bool:
        model = bounded(self._formulation.model)
        return not np.isfinite([model.lower, model.upper]).all()

    def question(
        self,
        f: Floats,
        gap: float,
        budget: Budget,
        known: Sequence[Solution] = (),
    ) -> PointProblem:
        q = PointProblem(self._formulation, f, gap, budget)
        q.offer(*known)
        return q

    def solve(self, q: PointProblem, proof: bool = True) -> Finding:
        """Without `proof` the solution is the solver's best, and the bound only the LP's."""
        if self._has_no_bounds and self.relax(q).value == math.inf:
            self._refuse_unbounded(q)
        started, bounds = q.budget.spent, [math.inf]
        claim, routes = self._claim(q, q.budget.share(CLAIM_SHARE if proof else 1.0))
        took = q.budget.spent - started
        if q.best and not proof:
            return Finding(max(self.relax(q).value, q.floor), q.best)
        referee = BoundChecker(q, routes)
        if claim < math.inf:
            bounds.append(referee.challenge(claim, took, q.budget))
        loading = LOADING_S * self._formulation.model.rows.matrix.nnz
        if min(bounds) > q.threshold + q.slack and q.budget.left > loading:
            referee.take_over(bounds.append)
        return _least(q, bounds)

    def enumerate(self, q: PointProblem) -> Finding | None:
        """The whole answer from the safe tree, for a model so small that it is the quickest way."""
        if not self._routes.nodes or self._cpsat or self._settings.faithful:
            return None
        bounds = [math.inf]
        BoundChecker(q, self._routes).run_tree(bounds.append, min(self._routes.nodes, QUICK_NODES))
        found = _least(q, bounds)
        return found if found.bound <= q.threshold + q.slack or q.budget.expired else None

    def relax(self, q: PointProblem) -> Vertex:
        """The LP's point, and its proved value in the problem's units."""
        lp = self._lp(q)
        vertex = lp.solve(lp.lower, lp.upper, q.budget)
        return replace(vertex, value=vertex.value * q.unit)

    def round(self, q: PointProblem, vertex: Vertex, wide: bool = False) -> None:
        """Offers the best solution to be had quickly near the LP's point.

        Integers that the LP leaves whole stay as they are, unless `wide` and free to move.
        """
        model, formulation, point = q.model(), self._formulation, vertex.point
        if point is None:
            return
        held = model.integer & (np.abs(point - np.rint(point)) <= 1e-6)
        if np.array_equal(held, model.integer):
            q.offer(*filter(None, [formulation.solution_of(point, model, q.budget)]))
            return
        if wide and vertex.reduced_costs is not None:
            held[model.integer] &= np.abs(vertex.reduced_costs) > 1e-9
            if 2 * held.sum() < model.integer.sum():  # no quicker than the whole model
                return
        options = Options(
            floor=q.floor / q.unit,
            absolute_gap=(q.threshold - q.floor) / 4 / q.unit if q.best else 0.0,
            seed=self._settings.seed,
            tuning={**FAST, "limits/nodes": ROUNDING_NODES},
        )
        near = model.fixing(np.flatnonzero(held), np.rint(point[held]))
        q.offer(*maximise(formulation, near, q.budget.share(0.3), options).solutions)

    def _lp(self, q: PointProblem) -> SafeLp:
        model = q.model()
        integers = np.flatnonzero(model.integer)
        if self._has_penalty:  # only a floor cuts it down to size
            return SafeLp(model, integers, q.floor / q.unit)
        if self._warm:
            self._warm[0].price(model.cost, model.constant)
        else:
            self._warm = [SafeLp(model, integers)]
        return self._warm[0]

    @cached_property
    def _routes(self) -> Routes[PointProblem]:
        formulation, settings = self._formulation, self._settings
        exact = self._on_cpsat if self.hardship and formulation.problem.traits.all_integer else None
        routes = opinions.routes(formulation.model, settings, self.hardship, exact)
        safe = replace(settings, backend="glop", faithful=False, branching="auto")
        return replace(routes, tree=lambda q: LpTree(q, safe, self._lp(q)))

    def _claim(self, q: PointProblem, budget: Budget) -> tuple[float, Routes[PointProblem]]:
        """What a solver says that the optimum is at most, and the routes that owe it nothing."""
        routes = self._routes
        if self._cpsat:
            finding = self._on_cpsat(q.raised(-math.inf, budget))
            q.offer(*finding.solutions)
            return finding.bound, routes
        # A gap above 1 asks for any solution at all, which takes all of SCIP's heuristics.
        if self._settings.faithful or q.gap > 1:
            return self._on_scip(q, budget, {}), routes
        nodes = BRISK_WORK // max(self._formulation.model.rows.matrix.nnz, 1)
        near = bool(q.best) and q.threshold - q.floor > WIDE * abs(q.floor) and not self.hardship
        if near and nodes < 2 * BRISK_NODES[0]:
            return self._close_in(q, budget)
        brisk = {**FAST, "limits/nodes": int(np.clip(nodes, *BRISK_NODES))}
        claim = self._on_scip(q, budget, brisk)
        if claim <= q.threshold + q.slack or budget.expired:
            return claim, routes
        return min(claim, self._on_scip(q, budget, {})), routes

    def _close_in(self, q: PointProblem, budget: Budget) -> tuple[float, Routes[PointProblem]]:
        """For a large model, a solution in hand and a wide gap: SCIP's root, and then HiGHS."""
        self._narrow(q)
        formulation, routes = self._formulation, self._routes
        options = Options(q.threshold / q.unit, seed=self._settings.seed, tuning=ROOT)
        found = maximise(formulation, q.model(), budget, options)
        q.offer(*found.solutions)
        self._past_root.append(found.bound > q.threshold + q.slack)
        if self._past_root[-1] and not budget.expired:
            further = in_slices(lambda part: self._on_highs(q, part), budget)
            if further.bound < found.bound:
                found, routes = further, replace(routes, rival=routes.witness)
        return max(found.bound, q.floor), routes

    def _narrow(self, q: PointProblem) -> None:
        """Fixes the integers that the LP proves cannot move with any gain that matters."""
        lp = self._lp(q)
        vertex = lp.solve(lp.lower, lp.upper, q.budget)
        lower, upper, away = fix_by_reduced_costs(vertex, lp.lower, lp.upper, q.threshold / q.unit)
        held = (lower == upper) & (lp.lower < lp.upper)
        q.fixed = np.flatnonzero(self._formulation.model.integer)[held], lower[held]
        q.shut_out = away * q.unit

    def _on_highs(self, q: PointProblem, budget: Budget) -> Finding:
        gap = 0.999 * (q.threshold - q.floor) / q.unit
        limits = Limits(q.threshold / q.unit, q.floor / q.unit, abs_gap=gap)
        found = checked(
            self._formulation, q.model(), budget, lambda m: run_highs(m, budget, limits)
        )
        q.offer(*found.solutions)
        return found

    def _on_scip(self, q: PointProblem, budget: Budget, tuning: Tuning) -> float:
        """A first solution shows how large a penalty can be, so the next pass is better scaled."""
        claim, problem = math.inf, self._formulation.problem
        for _ in range(PASSES):
            floor = q.floor
            options = Options(
                absolute_gap=0.999 * q.abs_gap / q.unit,
                floor=(floor + problem.offset) / q.unit,
                relative_gap=0.999 * q.share,
                seed=self._settings.seed,
                tuning=tuning,
                hint=problem.vector(q.best[0]) if q.best else None,
            )
            finding = optimise(self._formulation, q.f, budget, options)
            q.offer(*finding.solutions)
            claim = finding.bound if finding.bound < math.inf else claim
            similar = abs(floor) <= 16 * abs(q.floor)
            if not q.best or similar or budget.expired or is_well_scaled(q.model()):
                break
        return max(claim, q.floor)

    def _on_cpsat(self, q: PointProblem) -> Finding:
        from mpdist.backends import cpsat  # it takes half a second

        return cpsat.optimise(self._formulation, q.f, q.gap, q.budget, self._settings)

    def _refuse_unbounded(self, q: PointProblem) -> None:
        if not is_unbounded(q.model(), q.budget):
            return
        if q.best or opinions.any_solution(self._formulation, q.budget):
            raise UnboundedError
