"""`aim=typical`: the members with the least mean loss over scenarios, and then a proof for them."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import SignChangeError, UnboundedAtError
from mpdist.core.estimate import Estimate
from mpdist.core.executor import Executor
from mpdist.core.parametric import Parametric
from mpdist.core.progress import Progress, Snapshot, unfinished
from mpdist.core.result import Status
from mpdist.intervals.engine import FamilyPointSolver
from mpdist.point.queue import SolveQueue
from mpdist.scenarios.estimation import estimate
from mpdist.scenarios.history import FROM_ALL, FROM_TRAINING, History
from mpdist.scenarios.selection import choose_members, group_means
from mpdist.search import Prover
from mpdist.settings import Settings
from mpdist.solvers.choose import choose

ROUNDS = 6
PROOF_GAP = 0.02
LEAST_PROOF_S = 10.0
"""The proof gets this long, or as long as the choice took. Its bound is true whenever it ends."""
REPORT_S = 1.0
CURVE_POINTS = 24


def without_choice(snapshot: Snapshot) -> Snapshot:
    """For another search to go on from: its members will not be those that were judged."""
    state = {key: value for key, value in snapshot.state.items() if key != "chosen"}
    return replace(snapshot, estimate=None, state=state)


class TypicalSearch:
    name = "typical"

    def __init__(
        self, problem: Parametric, settings: Settings, crew: Executor, prover: Prover | None
    ) -> None:
        """`prover` makes a search for the worst case, if the box allows one."""
        self.settings, self._asked = choose(settings, problem.traits), settings
        self._problem, self._crew, self._prover = problem, crew, prover
        self._history = History(problem, settings)
        self._choosing = {
            s: self._history.choosing(s == FROM_ALL) for s in (FROM_TRAINING, FROM_ALL)
        }
        self._reported = -math.inf

    def prepare(self) -> None:
        if self._prover:
            search = self._prover(self._asked, PROOF_GAP)
            search.prepare()
            search.close()

    def close(self) -> None:
        """The crew is the run's."""

    def run(self, budget: Budget, progress: Progress) -> Status:
        history, rmax, state = self._history, self.settings.rmax, progress.snapshot.state
        history.restore(state.get("history", {}))
        finished = state.get("chosen") == [rmax, *history.state()["drawn"]]
        if not finished:
            if not self._choose(budget, progress):
                return Status.INFEASIBLE
            if not progress.snapshot.members:
                return unfinished(budget)
            finished = "chosen" in progress.snapshot.state
        if self._prover and self._prove(self._prover, budget, progress) == Status.CERTIFIED:
            return (
                Status.INTERRUPTED if budget.stop.requested and not finished else Status.CERTIFIED
            )
        if budget.stop.requested or not finished:
            return Status.INTERRUPTED if budget.stop.requested else Status.TMAX
        return Status.RMAX if len(progress.snapshot.members) == rmax else Status.ESTIMATED

    def _choose(self, budget: Budget, progress: Progress) -> bool:
        """Publishes the best pool that time allows. False if the model is infeasible."""
        history, problem = self._history, self._problem
        queue = SolveQueue[int](problem, self.settings, self._crew, budget, FamilyPointSolver)
        mean = np.average(history.f[history.training], 0, history.weights[history.training])
        first = queue.ask(history.order(mean, self.settings.mip_gap, budget.left / 2))
        if first.solution:
            history.learn(first.solution, FROM_TRAINING)
        if not len(history.candidates()):
            return first.bound > -math.inf
        tasks = [(row, history.f[row]) for row in history.waiting()]
        self._solve(queue, tasks, budget.share(params.SHARES.scenarios), progress)

        chosen, whole = self._improved(queue, budget, progress, FROM_TRAINING, [])
        found = self._estimate(chosen, curve=True)
        if not history.sampled and len(history.held):  # the newest rows are too good to leave out
            chosen, whole = self._improved(queue, budget, progress, FROM_ALL, chosen)
        self._publish(progress, chosen, found, finished=whole and bool(history.solved.all()))
        return True

    def _solve(
        self,
        queue: SolveQueue[int],
        tasks: Iterable[tuple[int, Floats]],
        budget: Budget,
        progress: Progress,
    ) -> None:
        history, waiting, gap = self._history, list(tasks)[::-1], self.settings.mip_gap
        while True:
            while waiting and queue.idle and not budget.expired:
                source, f = waiting.pop()
                # No one scenario may take the time of more than a few.
                seconds = min(budget.left, 4 * budget.left * self._crew.size / (len(waiting) + 1))
                held = source == FROM_ALL or source >= len(history.training)
                queue.start(source, history.order(f, gap, max(seconds, budget.left / 20), held))
            if not (collected := queue.collect()):
                return
            source, _, answer = collected
            if answer.solution:
                history.learn(answer.solution, source)
            if source >= 0 and not (answer.cut_short and budget.expired):
                history.solved[source] = True
                if answer.cut_short:
                    budget.tally.note("some scenarios were not solved in full, so more may be lost")
            if (now := budget.spent) > self._reported + REPORT_S:
                chosen = self._chosen(FROM_TRAINING, self.settings.rmax)
                self._publish(progress, chosen, None, finished=False)
                self._reported = now + 20 * (budget.spent - now)  # choosing must not take over

    def _chosen(self, scope: int, size: int, start: Iterable[int] = ()) -> list[int]:
        candidates = self._history.candidates(everything=scope == FROM_ALL)
        loss, _ = self._history.losses(*self._choosing[scope], candidates)
        places = np.searchsorted(candidates, list(start)).tolist()
        return [int(candidates[at]) for at in choose_members(loss, size, places)]

    def _improved(
        self,
        queue: SolveQueue[int],
        budget: Budget,
        progress: Progress,
        scope: int,
        start: list[int],
    ) -> tuple[list[int], bool]:
        """Chooses, and re-solves at the mean of each member's scenarios for as long as that pays.

        Also says whether time allowed all of that.
        """
        history, part = self._history, budget.share(params.SHARES.scenario_groups)
        rows, weights = self._choosing[scope]
        chosen, tried = self._chosen(scope, self.settings.rmax, start), set[bytes]()
        for _ in range(ROUNDS):
            loss, weight = history.losses(rows, weights, np.array(chosen))
            means = group_means(loss, rows, weight)
            alone = np.isclose(means[:, None], history.f[history.solved], 1e-12, 0).min(axis=2)
            fresh = [f for f in means[alone.sum(axis=1) == 0] if f.tobytes() not in tried]
            if not fresh or part.expired:
                break
            tried.update(f.tobytes() for f in fresh)
            with contextlib.suppress(
                UnboundedAtError
            ):  # a made-up scenario is no fault of the user's
                self._solve(queue, [(scope, f) for f in fresh], part, progress)
            chosen = self._chosen(scope, self.settings.rmax, chosen)
        return chosen, not part.expired

    def _estimate(self, chosen: list[int], curve: bool = False) -> Estimate | None:
        history = self._history
        if not len(rows := history.judged[history.solved[history.judged]]):
            return None
        values, measure = history.values[:, rows], history.measure
        ordered, weights = not history.sampled, history.weights[rows]

        def judged(members: list[int]) -> Estimate:
            return estimate(values[members], values.max(axis=0), measure, ordered, weights)

        found, points = judged(chosen), []
        sizes = {*range(1, CURVE_POINTS // 2), *np.geomspace(1, len(chosen), CURVE_POINTS).round()}
        for size in sorted(int(size) for size in sizes if curve and size <= len(chosen)):
            at = (
                judged(self._chosen(FROM_TRAINING, size, chosen[:size]))
                if size < len(chosen)
                else found
            )
            points.append([size, at.mean, at.low, at.high, at.worst])
        return replace(found, curve=points, held_back=history.holds_back)

    def _publish(
        self, progress: Progress, chosen: list[int], found: Estimate | None, finished: bool
    ) -> None:
        history = self._history
        state = {"history": history.state()}
        mark = {"chosen": [self.settings.rmax, *state["history"]["drawn"]]} if finished else {}
        members = tuple(history.solutions[at] for at in chosen)
        found = found or self._estimate(chosen)
        driven = math.inf if isinstance(self._problem, DrivenProblem) else None
        stage = (
            "" if finished else f"{history.solved.sum():,} of {len(history.f):,} scenarios solved"
        )
        snapshot = Snapshot(members, pointwise_error=driven, estimate=found, stage=stage)
        progress.publish(replace(snapshot, state=state | mark))

    def _prove(self, prover: Prover, budget: Budget, progress: Progress) -> Status:
        """The worst-case search, on a pool that has no room."""
        settings = replace(self._asked, rmax=len(progress.snapshot.members), shrink=False)
        part = budget.within(max(LEAST_PROOF_S, budget.spent))
        try:
            with contextlib.suppress(SignChangeError):
                return self._proved(prover, settings, part, progress)
            # No relative error, then, but an absolute one all the same.
            return self._proved(prover, replace(settings, abs_tolerance=0.0), part, progress)
        except UnboundedAtError as error:
            budget.tally.note(f"no error can be proved, since {str(error).partition(';')[0]}")
            return Status.ESTIMATED

    def _proved(
        self, prover: Prover, settings: Settings, budget: Budget, progress: Progress
    ) -> Status:
        search = prover(settings, PROOF_GAP)
        try:
            return search.run(budget, progress)
        finally:
            search.close()
