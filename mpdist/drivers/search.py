"""The search for a certified pool when costs follow a few drivers."""

import math
from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.executor import Executor
from mpdist.core.progress import Progress, Snapshot
from mpdist.core.result import Status
from mpdist.drivers.bounds import BoundCache, Depth, SolveRequest, SolveResult
from mpdist.drivers.interpolation import interpolated
from mpdist.drivers.ledger import MOST_VERTICES, NARROW, DriverGoal, DriverLedger
from mpdist.drivers.thin import prune, recover
from mpdist.point.queue import SolveQueue
from mpdist.settings import Settings
from mpdist.solvers.choose import choose
from mpdist.solving.search import unfinished

MOST_DRIVERS = 10
"""The box has 2ⁿ corners, and each must be solved."""
SHRINK_ROUNDS = 8
THINNING = 0.5
"""Unless `shrink` is set, dropping members may add this share to the search's solves."""


class DriverSearch:
    def __init__(
        self, problem: DrivenProblem, settings: Settings, crew: Executor, coarse: float = 0.0
    ) -> None:
        if (count := len(problem.moving)) > MOST_DRIVERS:
            raise InputError(
                f"{count} drivers move, and a pool can be proved for at most {MOST_DRIVERS}; "
                "give scenarios (--scenarios FILE), or aim=typical, to choose one by mean loss"
            )
        self.settings = choose(settings, problem.traits)
        self._problem, self._crew = problem, crew
        self._coarse = coarse

    @property
    def name(self) -> str:
        return self.settings.method.name

    def prepare(self) -> None:
        """Nothing is compiled."""

    def close(self) -> None:
        """The crew is the run's."""

    def run(self, budget: Budget, progress: Progress) -> Status:
        earlier, known, settings = progress.snapshot, BoundCache(self._problem), self.settings
        queue = SolveQueue[Floats](self._problem, settings, self._crew, budget)
        for member in earlier.members:
            known.learn(member)
        for *t, bound in earlier.state.get("soundings", ()):
            known.record(np.array(t, float), bound)
        if not earlier.members:
            first = self._solve_centre(known, queue, budget, precise=settings.rmax == 1)
            if not first.solution:
                return Status.INFEASIBLE if first.bound == -math.inf else unfinished(budget)
            known.learn(first.solution)
        ledger = DriverLedger(known, known.solutions, self._goal(), budget)
        ledger.keep_place = lambda: self._hold_centre(ledger, queue)
        oracles = _Oracles(known, queue)
        _follow(ledger, progress, earlier)
        settings.method.loop(ledger, oracles)
        ledger.observer()
        if not ledger.certified:
            if len(ledger.regions.alive) > MOST_VERTICES:
                budget.tally.note(f"the members' regions have over {MOST_VERTICES:,} corners")
            return unfinished(budget, ledger.full and bool(ledger.witness or not budget.expired))
        if not self._coarse:
            self._thin(ledger, oracles, progress)
        return Status.CERTIFIED

    def _goal(self) -> DriverGoal:
        settings = self.settings
        relative = settings.abs_tolerance is None and settings.tolerance > 0
        tolerance = settings.tolerance if relative else settings.abs_tolerance or 0.0
        return DriverGoal(
            tolerance, relative, settings.rmax, max(settings.mip_gap, self._coarse / 20)
        )

    def _solve_centre(
        self, known: BoundCache, queue: SolveQueue[Floats], budget: Budget, precise: bool
    ) -> SolveResult:
        settings, t = self.settings, np.full(len(known.moving), 0.5)
        rough = not precise and self._goal().relative and len(t)
        best = known.solutions[int(known.values(t).argmax())] if known.solutions else None
        gap = max(settings.mip_gap, 2 * NARROW * settings.tolerance * bool(rough))
        order = SolveRequest(known.scenario(t), Depth.SOLUTION, 0.5 * budget.left, best, gap)
        found = queue.ask(order)
        if not (best or found.solution) and found.bound > -math.inf:
            found = queue.ask(SolveRequest(order.f, Depth.SOLUTION, budget.left, gap=1e9))
        if best or found.solution:
            known.record(t, found.bound)
        return found

    def _hold_centre(self, ledger: DriverLedger, queue: SolveQueue[Floats]) -> None:
        """So that an uncertified pool is no worse at the centre than one plain solve."""
        if ledger.full:
            return
        budget, known = ledger.budget, ledger.known
        found = self._solve_centre(
            known, queue, budget.share(0.3).within(max(4.0, budget.spent / 2)), True
        )
        if found.solution:
            ledger.learn(found.solution)
        f = known.scenario(np.full(len(known.moving), 0.5))
        best = max(known.solutions, key=lambda solution: solution.value(f))
        if best.value(f) > max(member.value(f) for member in ledger.members) + ledger.slack:
            ledger.add(best)

    def _thin(self, ledger: DriverLedger, oracles: "_Oracles", progress: Progress) -> None:
        def prove(trial: DriverLedger) -> None:
            self.settings.method.loop(trial, oracles)

        def adopt(better: DriverLedger) -> None:
            _follow(better, progress, Snapshot())

        if self.settings.shrink:
            self._add_middles(ledger, oracles.queue)
        else:
            oracles.ration(THINNING)
        rng, rounds = (
            np.random.default_rng(self.settings.seed),
            SHRINK_ROUNDS if self.settings.shrink else 2,
        )
        prune(recover(ledger, prove, rng, adopt, rounds), prove, adopt)

    def _add_middles(self, ledger: DriverLedger, queue: SolveQueue[Floats]) -> None:
        """Optima from the middle of each region, which cover more than those from its corners."""
        known, corners = ledger.known, ledger.regions.t[ledger.regions.alive]
        planes = np.array([known.plane(member) for member in ledger.members])
        values = planes[:, 0] + corners @ planes[:, 1:].T
        touching = values >= values.max(axis=1, keepdims=True) - ledger.slack
        middles = [corners[own].mean(axis=0) for own in touching.T if own.any()]
        distance = np.abs(np.array(middles)[:, None] - middles).sum(axis=2)
        nearest = np.argsort(distance, axis=1)[:, :3]
        pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest.tolist()) for b in row}
        gap = max(self.settings.mip_gap, NARROW * self.settings.tolerance)
        for a, b in sorted(pairs):
            t, budget = (middles[a] + middles[b]) / 2, ledger.budget
            best = known.solutions[int(known.values(t).argmax())]
            if budget.expired:
                return
            found = queue.ask(
                SolveRequest(known.scenario(t), Depth.SOLUTION, budget.left / 8, best, gap)
            )
            if found.solution:
                ledger.learn(found.solution)


