"""A method joined to its oracles, and to the referee of what they claim."""

import math
import sys
from dataclasses import dataclass

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import (
    Finding,
    LocalSearch,
    NodeOracle,
    RegretOracle,
    Relaxation,
    WholeTree,
)
from mpdist.core.problem import Problem, Solution
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.method_ledger import Doubt
from mpdist.intervals.methods import METHODS
from mpdist.intervals.toolkit import Toolkit
from mpdist.numerics.formulation import Completion
from mpdist.settings import Settings
from mpdist.solvers.choose import choose


class Engine:
    """A context manager; entering it compiles what is needed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings = choose(settings, problem.traits)
        self._named_backend = settings.backend != "auto"
        self._equip(problem)

    def _equip(self, problem: Problem) -> None:
        kind = (not self.settings.faithful and problem.toolkit()) or Toolkit
        self.problem = problem
        self.tools: Toolkit = kind(problem, self.settings, self._named_backend)

    def rescale(self, solution: Solution) -> bool:
        """Whether this solution showed the unit not to suit, so that the oracles are new."""
        suited = self.problem.suited_to(solution, self.settings.abs_tolerance)
        if suited is self.problem:
            return False
        self.tools.close()
        self._equip(suited)
        return True

    def __enter__(self) -> "Engine":
        self.tools.prepare()
        return self

    def __exit__(self, *_: object) -> None:
        self.tools.close()

    def local_search(self, ledger: Ledger) -> LocalSearch:
        return self.tools.local_search(ledger)

    def certify(self, ledger: Ledger) -> None:
        """Grows the pool and proves its error, until the ledger is settled."""
        if ledger.settled:
            return
        method = self.settings.method
        oracles = _Oracles(self, ledger, self.local_search(ledger))
        own = method is METHODS.get(method.name)
        if own and self.tools.exact:
            method.loop(ledger, oracles)
            if not ledger.settled:
                Doubt(ledger, self.tools.referee(ledger)).take_over()
            return
        with Doubt(ledger, self.tools.referee(ledger)) as doubt:
            method.loop(ledger, oracles)
        if own or doubt.refuted:  # a user's method may stop where it likes
            doubt.take_over()

    def challenge(self, ledger: Ledger, claim: float, took: float) -> None:
        """Records as much as stands of a bound from elsewhere."""
        ledger.confirm(self.tools.referee(ledger).challenge(claim, took, ledger.budget.share(0.5)))

    def optimum(self, f: Floats, budget: Budget, proof: bool, gap: float | None = None) -> Finding:
        """P(f), to `mip_gap` unless a gap is given. Without `proof` the bound may be loose."""
        gap = self.settings.mip_gap if gap is None else gap
        finding = self.tools.guess(f, budget)
        if finding is None:
            return (self.tools.optimise if proof else self.tools.sample)(f, gap, budget)
        prover = self if isinstance(self.settings.algorithm, str) else self._with_own_method()
        while proof and not budget.expired:
            # P(f) is a box of one point, so the run's own algorithm can prove a guess.
            best = finding.solutions[0]
            epsilon = gap / 2 * abs(best.value(f) + self.problem.offset)
            ledger = Ledger(self.problem.at(f), [best], Goal(epsilon, sys.maxsize, 0.0), budget)
            ledger.prove(finding.bound - best.value(f))
            prover.certify(ledger)
            better = ledger.members[int(ledger.worth.argmax())]
            finding = Finding(min(finding.bound, better.value(f) + ledger.error), [better])
            size = abs(better.value(f) + self.problem.offset)
            if better is best or ledger.error <= gap / (1 + gap) * size or math.isinf(ledger.error):
                break
        return finding

    def _with_own_method(self) -> "Engine":
        """A user's method is not asked to solve P(f), since it may itself ask for that."""
        return Engine(self.problem, Settings(seed=self.settings.seed))


@dataclass(frozen=True)
class _Oracles:
    """A toolkit's oracles for one ledger."""

    engine: Engine
    ledger: Ledger
    search: LocalSearch

    @property
    def depth_first(self) -> bool:
        return self.engine.settings.depth_first

    @property
    def faithful(self) -> bool:
        return self.engine.settings.faithful

    def regret(self, linearised: bool = False) -> RegretOracle:
        tools = self.engine.tools
        build = tools.linearised_oracle if linearised else tools.regret_oracle
        return build(self.ledger, self.search)

    def tree(self) -> NodeOracle | WholeTree:
        return self.engine.tools.node_oracle(self.ledger, self.search)

    def relaxation(self) -> Relaxation:
        return self.engine.tools.relaxation(self.ledger)

    def complete(self, y: Bools, gap: float, floor: float) -> Finding:
        return self.engine.tools.complete(Completion(y, gap, floor), self.ledger.budget)

    def optimum(self, f: Floats) -> Finding:
        return self.engine.optimum(f, self.ledger.budget, proof=False)
