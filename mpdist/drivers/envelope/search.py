"""Best-first search over the vertices, for each end of each quantity in turn.

The vertex with the highest bound is probed, with rewards from Kelley's cutting plane method. In an
LP, a mixture of two probes' points then attains the bound. A vertex that probes cannot settle, as
where integrality matters, gets a constrained solve. Bounds are true whenever the search stops.
"""

import functools
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.executor import Executor
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import SLACK, Solution
from mpdist.drivers.envelope.end import Attained, End
from mpdist.drivers.envelope.levels import Levels
from mpdist.drivers.envelope.worker import Answer, Constrained, Probe, Worker
from mpdist.numerics.duality import Box, Inequalities, implied_box
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.proved_lp import rows_of
from mpdist.point.queue import PATIENCE_S, POLL_S
from mpdist.settings import Settings

MOST_PROBES, MOST_FAILURES, MOST_SOLVES = 24, 3, 3
"""At one vertex, for one end."""
STEP = 4.0
"""A reward is at most this factor outside those already tried at its vertex."""
RELAXATION_GAP = 0.01
"""With integers, a vertex's LP is solved to this share of the quantity's size."""
LEAST_SOLVE_S = 2.0


class EnvelopeStep(NamedTuple):
    """How far an envelope has come."""

    seconds: float
    solves: int
    settled: int
    """Of `total`, the bounds that need no more work."""
    total: int
    """One bound for each vertex, and each end of each quantity."""


class _Mixture(NamedTuple):
    """Point `inside` is worth a vertex's level, and stays so with `share` of point `outside`."""

    amount: float
    inside: int
    outside: int
    share: float
    reward: float
    """At which the two points tie; infinite if no point outside has more of the quantity."""


