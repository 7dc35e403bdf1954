"""Where a bound gets its evidence. No other module raises a bound above `CLAIMED`.

`exact` marks a bound that mpdist computed itself. `BoundChecker` takes a floating-point solver's
claim to the safe tree, which may prove it (`exact`), and then to a second solver, which may prove
it too (`confirmed`) or fail to refute it (`challenged`).
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mpdist.core import params
from mpdist.core.bound import NO_BOUND, Bound, Proof
from mpdist.core.budget import Budget
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.parametric import Solution
from mpdist.numerics.frontier import BEST_FIRST_CAPACITY, Frontier
from mpdist.numerics.subproblem import Subproblem

Asked = TypeVar("Asked", bound=Subproblem)
REFUTED = "a solver's bound was refuted by a solution, so a safer route went on"

log = logging.getLogger(__name__)


def exact(value: float, derivation: Any = None) -> Bound:
    """For a bound from multipliers with room for rounding, or from whole-number arithmetic."""
    return Bound(value, Proof.EXACT, derivation)


def recorded(value: float, label: str) -> Bound:
    """A bound from an earlier result, with the evidence that it earned then."""
    return Bound(value, Proof(label or Proof.CLAIMED))


@dataclass(frozen=True)
class Routes(Generic[Asked]):
    """Ways to solve a subproblem that are independent of the solver that made a claim."""

    tree: Callable[[Asked], NodeOracle]
    """Its bounds are exact."""
    nodes: float
    """How many expansions the tree may always take, because it is likely to finish in them."""
    second: Callable[[Asked], Finding]
    """Another solver."""
    third: Callable[[Asked], Finding]
    """It checks the second, when that has to lead."""
    hard: str | None
    """Why the numbers call for two whole proofs, if they do."""
    exact_only: bool = False
    """Whether the tree alone may give bounds."""


class BoundChecker(Generic[Asked]):
    def __init__(self, subproblem: Asked, routes: Routes[Asked]) -> None:
        self._q, self._routes = subproblem, routes
        self.refuted = False

    @property
    def claim_share(self) -> float:
        """Of the time left, what a method may spend on its claims before they are checked."""
        routes, shares = self._routes, params.SHARES
        if routes.exact_only and not routes.nodes:
            return shares.method_before_exact_proof
        hard = self._two_proofs and not routes.nodes
        return shares.method_before_second_proof if hard else shares.method

    @property
    def _two_proofs(self) -> bool:
        return self.refuted or self._routes.hard is not None

    def check(self, claim: float, took: float, budget: Budget) -> Bound:
        """The claim with its evidence, or a weaker bound. A solver `took` that long to prove it."""
        return self._check(claim, took, budget, self._routes.second)

    def _check(
        self, claim: float, took: float, budget: Budget, solver: Callable[[Asked], Finding]
    ) -> Bound:
        q = self._q
        if budget.expired or claim == math.inf:
            return NO_BOUND
        level = max(claim, q.threshold)
        safe, found = self._try_tree(level, took, budget)
        if safe <= level + q.slack / 2 or self._refutes(found, level) or self._routes.exact_only:
            return safe
        second = self._second_opinion(solver, level, took, budget)
        if self._refutes(second.solutions, level) or second.bound == math.inf:
            return safe
        if second.bound <= level + q.slack / 2 or self._two_proofs:
            checked = Bound(max(level, second.bound), Proof.CONFIRMED)
        else:
            checked = Bound(level, Proof.CHALLENGED)
        log.debug("claim %.9g: %s at %.9g; safe tree %.9g", claim, checked.evidence, checked, safe)
        return min(safe, checked)

    def _try_tree(self, level: float, took: float, budget: Budget) -> tuple[Bound, list[Solution]]:
        """The tree's bound at its end, at its first counterexample, or once past both limits."""
        nodes, check = self._routes.nodes, params.CHECK
        if not nodes:  # the root is worth more time than the rest: its bound is often enough
            budget = budget.share(params.SHARES.safe_root).within(max(took / 4, 0.01))
        until = budget.within(
            min(max(check.tree_effort * took, check.least_tree_s), budget.left / 3)
        )
        trial, bound = self._q.with_cutoff(level, budget), NO_BOUND
        for count, (bound, found) in enumerate(self._expansions(trial, capacity=0), 1):
            if better := [s for s in found if trial.value(s) > trial.threshold]:
                return bound, better
            if count >= nodes and until.expired:
                break
        return bound, []

    def _second_opinion(
        self, solver: Callable[[Asked], Finding], level: float, took: float, budget: Budget
    ) -> Finding:
        """A challenge has a least time, and counts only once the solver has a bound of its own."""
        q, check = self._q, params.CHECK
        if self._two_proofs:
            return solver(q.with_cutoff(level, budget))
        seconds = max(check.second_effort * took, check.least_second_s)
        if budget.left < check.least_second_s:
            budget = budget.overtime(check.least_second_s)
        while True:
            found = solver(q.with_cutoff(level, part := budget.within(seconds)))
            if found.bound < math.inf or found.solutions or budget.expired or not part.expired:
                return found
            seconds *= 4

    def _refutes(self, found: Sequence[Solution], level: float) -> bool:
        q = self._q
        if not (better := [solution for solution in found if q.value(solution) > level]):
            return False
        log.debug("the claim %.9g is refuted", level)
        self.refuted = True
        q.budget.tally.note(REFUTED)
        q.offer(*better)
        return True

    def take_over(self, report: Callable[[Bound], None]) -> None:
        """Solves the subproblem without the first solver, and reports each bound that stands."""
        q, routes = self._q, self._routes
        log.debug("the safe tree and the second solver take over")
        if routes.nodes and self.run_tree(report, routes.nodes):
            return
        if not routes.exact_only:
            started, claim = q.budget.spent, math.inf
            lead = q.budget.share(params.SHARES.second_solver_leading)
            while not lead.expired:
                finding = routes.second(q.with_cutoff(q.threshold, lead))
                claim = min(claim, finding.bound)
                if not q.offer(*finding.solutions):
                    break
            report(bound := self._check(claim, q.budget.spent - started, q.budget, routes.third))
            if bound <= q.threshold + q.slack / 2:
                return
        self.run_tree(report, math.inf)

    def run_tree(self, report: Callable[[Bound], None], nodes: float) -> bool:
        """Solves the subproblem by the safe tree. False if it stopped for want of nodes."""
        q, floor = self._q, self._q.floor
        if not nodes:
            return False
        capacity = BEST_FIRST_CAPACITY if floor > -math.inf else 0
        for count, (bound, found) in enumerate(self._expansions(q, capacity), 1):
            q.offer(*found)
            report(bound)
            if q.floor > floor and abs(floor) > 1000 * abs(q.floor):
                return self.run_tree(report, nodes - count)  # it was scaled for a far worse plan
            if count >= nodes:
                return bound <= q.threshold + q.slack / 2
        return True

    def _expansions(self, q: Asked, capacity: int) -> Iterator[tuple[Bound, Sequence[Solution]]]:
        """After each expansion, the whole tree's bound and the solutions met."""
        if q.budget.expired:
            return
        tree, floor = self._routes.tree(q), q.floor
        frontier = Frontier(tree.root(), capacity)
        while frontier and not q.budget.expired:
            found: Sequence[Solution] = ()
            if taken := frontier.take(tree.batch, q.threshold):
                frontier.absorb(expansion := tree.expand(taken))
                found = expansion.solutions
            yield exact(max(frontier.bound, floor)), found
