"""SPLP's fast oracles."""

import functools
import math
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.executor import Threads
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.problem import Problem
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.oracles import LocalSearch, NoLocalSearch, RegretOracle, WholeTree
from mpdist.intervals.regret import QPlus
from mpdist.intervals.toolkit import Toolkit
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.point.checker import Routes
from mpdist.problems.splp.benders import Benders
from mpdist.problems.splp.kept_tree import KeptTree
from mpdist.problems.splp.lagrangian import LagrangianTree
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.search import Climber, good_plan
from mpdist.settings import Settings

RYA_STARTS, OTHER_STARTS = 3, 8
"""RyA is for speed; the others search harder for a smaller pool."""
HUGE_END = 1e8
"""An end this many times the usual cost cancels in a Lagrangian bound, which is then too loose."""


class SplpToolkit(Toolkit):
    problem: Splp

    def __init__(self, problem: Problem, settings: Settings, named_backend: bool) -> None:
        super().__init__(problem, settings, named_backend)
        self._rng = np.random.default_rng(settings.seed)
        self._crew = Threads(settings.threads)

    def prepare(self) -> None:
        super().prepare()
        compile_kernels()

    def close(self) -> None:
        self._crew.close()

    @functools.cached_property
    def full(self) -> Formulation:
        return Formulation(self.problem, strong=True)

    @functools.cached_property
    def formulation(self) -> Formulation:
        return Benders(self.problem)

    def guess(self, f: Floats, budget: Budget) -> Finding:
        terms = np.r_[self.problem.profits.max(axis=0), np.maximum(f, 0)]
        return Finding(
            float(terms.sum() + 1e-14 * np.abs(terms).sum()),
            [good_plan(self.problem, f, self._rng, budget)],
        )

    def local_search(self, ledger: Ledger) -> LocalSearch:
        if not self.settings.searches_locally:
            return NoLocalSearch()
        starts = RYA_STARTS if self.settings.algorithm == "rya" else OTHER_STARTS
        return Climber(self.problem, ledger, self._rng, starts, self._crew)

    def regret_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        if self.settings.capabilities.family_only:
            return KeptTree(self._tree(ledger), ledger, search)
        return super().regret_oracle(ledger, search)

    def node_oracle(self, ledger: Ledger, search: LocalSearch) -> NodeOracle | WholeTree:
        if self.settings.capabilities.family_only and not self._has_huge_end:
            return self._tree(ledger)
        return super().node_oracle(ledger, search)

    def complete(self, task: Completion, budget: Budget) -> Finding:
        if self.solver.exact:
            return super().complete(task, budget)
        solution = self.problem.opening(task.y)
        return Finding(solution.profit, [solution])

    def routes(self) -> Routes[QPlus]:
        if self._has_huge_end:
            return super().routes()
        return replace(super().routes(), tree=lambda q: self._tree(q.ledger), nodes=math.inf)

    @property
    def _has_huge_end(self) -> bool:
        ends = np.abs([self.problem.lower, self.problem.upper])
        return bool(ends.max() > HUGE_END * np.median(ends.min(axis=0)) > 0)

    def _tree(self, ledger: Ledger) -> LagrangianTree:
        return LagrangianTree(self.problem, ledger, self.settings.branching_rule, self._crew)


@functools.cache
def compile_kernels() -> None:
    """Calls every kernel once, on a problem of two plants."""
    problem, budget = Splp(np.eye(2), -np.ones(2), -np.ones(2), maximize=True), Budget(np.inf)
    first = good_plan(problem, problem.low, np.random.default_rng(0), budget)
    ledger = Ledger(problem, [first], Goal(epsilon=0.0, rmax=1, gap=0.0), budget)
    tree = LagrangianTree(problem, ledger, "thesis", Threads(1))
    tree.expand([tree.root()])
