"""The queue that feeds requests to workers, each of which has a `PointSolver`."""

import functools
import math
from collections import deque
from collections.abc import Iterable
from concurrent import futures
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from mpdist.core.bound import Bound, Proof
from mpdist.core.budget import Budget
from mpdist.core.errors import UnboundedAtError
from mpdist.core.executor import Executor
from mpdist.core.oracles import UnboundedError
from mpdist.core.parametric import Parametric
from mpdist.core.problem import Problem
from mpdist.numerics.derivation import Cut
from mpdist.point.request import SolveRequest, SolveResult
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings

Label = TypeVar("Label")
RESENDS = 3
POLL_S, PATIENCE_S = 0.1, 1.5
"""Once time is up, solves under way get that long to hand in what they have."""


class SolveQueue(Generic[Label]):
    """Hands requests to an executor, and takes the results as they come."""

    def __init__(
        self,
        problem: Parametric,
        settings: Settings,
        crew: Executor,
        budget: Budget,
        solver: type[PointSolver] = PointSolver,
    ) -> None:
        self._problem, self._crew, self._budget = problem, crew, budget
        self._waiting: dict[futures.Future[SolveResult], tuple[Label, SolveRequest]] = {}
        # A user's own algorithm has no part in single solves, and may not travel.
        kept = {name: getattr(settings, name) for name in ("backend", "faithful", "seed", "proof")}
        self._make = functools.partial(solver, problem, Settings(**kept), budget.stop)
        self.cuts: dict[int, Cut] = {}
        """Every cut that a worker has found, by id, each after those that it is derived from."""
        self._unsent: deque[list[Cut]] = deque()
        crew.open(self._make)

    def share(self, cuts: Iterable[Cut]) -> None:
        """They go with the next few requests, which is likely to reach every worker."""
        new = [self.cuts.setdefault(cut.id, cut) for cut in cuts if cut.id not in self.cuts]
        self._unsent += [[] for _ in range(RESENDS * max(self._crew.size, 1) - len(self._unsent))]
        for batch in self._unsent:
            batch += new

    @property
    def idle(self) -> bool:
        return len(self._waiting) < max(self._crew.size, 1)

    def start(self, label: Label, request: SolveRequest) -> None:
        cuts = tuple(self._unsent.popleft()) if self._unsent else ()
        self._waiting[self._crew.submit(replace(request, cuts=cuts))] = (label, request)

    def collect(self) -> tuple[Label, SolveRequest, SolveResult] | None:
        """The next result; None once there is none to wait for."""
        patience = PATIENCE_S
        while self._waiting and patience > 0:
            futures.wait(self._waiting, POLL_S, futures.FIRST_COMPLETED)
            if done := next((future for future in self._waiting if future.done()), None):
                label, request = self._waiting.pop(done)
                return label, request, self._taken(request, done.result())
            patience -= POLL_S * self._budget.expired
        self._waiting.clear()
        return None

    def ask(self, request: SolveRequest) -> SolveResult:
        """One solve, waited for, ahead of the others."""
        others, self._waiting = self._waiting, {}
        self.start(None, request)  # type: ignore[arg-type]
        answer = self.collect()
        self._waiting = others
        return answer[2] if answer else SolveResult(math.inf, cut_short=True)

    def _taken(self, request: SolveRequest, result: SolveResult) -> SolveResult:
        problem, tally = self._problem, self._budget.tally
        tally.absorb(result.tally)
        self.share(result.cuts)
        if Bound.of(result.bound).evidence == Proof.CLAIMED:
            tally.note("a worker gave a bound with no evidence, so it was proved again")
            again = self._make().solve(request, self._budget)
            new = [plan for plan in again.solutions if plan is not request.known]
            result = replace(result, bound=again.bound, solution=next(iter(new), result.solution))
        if result.solution:
            tally.remember(request.f, result.solution)
        if result.unbounded and isinstance(problem, Problem):
            raise UnboundedError  # binaries' costs have no part in it
        if result.unbounded:
            at = prices_in_words(problem, request.f)
            raise UnboundedAtError(
                f"the model is unbounded at {at}; narrow the prices, or bound its variables"
            )
        return result


def prices_in_words(problem: Parametric, f: np.ndarray) -> str:
    prices = zip(problem.names, problem.sign * f + np.float64(0), strict=True)
    return ", ".join(f"{name}={price:.10g}" for name, price in prices)
