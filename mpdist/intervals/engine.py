"""A method joined to its oracles, and to the checker of what they claim."""

import logging
import math
import sys
from dataclasses import dataclass, replace

from mpdist.core import params
from mpdist.core.arrays import Bools, Floats
from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget, Stop
from mpdist.core.methods import METHODS
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.parametric import Parametric
from mpdist.core.problem import Problem, Solution
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.method_ledger import MethodLedger, Reserve, UserLedger
from mpdist.intervals.oracles import LocalSearch, RegretOracle, Relaxation, WholeTree
from mpdist.intervals.toolkit import Toolkit
from mpdist.numerics.formulation import Completion
from mpdist.point.checker import REFUTED, exact
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings
from mpdist.solvers.choose import choose

log = logging.getLogger(__name__)


class Engine:
    """A context manager; entering it compiles what is needed."""

    def __init__(self, problem: Problem, settings: Settings, own_only: bool = False) -> None:
        """With `own_only`, a toolkit that is not mpdist's own is passed over."""
        self._own_only = own_only
        traits = problem.traits
        if own_only and not _is_own(problem.toolkit() or Toolkit):
            traits = replace(traits, lagrangian=False)
        self.settings = choose(settings, traits)
        self._named_backend = settings.backend != "auto"
        self._equip(problem)

    def _equip(self, problem: Problem) -> None:
        kind = (not self.settings.faithful and problem.toolkit()) or Toolkit
        kind = Toolkit if self._own_only and not _is_own(kind) else kind
        self.problem, self._own_tools = problem, _is_own(kind)
        self.tools: Toolkit = kind(problem, self.settings, self._named_backend)
        self._prover: Engine | None = None

    @property
    def _own(self) -> bool:
        """Whether all the code that gives bounds is mpdist's."""
        return self._own_tools and self.settings.method is METHODS.get(self.settings.method.name)

    @property
    def prover(self) -> "Engine":
        """This engine, or one with no user's code in it."""
        if not (self._own or self._prover):
            settings = Settings(seed=self.settings.seed, proof=self.settings.proof)
            self._prover = Engine(self.problem, settings, own_only=True)
        return self._prover or self

    def rescale(self, solution: Solution) -> bool:
        """Whether this solution showed the unit not to suit, so that the oracles are new."""
        suited = self.problem.suited_to(solution, self.settings.abs_tolerance)
        if suited is self.problem:
            return False
        self.close()
        self._equip(suited)
        return True

    def __enter__(self) -> "Engine":
        self.tools.prepare()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.tools.close()
        if self._prover:
            self._prover.close()

    def local_search(self, ledger: Ledger) -> LocalSearch:
        return self.tools.local_search(ledger)

    def certify(self, ledger: Ledger, reserve_centre: Reserve | None = None) -> None:
        """Grows the pool and proves its error, until the ledger is settled."""
        if ledger.settled:
            return
        method, safe = self.settings.method, self._own and self.tools.exact
        kind = MethodLedger if self._own else UserLedger
        view = kind(ledger, self.prover.tools.checker, safe, reserve_centre)
        log.debug("%s on %s, from %d members", method.name, self.settings.backend, len(ledger))
        method.loop(view, _Oracles(self, view, self.local_search(view)))
        view.check_claim()
        if isinstance(view, UserLedger):
            self._prove_again(ledger, view, reserve_centre)
        else:
            view.take_over()

    def _prove_again(self, ledger: Ledger, view: UserLedger, reserve: Reserve | None) -> None:
        """A user's method may stop where it likes. If its claim falls, mpdist finishes the run."""
        if view.unbacked < ledger.error and not view.refuted:
            level = max(view.unbacked, ledger.threshold)
            trial = ledger.fork(ledger.members, Goal(level, len(ledger), params.ANY_GAP))
            self.prover.certify(trial)
            ledger.prove(trial.error)
            if not trial.witness:
                return
            ledger.budget.tally.note(REFUTED)
        elif not (view.refuted or self.settings.method is METHODS.get(self.settings.method.name)):
            return
        self.prover.certify(ledger, reserve)

    def check(self, ledger: Ledger, claim: float) -> None:
        """Records as much as stands of a solver's bound from an earlier run."""
        budget, checker = ledger.budget, self.prover.tools.checker(ledger)
        ledger.prove(checker.check(claim, budget.spent, budget.share(params.SHARES.safe_root)))

    def optimum(self, f: Floats, budget: Budget, proof: bool, gap: float | None = None) -> Finding:
        """P(f), to `mip_gap` unless a gap is given. Without `proof` the bound may be loose."""
        gap = self.settings.mip_gap if gap is None else gap
        if guess := self.tools.guess(f, budget):
            found = Finding(exact(guess.bound) if self._own_tools else NO_BOUND, guess.solutions)
            found = self._proved(f, found, gap, budget) if proof else found
        else:
            found = (self.tools.optimise if proof else self.tools.sample)(f, gap, budget)
            if not isinstance(found.bound, Bound):  # a user's own solve
                depth = Depth.PROOF if proof or not found.solutions else Depth.RELAXED
                request = SolveRequest(f, depth, known=next(iter(found.solutions), None), gap=gap)
                found = self.prover.tools.point.solve(request, budget)
        for solution in found.solutions[:1]:
            budget.tally.remember(f, solution)
        return found

    def _proved(self, f: Floats, found: Finding, gap: float, budget: Budget) -> Finding:
        """P(f) is a box of one point, so an algorithm for intervals can prove a guess."""
        offset, bound = self.problem.offset, Bound.of(found.bound)
        best = found.solutions[0]
        while not budget.expired:
            goal = Goal(gap / 2 * abs(best.value(f) + offset), sys.maxsize, 0.0)
            ledger = Ledger(self.problem.at(f), [best], goal, budget)
            ledger.prove(bound.implying(bound - best.value(f)))
            self.prover.certify(ledger)
            before, best = best, ledger.members[int(ledger.worth.argmax())]
            bound = min(bound, ledger.error.implying(best.value(f) + ledger.error))
            close = ledger.error <= gap / (1 + gap) * abs(best.value(f) + offset)
            if best is before or close or math.isinf(ledger.error):
                break
        return Finding(bound, [best])


