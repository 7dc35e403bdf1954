"""The oracles for one run on any model. A family subclasses this to plug in faster ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import (
    Finding,
    LocalSearch,
    NodeOracle,
    NoLocalSearch,
    RegretOracle,
    Relaxation,
    WholeTree,
)
from mpdist.core.problem import Problem
from mpdist.intervals import mip_oracles as scip_oracles
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.mip_oracles import HammingSearch, ScipRegret, ScipRelaxation
from mpdist.intervals.regret import Q, QPlus
from mpdist.intervals.scip_tree import ScipTree
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.numerics.lp_tree import LpTree
from mpdist.point import crosscheck as opinions
from mpdist.point.checker import BoundChecker, Routes
from mpdist.point.solver import Plain
from mpdist.settings import Settings


class Toolkit:
    """`settings` name an algorithm and a backend; `named_backend` says that the user chose it.

    CP-SAT is imported where it is used, because that takes half a second.
    """

    def __init__(self, problem: Problem, settings: Settings, named_backend: bool) -> None:
        self.problem, self.settings, self.named_backend = problem, settings, named_backend

    def prepare(self) -> None:
        """Compiles and loads what the oracles need, before the clock starts."""
        if self.settings.backend == "cpsat":
            import mpdist.solvers.cpsat  # noqa: F401

    def close(self) -> None:
        """Ends any threads."""

    @cached_property
    def full(self) -> Formulation:
        return Formulation(self.problem)

    @property
    def formulation(self) -> Formulation:
        """The one that Q⁺ is built on."""
        return self.full

    @property
    def guesses(self) -> bool:
        return type(self).guess is not Toolkit.guess

    def guess(self, f: Floats, budget: Budget) -> Finding | None:
        """A good solution of P(f) and some bound, from a family that has a quick way to them."""
        return None

    @cached_property
    def plain(self) -> Plain:
        whole_run = self.settings.backend == "cpsat" and self.settings.algorithm != "refijar"
        return Plain(self.full, self.settings, cpsat=whole_run)

    def optimise(self, f: Floats, gap: float, budget: Budget) -> Finding:
        """P(f), with a bound that has been challenged."""
        q = self.plain.question(f, gap, budget)
        return self.plain.enumerate(q) or self.plain.solve(q)

    def sample(self, f: Floats, gap: float, budget: Budget) -> Finding:
        """P(f), where only the solution matters: the bound is true, but may be loose."""
        if type(self).optimise is not Toolkit.optimise or self.plain.hardship:
            return self.optimise(f, gap, budget)
        q = self.plain.question(f, gap, budget)
        return self.plain.enumerate(q) or self.plain.solve(q, proof=False)

    @property
    def exact(self) -> bool:
        """Whether the oracles' bounds are proofs as they stand, and need no referee."""
        settings = self.settings
        if settings.backend == "cpsat" and settings.algorithm == "nuevo":
            return not self.plain.hardship
        return settings.backend in ("lagrangian", "glop")

    def referee(self, ledger: Ledger) -> BoundChecker[QPlus]:
        return BoundChecker(QPlus(self.full, ledger), self.routes())

    def routes(self) -> Routes[QPlus]:
        """How bounds on a pool's error are challenged. A family may have a better tree."""
        hardship = self.plain.hardship
        exact = self._on_cpsat if hardship and self.problem.traits.all_integer else None
        return opinions.routes(self.full.model, self.settings, hardship, exact)

    def _on_cpsat(self, q: QPlus) -> Finding:
        from mpdist.solvers.cpsat import CpSatRegret

        settings = replace(self.settings, faithful=False)
        return CpSatRegret(self.full, q.ledger, settings, NoLocalSearch()).worst()

    def local_search(self, ledger: Ledger) -> LocalSearch:
        if not self.settings.searches_locally:
            return NoLocalSearch()
        return HammingSearch(QPlus(self.full, ledger), self.settings)

    def regret_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        if self.settings.backend == "cpsat":
            from mpdist.solvers.cpsat import CpSatRegret

            return CpSatRegret(self.full, ledger, self.settings, search)
        return ScipRegret(QPlus(self.formulation, ledger), self.settings, search)

    def linearised_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        return ScipRegret(Q(self.full, ledger), self.settings, search)

    def node_oracle(self, ledger: Ledger, search: LocalSearch) -> NodeOracle | WholeTree:
        q = QPlus(self.formulation, ledger)
        if self.settings.backend == "scip" and not self.settings.faithful:
            return ScipTree(q, self.settings, search)
        return LpTree(q, self.settings)

    def relaxation(self, ledger: Ledger) -> Relaxation:
        return ScipRelaxation(QPlus(self.formulation.relaxed(), ledger), self.settings)

    def complete(self, task: Completion, budget: Budget) -> Finding:
        return self.completer(self.settings.backend)(task, budget)

    def completer(self, backend: str) -> Callable[[Completion, Budget], Finding]:
        if backend == "cpsat":
            from mpdist.solvers import cpsat

            return lambda task, budget: cpsat.complete(self.full, task, budget, self.settings)
        seed = self.settings.seed
        return lambda task, budget: scip_oracles.complete(self.full, task, budget, seed)
