"""The search for a certified pool when costs follow a few drivers."""

import itertools
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats
from mpdist.core.bound import Bound, weakest
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.executor import Executor
from mpdist.core.methods import METHODS
from mpdist.core.parametric import Solution
from mpdist.core.progress import Progress, Snapshot, unfinished
from mpdist.core.result import Status
from mpdist.drivers.bounds import BoundCache
from mpdist.drivers.ledger import DriverGoal, DriverLedger
from mpdist.drivers.thin import Thinning, middles
from mpdist.drivers.vertices import vertices
from mpdist.numerics.derivation import Cut
from mpdist.point.checker import recorded
from mpdist.point.queue import SolveQueue
from mpdist.point.request import Depth, SolveRequest, SolveResult
from mpdist.settings import Settings
from mpdist.solvers.choose import choose

MOST_DRIVERS = 10
"""The box has 2ⁿ corners, and each must be solved."""

log = logging.getLogger(__name__)


class DriverSearch:
    def __init__(
        self, problem: DrivenProblem, settings: Settings, crew: Executor, coarse: float = 0.0
    ) -> None:
        if (count := len(problem.moving)) > MOST_DRIVERS:
            raise InputError(
                f"{count} drivers move, and a pool can be proved for at most {MOST_DRIVERS}; "
                "give scenarios (--scenarios FILE), or aim=typical, to choose one by mean loss"
            )
        settings = choose(settings, problem.traits)
        self.settings = (
            replace(settings, proof="exact") if settings.capabilities.safe_tree else settings
        )
        self._problem, self._crew, self._coarse = problem, crew, coarse
        self.known = BoundCache(problem)
        """What the latest run has solved, from which a certificate can be written."""

    @property
    def name(self) -> str:
        return self.settings.method.name

    @property
    def cuts(self) -> dict[int, Cut]:
        """Those that the derivations in `known` name."""
        return self._queue.cuts

    def prepare(self) -> None:
        """Nothing is compiled."""

    def close(self) -> None:
        """The executor is the run's."""

    def run(self, budget: Budget, progress: Progress) -> Status:
        earlier, settings, problem = progress.snapshot, self.settings, self._problem
        # Proportional drivers are so only up to rounding, which an exact proof does not forgive.
        self.known = known = BoundCache(problem, merge=not settings.exact_only)
        self._queue = SolveQueue[Floats](problem, settings, self._crew, budget)
        for solution in (*earlier.members, *earlier.witnesses):
            known.learn(solution)
        known.restore(earlier.state, settings.exact_only)
        self._queue.share(map(Cut.from_json, earlier.state.get("cuts", ())))
        members, base = list(earlier.members), self._base()
        if not members:
            t = np.full(len(known.cube), 0.5) if base is None else base
            first = self._solve_at(t, budget, precise=base is not None or settings.rmax == 1)
            if not first.solution:
                return Status.INFEASIBLE if first.bound == -math.inf else unfinished(budget)
            members = [first.solution]
        ledger = DriverLedger(known, members, self._goal(), budget)
        oracles = _Oracles(known, self._queue, lambda: self._reserve_centre(ledger))
        self._saved_cuts: list[Any] = []
        self._follow(ledger, progress, earlier)
        self._centre_solved = False
        self._prove(ledger, oracles)
        if ledger.certified and not self._coarse:
            self._centre_solved = True
            kept = (
                None if base is None else max(members, key=lambda m: m.value(known.scenario(base)))
            )
            ledger = self._thin(ledger, oracles, progress, kept)
            oracles.most = math.inf
            self._prove(ledger, oracles)  # thinning may have found a plan that refutes a bound
        if ledger.certified:
            return Status.CERTIFIED
        if len(ledger.regions.alive) > (most := params.DRIVERS.most_vertices):
            budget.tally.note(f"the members' regions have over {most:,} corners")
        return unfinished(budget, ledger.full and bool(ledger.witness or not budget.expired))

    def _prove(self, ledger: DriverLedger, oracles: "_Oracles") -> None:
        """A user's method may offer what it likes, but only the oracles' own bounds are kept."""
        method = self.settings.method
        method.loop(ledger, oracles)
        if method is not METHODS.get(method.name) and ledger.certified:
            self.known.keep_only(oracles.given)
            vertices(ledger, oracles)
        ledger.observer()

    def _base(self) -> Floats | None:
        """The base prices, whose optimum is a member unless the smallest pool is wanted."""
        problem, settings = self._problem, self.settings
        inside = (problem.lower <= problem.base) & (problem.base <= problem.upper)
        if settings.shrink or settings.rmax == 1 or not inside[problem.moving].all():
            return None
        return self.known.cube.point(problem.sign * problem.base)

    def _goal(self) -> DriverGoal:
        settings = self.settings
        relative = settings.abs_tolerance is None and settings.tolerance > 0
        tolerance = settings.tolerance if relative else settings.abs_tolerance or 0.0
        gap = max(settings.mip_gap, self._coarse / 20)
        return DriverGoal(tolerance, relative, settings.rmax, gap)

    def _solve_at(self, t: Floats, budget: Budget, precise: bool) -> SolveResult:
        known, settings, queue = self.known, self.settings, self._queue
        goal, share = self._goal(), 2 * params.DRIVERS.member_gap
        seconds, f = params.SHARES.first_prices * budget.left, known.scenario(t)
        request = SolveRequest(f, Depth.SOLUTION, seconds, known.best_at(t))
        if not goal.relative:  # a relative gap would depend on the objective's constant
            request = replace(request, abs_gap=goal.tolerance * (share / 25 if precise else share))
        else:
            rough = share * goal.tolerance if len(t) and not precise else 0.0
            request = replace(request, gap=max(settings.mip_gap, rough))
        found = queue.ask(request)
        if not (known.solutions or found.solution) and found.bound > -math.inf:
            found = queue.ask(SolveRequest(f, Depth.SOLUTION, budget.left, gap=params.ANY_GAP))
        if found.solution:
            known.learn(found.solution)
        if known.solutions:
            known.record(t, found.bound)
        return found

    def _reserve_centre(self, ledger: DriverLedger) -> None:
        """So that an uncertified pool is no worse at the centre than one plain solve."""
        known, budget, t = self.known, ledger.budget, np.full(len(self.known.cube), 0.5)
        at_stake = len(ledger) >= ledger.goal.rmax - 1 or budget.late
        if self._centre_solved or ledger.full or not at_stake:
            return
        self._centre_solved, f = True, known.scenario(t)
        part = budget.share(params.SHARES.first_plan).within(max(4.0, budget.spent / 2))
        self._solve_at(t, part, precise=True)
        best = known.best_at(t)
        if best and best.value(f) > max(m.value(f) for m in ledger.members) + ledger.slack:
            ledger.add(best)

    def _thin(
        self, ledger: DriverLedger, oracles: "_Oracles", progress: Progress, kept: Solution | None
    ) -> DriverLedger:
        settings, known, budget = self.settings, self.known, ledger.budget
        log.debug("thinning %d members", len(ledger))
        gap = max(settings.mip_gap, params.DRIVERS.member_gap * settings.tolerance)
        for t in middles(ledger) if settings.shrink else []:
            if not budget.expired:
                f, seconds = known.scenario(t), budget.left / 8
                found = self._queue.ask(
                    SolveRequest(f, Depth.SOLUTION, seconds, known.best_at(t), gap)
                )
                if found.solution:
                    ledger.learn(found.solution)
        if not settings.shrink:
            oracles.most = (1 + params.DRIVERS.thinning) * oracles.effort + 2
        thinning = Thinning(
            prove=lambda trial: vertices(trial, oracles),
            adopt=lambda better: self._follow(better, progress, Snapshot()),
            kept=kept,
            quick=not settings.shrink,
        )
        rng = np.random.default_rng(settings.seed)
        rounds = params.DRIVERS.shrink_rounds if settings.shrink else params.DRIVERS.thinning_rounds
        best = thinning.prune(thinning.cover_again(ledger, rng, rounds))
        best.goal = ledger.goal
        return best

    def _follow(self, ledger: DriverLedger, progress: Progress, earlier: Snapshot) -> None:
        """Makes this ledger's pool the run's. What was proved of its first members still holds."""
        known, curve = ledger.known, dict(earlier.curve)
        refutations, error = known.refutations, Bound.of(earlier.error)
        pointwise = math.inf if earlier.pointwise_error is None else earlier.pointwise_error

        def publish() -> None:
            nonlocal refutations, error, pointwise
            if refutations < known.refutations:
                curve.clear()
                refutations, error, pointwise = known.refutations, Bound(math.inf), math.inf
            evidence = known.evidence
            if ledger.error <= error or ledger.pointwise_error <= pointwise:
                both = ledger.error <= error and ledger.pointwise_error <= pointwise
                label = evidence if both else weakest(error, *known.records)
                error = recorded(min(error, ledger.error), label)
                pointwise = min(pointwise, ledger.pointwise_error)
            curve[len(ledger)] = error
            progress.amend(
                members=tuple(ledger.members),
                error=error,
                pointwise_error=pointwise,
                reference=recorded(ledger.reference, evidence),
                epsilon=ledger.epsilon,
                rounding=ledger.slack,
                curve=curve.copy(),
                state={**progress.snapshot.state, **known.state(), **self._cuts_state()},
            )

        ledger.observer = publish
        publish()

    def _cuts_state(self) -> dict[str, Any]:
        """The first cuts, so that a resumed run need not find them again."""
        saved, most = self._saved_cuts, params.DRIVERS.saved_cuts
        saved += [cut.to_json() for cut in itertools.islice(self.cuts.values(), len(saved), most)]
        return {"cuts": saved.copy()} if saved else {}


