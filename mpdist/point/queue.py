"""One worker's solves of a model at single prices, and the queue that feeds a crew of them."""

import functools
import math
from concurrent import futures
from typing import Generic, TypeVar

import numpy as np

from mpdist.core.budget import Budget, Stop
from mpdist.core.errors import UnboundedAtError
from mpdist.core.executor import Executor
from mpdist.core.oracles import Finding, UnboundedError
from mpdist.core.parametric import Parametric
from mpdist.core.problem import Problem
from mpdist.drivers.bounds import Depth, SolveRequest, SolveResult
from mpdist.intervals.engine import Engine
from mpdist.numerics.formulation import Formulation
from mpdist.point.solver import Plain
from mpdist.settings import Settings

Label = TypeVar("Label")
POLL_S, PATIENCE_S = 0.1, 1.5
"""Once time is up, solves under way get that long to hand in what they have."""


class Pricer:
    def __init__(self, problem: Parametric, settings: Settings, stop: Stop) -> None:
        self._problem, self._stop = problem, stop
        self._plain = Plain(Formulation(problem), settings, cpsat=settings.backend == "cpsat")
        family = isinstance(problem, Problem) and problem.toolkit() and not settings.faithful
        self._fast = [Engine(problem, Settings(seed=settings.seed))] if family else []  # type: ignore[arg-type]

    def __call__(self, order: SolveRequest) -> SolveResult:
        budget = Budget(order.seconds, stop=self._stop)
        try:
            found = self._solve(order, budget)
        except UnboundedError:
            return SolveResult(math.inf, tally=budget.tally, unbounded=True)
        known = order.known.value(order.f) if order.known else -math.inf
        new = next((s for s in found.solutions if s.value(order.f) > known), None)
        return SolveResult(found.bound, new, budget.tally, cut_short=budget.expired)

    def _solve(self, order: SolveRequest, budget: Budget) -> Finding:
        proof = order.depth == Depth.PROOF
        for engine in self._fast:
            return engine.optimum(order.f, budget, proof, order.gap)
        plain = self._plain
        q = plain.question(order.f, order.gap, budget, [order.known] if order.known else [])
        q.abs_gap = order.abs_gap
        if order.depth > Depth.RELAXED and (whole := plain.enumerate(q)):
            return whole
        relaxed = plain.relax(q)
        if order.depth == Depth.RELAXED:
            return Finding(max(relaxed.value, q.floor))
        for wide in (False, True):
            before = q.floor
            if relaxed.value > max(order.enough, q.threshold):
                plain.round(q, relaxed, wide)
            if q.best and q.floor == before:  # a wider look seldom pays where a narrow one has not
                break
        if q.best:
            q.abs_gap = max(q.abs_gap, order.enough - q.floor)
            # Where solves are long, a solution that the LP vouches for is worth a wider gap.
            if relaxed.value <= max(
                q.threshold + q.slack / 4, q.floor + order.lp_gap * plain.laboured
            ):
                return Finding(max(relaxed.value, q.floor), q.best)
        found = plain.solve(q, proof or plain.hardship is not None)
        return Finding(min(found.bound, max(relaxed.value, q.floor)), found.solutions)


class SolveQueue(Generic[Label]):
    """Hands orders to a crew, and takes the answers as they come."""

    def __init__(
        self, problem: Parametric, settings: Settings, crew: Executor, budget: Budget
    ) -> None:
        self._problem, self._crew, self._budget = problem, crew, budget
        self._waiting: dict[futures.Future[SolveResult], tuple[Label, SolveRequest]] = {}
        # A user's own algorithm has no part in single solves, and may not travel.
        plain = Settings(backend=settings.backend, faithful=settings.faithful, seed=settings.seed)
        crew.open(functools.partial(Pricer, problem, plain, budget.stop))

    @property
    def idle(self) -> bool:
        return len(self._waiting) < max(self._crew.size, 1)

    def start(self, label: Label, order: SolveRequest) -> None:
        self._waiting[self._crew.submit(order)] = (label, order)

    def collect(self) -> tuple[Label, SolveRequest, SolveResult] | None:
        """The next answer; None once there is none to wait for."""
        patience = PATIENCE_S
        while self._waiting and patience > 0:
            futures.wait(self._waiting, POLL_S, futures.FIRST_COMPLETED)
            if done := next((future for future in self._waiting if future.done()), None):
                label, order = self._waiting.pop(done)
                return label, order, self._checked(order, done.result())
            patience -= POLL_S * self._budget.expired
        self._waiting.clear()
        return None

    def ask(self, order: SolveRequest) -> SolveResult:
        """One solve, waited for, ahead of the others."""
        others, self._waiting = self._waiting, {}
        self.start(None, order)  # type: ignore[arg-type]
        answer = self.collect()
        self._waiting = others
        return answer[2] if answer else SolveResult(math.inf, cut_short=True)

    def _checked(self, order: SolveRequest, answer: SolveResult) -> SolveResult:
        self._budget.tally.absorb(answer.tally)
        problem = self._problem
        if answer.unbounded and isinstance(problem, Problem):
            raise UnboundedError  # binaries' costs have no part in it
        if answer.unbounded:
            prices = zip(problem.names, problem.sign * order.f + np.float64(0), strict=True)
            at = ", ".join(f"{name}={price:.10g}" for name, price in prices)
            raise UnboundedAtError(
                f"the model is unbounded at {at}; narrow the prices, or bound its variables"
            )
        return answer