def _is_own(toolkit: type) -> bool:
    return toolkit.__module__.startswith("mpdist.")


class FamilyPointSolver(PointSolver):
    """For a problem of any kind: by its family's fast oracles, if it has any."""

    def __init__(self, problem: Parametric, settings: Settings, stop: Stop | None = None) -> None:
        super().__init__(problem, settings, stop)
        self._engine = None
        if isinstance(problem, Problem) and problem.toolkit() and not settings.faithful:
            self._engine = Engine(problem, replace(settings, backend="auto"))

    def solve(self, request: SolveRequest, budget: Budget) -> Finding:
        if not self._engine:
            return super().solve(request, budget)
        return self._engine.optimum(request.f, budget, request.depth == Depth.PROOF, request.gap)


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
        tools, ledger = self.engine.tools, self.ledger
        oracle = (tools.linearised_oracle if linearised else tools.regret_oracle)(
            ledger, self.search
        )
        backing = isinstance(ledger, UserLedger) and _is_own(type(tools))
        return _Backing(oracle, ledger) if backing else oracle  # type: ignore[arg-type]

    def tree(self) -> NodeOracle | WholeTree:
        return self.engine.tools.node_oracle(self.ledger, self.search)

    def relaxation(self) -> Relaxation:
        return self.engine.tools.relaxation(self.ledger)

    def complete(self, y: Bools, gap: float, floor: float) -> Finding:
        return self.engine.tools.complete(Completion(y, gap, floor), self.ledger.budget)

    def optimum(self, f: Floats) -> Finding:
        return self.engine.optimum(f, self.ledger.budget, proof=False)


@dataclass(frozen=True)
class _Backing:
    """Notes each bound that a solver gives a user's method, so that it need not be proved twice."""

    oracle: RegretOracle
    ledger: UserLedger

    def worst(self) -> Finding:
        finding = self.oracle.worst()
        self.ledger.backed = min(self.ledger.backed, finding.bound)
        return finding