@dataclass
class _Oracles:
    known: BoundCache
    queue: SolveQueue[Floats]
    reserve_centre: Callable[[], None]
    effort: float = 0.0
    """The solves so far; a relaxation counts a tenth. It is not time, so that runs repeat."""
    most: float = math.inf

    def __post_init__(self) -> None:
        self.given = {
            t.tobytes(): b for t, b in zip(self.known.points, self.known.records, strict=True)
        }
        """The least bound that a solve gave at each point."""

    @property
    def idle(self) -> bool:
        return self.queue.idle and self.effort < self.most

    def start(self, t: Floats, order: SolveRequest) -> None:
        relaxed = order.depth == Depth.RELAXED and self.known.problem.model.integer.any()
        self.effort += 0.1 if relaxed else 1.0
        self.queue.start(t, order)

    def collect(self) -> tuple[Floats, SolveRequest, SolveResult] | None:
        if answer := self.queue.collect():
            t, request, result = answer
            if np.array_equal(request.f, self.known.scenario(t)):
                earlier = self.given.get(t.tobytes(), Bound(math.inf))
                self.given[t.tobytes()] = min(earlier, Bound.of(result.bound))
            if request.depth > Depth.RELAXED or result.solution:
                self.reserve_centre()
        return answer

    def interpolate(self, t: Floats) -> float:
        return self.known.interpolate(t)