class EnvelopeSearch:
    """`weights` has a row for each quantity. `ends` holds its least and then its most."""

    def __init__(
        self,
        problem: DrivenProblem,
        members: Sequence[Solution],
        weights: sparse.csr_array,
        levels: Levels,
        gap: float,
    ) -> None:
        self._problem, self._weights = problem.suited_to(members[0]), weights
        self._levels, self._gap, self._solves = levels, gap, 0
        self._linear = not problem.model.integer.any()
        self._points: list[Solution] = []
        """Of the LP relaxation. `_table` has each one's profit, exposures and quantities."""
        self._table = np.zeros((0, 1 + len(problem.names) + weights.shape[0]))
        self._plans: list[int] = []
        """Those of the points that are plans."""
        self._sizes = np.zeros(weights.shape[0])
        self.ends = self._open_ends()
        for member in members:
            self._offer(member)

    def run(
        self,
        settings: Settings,
        crew: Executor,
        budget: Budget,
        on_step: Callable[[EnvelopeStep], None] | None = None,
    ) -> None:
        """Until every end is within the gap of a plan, or stalls, or the budget expires."""
        crew.open(functools.partial(Worker, self._problem, settings, budget.stop))
        waiting: dict[futures.Future[Answer], tuple[End, int, Probe | Constrained]] = {}
        turns, patience = deque(self.ends), PATIENCE_S
        while patience > 0:
            while len(waiting) < max(crew.size, 1) and (job := self._next(turns, crew, budget)):
                waiting[crew.submit(job[2])] = job
            if not waiting:
                break
            for done in futures.wait(waiting, POLL_S, futures.FIRST_COMPLETED).done:
                self._record(*waiting.pop(done), done.result())
            if on_step:
                on_step(self._step(budget))
            patience -= POLL_S * budget.expired
        if on_step:
            on_step(self._step(budget))

    def is_tight(self, end: End) -> bool:
        """Whether a plan is within the gap of this end's bound."""
        return end.bound <= self._target(end)

    def _open_ends(self) -> list[End]:
        """Each with the bound that the variables' own limits give."""
        model = Formulation(self._problem).model
        rows = rows_of(model)
        # A row on one variable is forgiven a share of its side only, so `x >= 0` leaves exactly 0.
        sides = np.abs(np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)).max(axis=0)
        most_room = np.where(np.diff(rows.matrix.indptr) == 1, 4 * SLACK * sides, np.inf)
        rows = replace(rows, room=np.minimum(rows.room, most_room))
        box, _ = implied_box(rows, Box(model.lower, model.upper), model.integer)
        no_rows = Inequalities.at_most(sparse.csr_array((0, len(model))), np.zeros(0))
        ends = []
        for quantity in range(self._weights.shape[0]):
            row = self._row(quantity)
            whole = bool((row == np.where(model.integer, np.rint(row), 0)).all())
            for way in (-1, 1):
                limit = no_rows.bound(np.zeros(0), way * row, 0 * row, box)
                ends.append(End(quantity, way, self._levels, limit, whole))
        return ends

    def _row(self, quantity: int) -> Floats:
        return np.asarray(self._weights[[quantity]].toarray()[0])

    def _size(self, end: End) -> float:
        """The magnitude of the quantity's terms, in the near-optimal plans seen so far."""
        size = self._sizes[end.quantity]
        return float(size or np.abs(self._row(end.quantity)).max())

    def _target(self, end: End) -> float:
        gap = self._gap if self._sizes[end.quantity] else max(self._gap, FEASIBILITY)
        return end.found + max(gap, 4 * SLACK) * self._size(end)

    def _unsettled(self) -> int:
        return sum(end.above(self._target(end)) for end in self.ends)

    def _step(self, budget: Budget) -> EnvelopeStep:
        total = len(self.ends) * len(self._levels)
        return EnvelopeStep(budget.spent, self._solves, total - self._unsettled(), total)

    def _next(
        self, turns: deque[End], crew: Executor, budget: Budget
    ) -> tuple[End, int, Probe | Constrained] | None:
        for _ in range(len(turns)):
            turns.rotate(-1)
            end = turns[-1]
            if (vertex := end.take(self._target(end), budget)) is not None:
                probe = self._probe(end, vertex, budget)
                return end, vertex, probe or self._constrained(end, vertex, crew, budget)
        return None

    def _probe(self, end: End, vertex: int, budget: Budget) -> Probe | None:
        """None once the LP relaxation has no more to say at this vertex."""
        tried, mixture, size = end.rewards[vertex], self._mixture(end, vertex), self._size(end)
        upper, target = end.upper(vertex), self._target(end)
        gap = RELAXATION_GAP * size if mixture.amount > target and not self._linear else 0.0
        if end.attempts[vertex] or len(tried) >= MOST_PROBES or upper - mixture.amount <= gap:
            return None
        # At first, as if the whole slack bought a tenth more of the quantity.
        first = end.nearest_reward(vertex) or 10 * self._levels.spare[vertex] / size
        reward = _next_reward(tried, mixture.reward) if tried else first
        if not 0 < reward < math.inf or np.isclose(reward, [*tried], rtol=1e-9, atol=0).any():
            return None
        return Probe(self._levels.f[vertex], reward, end.way * self._row(end.quantity), budget.left)

    def _constrained(self, end: End, vertex: int, crew: Executor, budget: Budget) -> Constrained:
        spare, amounts = (column[self._plans] for column in self._at(end, vertex))
        known = self._points[self._plans[int(np.where(spare >= 0, amounts, -np.inf).argmax())]]
        fair_s = budget.left * max(crew.size, 1) / max(self._unsettled(), 1)
        seconds = min(max(fair_s, LEAST_SOLVE_S) * 4 ** end.attempts[vertex], budget.left)
        gap = (self._target(end) - end.found) / 2
        # A solve that may stop at `enough` can end loose, if it finds a better plan on the way.
        last = end.finished[vertex] + 1 == MOST_SOLVES
        enough = -math.inf if last else max(end.found + gap, end.stalled)
        f, level = self._levels.f[vertex], self._levels.level[vertex]
        return Constrained(f, level, end.way * self._row(end.quantity), known, gap, enough, seconds)

    def _record(self, end: End, vertex: int, task: Probe | Constrained, found: Answer) -> None:
        self._solves += 1
        if isinstance(task, Probe):
            end.record_probe(vertex, task.reward, found.bound)
        else:
            end.record_solve(vertex, found.bound)
            end.attempts[vertex] += 1
            end.finished[vertex] += not found.cut_short
        if (point := found.point) is not None:
            if plan := self._problem.solution(point):
                self._offer(plan)
            if not plan or not np.allclose(self._problem.vector(plan), point):
                self._keep(point)
        if self._linear and (mixture := self._mixture(end, vertex)).amount > end.found:
            a, b = (self._problem.vector(self._points[k]) for k in mixture[1:3])
            if plan := self._problem.solution(a + mixture.share * (b - a)):
                self._attain(plan)
        if found.unbounded or end.finished[vertex] >= MOST_SOLVES:
            end.stalled = max(end.stalled, end.upper(vertex))
        else:
            end.put_back(vertex)

    def _keep(self, point: Floats) -> None:
        used, y = np.flatnonzero(point), self._problem.slopes(point)
        profit = float(self._problem.gain @ point)
        self._points.append(Solution(used, point[used], y, profit))
        self._table = np.vstack([self._table, np.r_[profit, y, self._weights @ point]])

    def _offer(self, plan: Solution) -> None:
        self._plans.append(len(self._points))
        self._keep(self._problem.vector(plan))
        self._attain(plan)

    def _attain(self, plan: Solution) -> None:
        """Holds a plan against every end, if it is near-optimal at some vertex."""
        levels, point = self._levels, self._problem.vector(plan)
        spare = plan.profit + levels.f @ plan.y - levels.level
        leeway = levels.rounding + SLACK * self._problem.size_of(plan, np.zeros(len(plan.y)))
        vertex = int((spare + leeway).argmax())
        if spare[vertex] < -leeway[vertex]:
            return
        self._sizes = np.maximum(self._sizes, abs(self._weights) @ np.abs(point))
        amounts = self._weights @ point
        for end in self.ends:
            amount = end.way * float(amounts[end.quantity])
            end.refute(amount - 2 * SLACK * self._sizes[end.quantity], spare)
            if amount > end.found:
                end.best = Attained(amount, plan, vertex)

    def _at(self, end: End, vertex: int) -> tuple[Floats, Floats]:
        """Each point's value above the vertex's level, and its quantity."""
        f, table = self._levels.f[vertex], self._table
        spare = table[:, 0] + table[:, 1 : 1 + len(f)] @ f - self._levels.level[vertex]
        return spare, end.way * table[:, 1 + len(f) + end.quantity]

    def _mixture(self, end: End, vertex: int) -> _Mixture:
        """The most of the quantity in any mixture of the points that is worth the level."""
        spare, amounts = self._at(end, vertex)
        inside = spare >= min(0.0, spare.max())
        i = int(np.where(inside, amounts, -np.inf).argmax())
        best, spare = _Mixture(amounts[i], i, i, 0.0, math.inf), np.where(inside, abs(spare), spare)
        ins, outs = np.flatnonzero(inside), np.flatnonzero(amounts > amounts[i])
        while len(outs):  # the upper hull's edge across the level, by alternating tangents
            j = int(outs[((amounts[outs] - amounts[i]) / (spare[i] - spare[outs])).argmax()])
            i = int(ins[((amounts[j] - amounts[ins]) / (spare[ins] - spare[j])).argmin()])
            fall, rise = spare[i] - spare[j], amounts[j] - amounts[i]
            mixed = _Mixture(
                amounts[i] + spare[i] / fall * rise, i, j, spare[i] / fall, fall / rise
            )
            if mixed.amount <= best.amount and best.reward < math.inf:
                break
            best = mixed
        return best


def _next_reward(tried: dict[float, bool], wanted: float) -> float:
    """`wanted`, kept near the rewards tried and below any at which the LP was unbounded.

    0 once there is no room left below those.
    """
    failed = [reward for reward, bounded in tried.items() if not bounded]
    ceiling = min(failed, default=math.inf)
    if not (below := [reward for reward in tried if reward < ceiling]):
        return ceiling / 2 ** len(failed) if len(failed) < MOST_FAILURES else 0.0
    reward = min(max(wanted, min(below) / STEP), max(below) * STEP)
    if reward < ceiling:
        return reward
    return math.sqrt(max(below) * ceiling) if len(failed) < MOST_FAILURES else 0.0
