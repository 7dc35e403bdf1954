"""No floating-point solve is taken at its word. The referee challenges each bound, and takes over
from a route that has been shown wrong or has stalled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from mpdist.core.budget import Budget, Proof
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.parametric import Solution
from mpdist.numerics.frontier import BEST_FIRST_CAPACITY, Frontier
from mpdist.numerics.subproblem import Subproblem

Asked = TypeVar("Asked", bound=Subproblem)

TREE_SHARE, RIVAL_SHARE = 0.08, 0.2
"""Of the time that a claim took, how much each challenger gets on ordinary numbers."""
LEAST_TREE_S, LEAST_RIVAL_S = 0.003, 0.005
FIRST_SLICE_S = 10.0


@dataclass(frozen=True)
class Routes(Generic[Asked]):
    """Ways to answer a question that owe nothing to the solver that made a claim."""

    tree: Callable[[Asked], NodeOracle]
    """Its bounds are proofs."""
    nodes: float
    """How many expansions the tree may always take, because it is likely to finish in them."""
    rival: Callable[[Asked], Finding]
    """A second solver."""
    witness: Callable[[Asked], Finding]
    """A third, for when the second must lead."""
    hardship: str | None
    """Why the numbers call for two whole proofs, if they do."""


class BoundChecker(Generic[Asked]):
    def __init__(self, question: Asked, routes: Routes[Asked]) -> None:
        self._q, self._routes = question, routes
        self.refuted = False

    @property
    def needs_two_proofs(self) -> bool:
        """Whether a claim is likely to take a second solver's whole proof."""
        return self._wary and not self._routes.nodes

    def challenge(self, claim: float, took: float, budget: Budget) -> float:
        """A bound that stands: the claim, or a weaker one. The claim `took` that many seconds."""
        return self._challenge(claim, took, budget, self._routes.rival)

    def _challenge(
        self, claim: float, took: float, budget: Budget, rival: Callable[[Asked], Finding]
    ) -> float:
        q, routes = self._q, self._routes
        if budget.expired or claim == math.inf:
            return math.inf
        level = max(claim, q.threshold)
        allowed = min(max(TREE_SHARE * took, LEAST_TREE_S), budget.left / 3)
        # The root is worth more time than the rest: its bound is often all that is needed.
        tree_budget = budget if routes.nodes else budget.share(0.5).within(max(took / 4, 0.01))
        safe, found = self._search(q.raised(level, tree_budget), routes.nodes, allowed)
        if safe <= level + q.slack / 2 or self._refutes(found, level) or budget.expired:
            # A tree that had the whole time, and found nothing, has still been a challenge.
            whole_time = not found and budget.expired and safe < math.inf
            if whole_time and safe > level + q.slack / 2 and not self._wary:
                budget.tally.rest_on(Proof.CHALLENGED)
                return level
            return safe
        if self._wary:
            second = self._ask(rival, level, budget)
        else:
            second = rival(q.raised(level, budget.within(max(RIVAL_SHARE * took, LEAST_RIVAL_S))))
        if self._refutes(list(second.solutions), level):
            return safe
        confirmed = second.bound <= level + q.slack / 2
        stands = max(level, second.bound) if self._wary else level
        if stands < safe:
            budget.tally.rest_on(Proof.CONFIRMED if confirmed or self._wary else Proof.CHALLENGED)
        return min(stands, safe)

    @property
    def _wary(self) -> bool:
        return self.refuted or self._routes.hardship is not None

    def _refutes(self, found: list[Solution], level: float) -> bool:
        q = self._q
        if not (better := [solution for solution in found if q.value(solution) > level]):
            return False
        self.refuted = True
        q.budget.tally.note("a solver's bound was refuted by a solution, so a safer route went on")
        q.offer(*better)
        return True

    def _ask(self, rival: Callable[[Asked], Finding], level: float, budget: Budget) -> Finding:
        q = self._q

        def refuting(finding: Finding) -> bool:
            return any(q.value(solution) > level for solution in finding.solutions)

        return in_slices(lambda part: rival(q.raised(level, part)), budget, refuting)

    def _search(self, trial: Asked, nodes: float, seconds: float) -> tuple[float, list[Solution]]:
        """The tree's bound, at its end, its first solution, or once past both limits."""
        until, tree, count = trial.budget.within(seconds), self._routes.tree(trial), 0
        frontier = Frontier(tree.root(), capacity=0)  # depth first meets solutions soonest
        while frontier and not (trial.budget.expired or (count >= max(nodes, 1) and until.expired)):
            if taken := frontier.take(tree.batch, trial.threshold):
                expansion, count = tree.expand(taken), count + 1
                frontier.absorb(expansion)
                if found := [s for s in expansion.solutions if trial.value(s) > trial.threshold]:
                    return max(frontier.bound, trial.floor), found
        return max(frontier.bound, trial.floor), []

    def take_over(self, report: Callable[[float], None]) -> None:
        """Answers the question by the safer routes, and reports each bound that stands."""
        q, routes = self._q, self._routes
        if routes.nodes and self.run_tree(report, routes.nodes):
            return
        started, lead, claim = q.budget.spent, q.budget.share(0.6), math.inf
        while not lead.expired:
            finding = self._ask(routes.rival, q.threshold, lead)
            claim = min(claim, finding.bound)
            if not q.offer(*finding.solutions):
                break
        report(bound := self._challenge(claim, q.budget.spent - started, q.budget, routes.witness))
        if bound > q.threshold + q.slack / 2:
            self.run_tree(report, math.inf)

    def run_tree(self, report: Callable[[float], None], nodes: float) -> bool:
        """Whether it came to an end."""
        q, count = self._q, 0
        if q.budget.expired:
            return True
        tree, floor = self._routes.tree(q), q.floor
        frontier = Frontier(tree.root(), BEST_FIRST_CAPACITY if floor > -math.inf else 0)
        while frontier and count < nodes and not q.budget.expired:
            if taken := frontier.take(tree.batch, q.threshold):
                expansion, count = tree.expand(taken), count + 1
                q.offer(*expansion.solutions)
                frontier.absorb(expansion)
            report(max(frontier.bound, q.floor))
            if _much_higher(q.floor, floor):  # the tree's units were chosen for a far worse plan
                return self.run_tree(report, nodes - count)
        return not frontier or q.budget.expired


def in_slices(
    solve: Callable[[Budget], Finding],
    budget: Budget,
    enough: Callable[[Finding], bool] = lambda _: False,
) -> Finding:
    """Ever longer tries of a solver that is deaf to a request to stop, which is heard between."""
    bound, seconds = math.inf, FIRST_SLICE_S
    while True:
        part = budget.within(seconds if budget.left > 3 * seconds else math.inf)
        finding = solve(part)
        bound, seconds = min(bound, finding.bound), 4 * seconds
        if budget.expired or not part.expired or enough(finding):
            return Finding(bound, finding.solutions)


def _much_higher(floor: float, before: float) -> bool:
    return floor > before and abs(before) > 1000 * abs(floor)
