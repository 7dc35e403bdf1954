"""The LP relaxation of P(f), kept warm from one scenario to the next. Its bounds are exact.

A small model with hard numbers has it on GLOP, where it is rescaled and refined. Any other has it
on HiGHS, with a pool of cuts and a tree of its own.
"""

import math
import sys
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.parametric import FINE
from mpdist.numerics.conditioning import penalty
from mpdist.numerics.cut_lp import CutLp
from mpdist.numerics.derivation import Cut, Relaxation
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.safe_lp import SafeLp, fix_by_reduced_costs
from mpdist.point.checker import exact
from mpdist.point.problem import PointProblem
from mpdist.solvers.glop import Vertex


class Relaxations:
    def __init__(self, formulation: Formulation, hard: str | None, with_cuts: bool) -> None:
        model = formulation.model
        self._formulation, self._integers = formulation, np.flatnonzero(model.integer)
        self._penalty, self.with_cuts = bool(hard and penalty(formulation.problem)), with_cuts
        self._box = model.lower[self._integers], model.upper[self._integers]
        self._warm: SafeLp | None = None
        self._unshared: list[Cut] = []

    @cached_property
    def _cut_lp(self) -> CutLp:
        return CutLp(self._formulation.model)

    def safe_lp(self, q: PointProblem) -> SafeLp:
        model = self._formulation.priced(q.f)
        if self._penalty:  # only an incumbent limits a penalty, so the scaling depends on it
            return SafeLp(model, self._integers, q.floor / q.unit)
        if self._warm:
            self._warm.price(model.cost, model.constant)
        else:
            self._warm = SafeLp(model, self._integers)
        return self._warm

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        """Takes in other workers' cuts."""
        if cuts and self.with_cuts:
            self._cut_lp.add_cuts(cuts)

    def new_cuts(self) -> tuple[Cut, ...]:
        """Those found here since the last call."""
        found, self._unshared = tuple(self._unshared), []
        return found

    def solve(self, q: PointProblem) -> None:
        if self.with_cuts:
            self._cut_lp.set_cost(*self._formulation.problem.objective(q.f))
            self._record(q, self._cut_lp.solve(q.budget, q.target))
            if q.relaxation.value < math.inf or q.budget.expired:
                return
        lp, floor = self.safe_lp(q), q.floor
        q.relaxation = q.heeded(lp.solve(lp.lower, lp.upper, q.budget))
        q.relaxed_box = lp.lower, lp.upper
        q.tighten(exact(max(q.relaxation.value * q.unit, floor)))

    def separate(self, q: PointProblem) -> None:
        budget = q.budget.share(params.SHARES.cuts)
        self._record(q, self._cut_lp.separate(q.target, budget))
        self._unshared += self._cut_lp.new_cuts()

    def enumerate(self, q: PointProblem, nodes: int) -> None:
        """Branches at once, with only the cuts that are in the pool."""
        self._cut_lp.set_cost(*self._formulation.problem.objective(q.f))
        self._search(q, q.budget.share(params.SHARES.own_tree), nodes, may_give_up=False)

    def branch(self, q: PointProblem, nodes: int) -> None:
        """The tree gives up as soon as it looks too large for that many nodes."""
        self._search(q, q.budget.share(params.SHARES.own_tree), nodes, may_give_up=True)

    def branch_to_the_end(self, q: PointProblem) -> None:
        self._search(q, q.budget, sys.maxsize, may_give_up=False)

    def _search(self, q: PointProblem, budget: Budget, nodes: int, may_give_up: bool) -> None:
        formulation, model = self._formulation, q.model()

        def on_point(point: Floats) -> float:
            q.offer(*filter(None, [formulation.solution_of(point, model, q.budget)]))
            return q.target

        found = self._cut_lp.branch(q.target, budget, nodes, on_point, may_give_up)
        q.budget.tally.nodes += found.nodes
        self._tighten(q, found)

    def _record(self, q: PointProblem, found: Relaxation) -> None:
        reduced = found.reduced_costs
        reduced = None if reduced is None else reduced[self._integers] / q.unit
        q.relaxation, q.relaxed_box = Vertex(found.bound / q.unit, found.point, reduced), self._box
        self._tighten(q, found)

    def _tighten(self, q: PointProblem, found: Relaxation) -> None:
        q.budget.tally.count("highs")
        q.tighten(exact(found.bound, found.derivation), self._forgivable(q, found))

    def _forgivable(self, q: PointProblem, found: Relaxation) -> float:
        if found.point is None:
            return 0.0
        costs = self._formulation.problem.objective(q.f)[0]
        return min(found.allowance, FINE * float(np.abs(costs) @ np.abs(found.point)))

    def fix_by_reduced_costs(self, q: PointProblem) -> None:
        """Fixes the integers that the LP proves cannot move with any gain that matters."""
        large = self._formulation.model.rows.matrix.nnz > params.POINT.large_nonzeros
        if not (large and q.best and q.relaxed_box and q.relaxation.reduced_costs is not None):
            return
        low, high = q.relaxed_box
        lower, upper, away = fix_by_reduced_costs(q.relaxation, low, high, q.threshold / q.unit)
        held = (lower == upper) & (low < high)
        q.fixed, q.shut_out = (self._integers[held], lower[held]), away * q.unit
