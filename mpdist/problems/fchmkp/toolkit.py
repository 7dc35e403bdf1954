"""FCHMKP's fast oracles: the merged relaxation, and packing before any solver."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

import mpdist.solvers.cpsat  # noqa: F401  (loaded now, so that it is not on a run's clock)
from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.oracles import Finding
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.mip_oracles import ScipRelaxation
from mpdist.intervals.oracles import LocalSearch, NoLocalSearch, Relaxation
from mpdist.intervals.regret import QPlus
from mpdist.intervals.toolkit import Toolkit
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.numerics.mip import solve_mip
from mpdist.point import crosscheck
from mpdist.point.checker import BoundChecker, Routes
from mpdist.problems.fchmkp.merged import MergedTree, merged_bound
from mpdist.problems.fchmkp.packing import Packer
from mpdist.problems.fchmkp.problem import Fchmkp
from mpdist.solvers.base import Options
from mpdist.solvers.tunings import NO_CUTS


class FchmkpToolkit(Toolkit):
    problem: Fchmkp

    @cached_property
    def merged(self) -> Formulation:
        """With x continuous the knapsacks merge exactly: Σ weight_j·t_j ≤ Σ W_i·y_i."""
        problem = self.problem
        n, m = len(problem.capacities), len(problem.weights)
        model = Model(
            cost=np.r_[np.zeros(n), problem.profits / problem.unit],
            rows=Rows.of(np.r_[-problem.capacities, problem.weights][None], upper=0),
            lower=np.zeros(n + m),
            upper=np.ones(n + m),
            integer=np.arange(n + m) < n,
        )
        return Formulation(problem, model, strong=True)

    def guess(self, f: Floats, budget: Budget) -> Finding:
        options = Options(relative_gap=self.settings.mip_gap, tuning=NO_CUTS)
        answer = solve_mip(self.merged.priced(f), budget, options)
        y = answer.points[0][: len(f)] > 0.5 if answer.points else np.zeros(len(f), bool)
        return Finding(merged_bound(self.problem, f), self._pack(y, 0.0, budget)[0].solutions)

    def checker(self, ledger: Ledger) -> BoundChecker[QPlus]:
        """Its tree is on the merged model, where it always ends, so no second solver is needed."""

        def tree(q: QPlus) -> MergedTree:
            return MergedTree(QPlus(self.merged, q.ledger), self.settings, self._exactly)

        routes = Routes(tree, math.inf, crosscheck.on_highs, crosscheck.on_cautious_scip, None)
        return BoundChecker(QPlus(self.full, ledger), routes)

    def _exactly(self, task: Completion, budget: Budget) -> Finding:
        """A completion that rests on packing and CP-SAT alone."""
        known = self._completed.get(task.y.tobytes())
        if known and known.bound <= task.floor:
            return known
        return self._complete(task, budget, "cpsat", always=False)

    def local_search(self, ledger: Ledger) -> LocalSearch:
        """None: a ball around y still holds a whole packing problem."""
        return NoLocalSearch()

    def relaxation(self, ledger: Ledger) -> Relaxation:
        return ScipRelaxation(QPlus(self.merged, ledger), self.settings)

    def complete(self, task: Completion, budget: Budget) -> Finding:
        exact = self.solver.exact or not self.named_backend
        found = self._complete(
            task, budget, "cpsat" if exact else self.solver.name, self.solver.exact
        )
        if exact:
            self._completed[task.y.tobytes()] = found
        return found

    @cached_property
    def _completed(self) -> dict[bytes, Finding]:
        return {}

    def _complete(self, task: Completion, budget: Budget, backend: str, always: bool) -> Finding:
        packed, point = self._pack(task.y, task.gap / 4, budget)
        enough = packed.bound <= max(task.floor, packed.solutions[0].profit + task.gap)
        if enough and not always:
            return packed
        solved = self.completer(backend)(replace(task, start=point, cap=packed.bound), budget)
        solutions = sorted([*packed.solutions, *solved.solutions], key=lambda s: -s.profit)
        return Finding(min(packed.bound, solved.bound), solutions)

    def _pack(self, y: Bools, gap: float, budget: Budget) -> tuple[Finding, Floats]:
        problem, packer = self.problem, Packer(self.problem, y)
        bound, packing = packer.by_density()
        if bound - problem.profits[packing >= 0].sum() > gap and not budget.expired:
            tighter, other = packer.by_optimum(budget)
            bound = min(bound, tighter)
            packing = max(packing, other, key=lambda p: int(problem.profits[p >= 0].sum()))
        point = problem.packed(y, packing)
        solution = problem.solution(point)
        if solution is None:
            raise RuntimeError(f"a packing is infeasible: {problem.model.violation(point)}")
        return Finding(bound, [solution]), point