@dataclass
class _Oracles:
    known: BoundCache
    queue: SolveQueue[Floats]
    effort: float = 0.0
    """The solves so far, of which an LP counts a tenth. It is not time, so that runs repeat."""
    most: float = math.inf

    def ration(self, share: float) -> None:
        self.most = (1 + share) * self.effort + 2

    @property
    def idle(self) -> bool:
        return self.queue.idle and self.effort < self.most

    def start(self, t: Floats, order: SolveRequest) -> None:
        self.effort += 0.1 if order.depth == Depth.RELAXED else 1.0
        self.queue.start(t, order)

    def collect(self) -> tuple[Floats, SolveRequest, SolveResult] | None:
        return self.queue.collect()

    def interpolate(self, t: Floats) -> float:
        return interpolated(self.known.points, self.known.bounds, t)


def _follow(ledger: DriverLedger, progress: Progress, earlier: Snapshot) -> None:
    """Makes this ledger's pool the run's. What was proved of its first members still holds."""
    curve, refutations = dict(earlier.curve), ledger.known.refutations
    least = [earlier.error, earlier.pointwise_error or math.inf]

    def publish() -> None:
        nonlocal refutations
        if refutations < ledger.known.refutations:
            curve.clear()
            least[:] = math.inf, math.inf
        refutations, known = ledger.known.refutations, ledger.known
        least[:] = min(least[0], ledger.error), min(least[1], ledger.pointwise_error)
        curve[len(ledger)] = least[0]
        progress.amend(
            members=tuple(ledger.members),
            error=least[0],
            pointwise_error=least[1],
            reference=ledger.reference,
            epsilon=ledger.epsilon,
            curve=curve.copy(),
            state={
                **progress.snapshot.state,
                "soundings": np.c_[known.points, known.bounds].tolist(),
            },
        )

    ledger.observer = publish
    publish()
