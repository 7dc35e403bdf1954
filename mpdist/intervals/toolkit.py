"""The oracles for one run on any model. A family subclasses this to plug in faster ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.problem import Problem
from mpdist.intervals import mip_oracles
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.mip_oracles import HammingSearch, MipRegret, ScipRelaxation
from mpdist.intervals.oracles import LocalSearch, NoLocalSearch, RegretOracle, Relaxation, WholeTree
from mpdist.intervals.regret import Q, QPlus, ThesisQPlus
from mpdist.intervals.scip_tree import ScipTree
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.numerics.lp_tree import LpTree
from mpdist.point import crosscheck
from mpdist.point.checker import BoundChecker, Routes
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings
from mpdist.solvers.base import MipSolver
from mpdist.solvers.choose import mip_solver


class Toolkit:
    """`settings` name an algorithm and a backend; `named_backend` says that the user chose it."""

    guesses = False
    """Whether `guess` is quick and good enough to start a run from: a subclass's is."""

    def __init_subclass__(cls) -> None:
        cls.guesses |= "guess" in vars(cls)

    def __init__(self, problem: Problem, settings: Settings, named_backend: bool) -> None:
        self.problem, self.settings, self.named_backend = problem, settings, named_backend

    def prepare(self) -> None:
        """Compiles and loads what the oracles need, before the clock starts."""
        mip_solver(self.settings.capabilities.mip, self.settings)

    def close(self) -> None:
        """Ends any threads."""

    @cached_property
    def full(self) -> Formulation:
        return Formulation(self.problem)

    @property
    def formulation(self) -> Formulation:
        """The one that Q⁺ is built on."""
        return self.full

    @cached_property
    def solver(self) -> MipSolver:
        return mip_solver(self.settings.capabilities.mip, self.settings, self.full.strong)

    @cached_property
    def point(self) -> PointSolver:
        """REFIJAR's backend serves its completions only."""
        settings = self.settings
        settings = (
            replace(settings, backend="scip") if settings.algorithm == "refijar" else settings
        )
        return PointSolver(self.problem, settings, formulation=self.full)

    def guess(self, f: Floats, budget: Budget) -> Finding | None:
        """A good solution of P(f) and some bound, from a family that has a quick way to them."""
        return None

    def optimise(self, f: Floats, gap: float, budget: Budget) -> Finding:
        """P(f), with a checked bound within the gap."""
        return self.point.solve(SolveRequest(f, Depth.PROOF, gap=gap), budget)

    def sample(self, f: Floats, gap: float, budget: Budget) -> Finding:
        """P(f), where only the solution matters: the bound is true, but may be loose."""
        return self.point.solve(SolveRequest(f, Depth.SOLUTION, gap=gap), budget)

    @property
    def exact(self) -> bool:
        """Whether the oracles' bounds are proofs as they stand, and need no check."""
        if self.settings.capabilities.whole_numbers and self.settings.algorithm == "nuevo":
            return not self.point.hard
        return self.settings.capabilities.safe_tree

    def checker(self, ledger: Ledger) -> BoundChecker[QPlus]:
        return BoundChecker(QPlus(self.full, ledger), self.routes())

    referee = checker  # its released name

    def routes(self) -> Routes[QPlus]:
        """How bounds on a pool's error are checked. A family may have a better tree."""
        hard = self.point.hard
        exact = self._on_cpsat if hard and self.problem.traits.all_integer else None
        return crosscheck.routes(self.full.model, self.settings, hard, exact)

    def _on_cpsat(self, q: QPlus) -> Finding:
        settings = replace(self.settings, faithful=False)
        return self._cpsat_regret(q.ledger, settings, NoLocalSearch()).worst()

    def _cpsat_regret(
        self, ledger: Ledger, settings: Settings, search: LocalSearch
    ) -> RegretOracle:
        from mpdist.intervals.cpsat_regret import CpSatRegret  # it takes half a second

        return CpSatRegret(self.full, ledger, settings, search)

    def local_search(self, ledger: Ledger) -> LocalSearch:
        if not self.settings.searches_locally:
            return NoLocalSearch()
        return HammingSearch(QPlus(self.full, ledger), self.settings)

    def _q_plus(self, formulation: Formulation, ledger: Ledger) -> QPlus:
        return (ThesisQPlus if self.settings.faithful else QPlus)(formulation, ledger)

    def regret_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        if self.solver.exact:
            return self._cpsat_regret(ledger, self.settings, search)
        formulation = self.formulation if self.solver.lazy_rows else self.full
        return MipRegret(self._q_plus(formulation, ledger), self.settings, search, self.solver)

    def linearised_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        return MipRegret(Q(self.full, ledger), self.settings, search)

    def node_oracle(self, ledger: Ledger, search: LocalSearch) -> NodeOracle | WholeTree:
        q = self._q_plus(self.formulation, ledger)
        if self.settings.capabilities.lazy_rows and not self.settings.faithful:
            return ScipTree(q, self.settings, search)
        return LpTree(q, self.settings)

    def relaxation(self, ledger: Ledger) -> Relaxation:
        return ScipRelaxation(self._q_plus(self.formulation.relaxed(), ledger), self.settings)

    def complete(self, task: Completion, budget: Budget) -> Finding:
        return self.completer(self.solver.name)(task, budget)

    def completer(self, backend: str) -> Callable[[Completion, Budget], Finding]:
        solver, seed = mip_solver(backend, self.settings, self.full.strong), self.settings.seed
        return lambda task, budget: mip_oracles.complete(self.full, task, budget, seed, solver)
