"""The growing pool for costs that follow drivers, and what has been proved about it.

The optimum is convex in the prices (when maximised), and where one member is the pool's best that
member is affine. So the loss, absolute or relative, peaks at a vertex of some member's region.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.errors import SignChangeError
from mpdist.core.parametric import Solution
from mpdist.drivers.bounds import BoundCache, Depth, SolveRequest, SolveResult
from mpdist.drivers.regions import Regions
from mpdist.intervals.ledger import SLACK

MOST_VERTICES = 150_000
"""Past this many the pool counts as full, which keeps a run within about a gigabyte."""
AIM = 0.97
"""A solve aims at this share of the tolerance, which leaves room to settle its neighbours."""
ROOM = 0.9
"""A solution joins at once if the pool loses this share of the tolerance against it."""
NARROW = 0.25
"""A new member is this share of the tolerance from optimal, or better."""
LEAST_SOLVE_S = 10.0
MOST_TRIES = 50


@dataclass(frozen=True)
class DriverGoal:
    """Certify `tolerance`, a share of the optimum if `relative`, with at most `rmax` members."""

    tolerance: float
    relative: bool
    rmax: int
    gap: float
    """How closely the error of a full pool is proved, as a share of the optimum."""


class DriverLedger:
    def __init__(
        self, known: BoundCache, members: Sequence[Solution], goal: DriverGoal, budget: Budget
    ) -> None:
        self.known, self.goal, self.budget = known, goal, budget
        self.members = list(members[:1])
        self.regions = Regions(known.plane(members[0]))
        self.slack = SLACK * known.problem.size_of(members[0])
        self._offset = known.problem.offset
        self.witness = 0.0
        """The largest loss seen since the pool filled up, in the goal's measure."""
        self.observer: Callable[[], None] = lambda: None
        self.keep_place: Callable[[], None] | None = None
        """Called once, before the pool's last place is taken or when half the time is gone."""
        self._tries: dict[bytes, int] = {}
        self._closed: set[bytes] = set()
        """Points that are being solved, or that no solve can improve."""
        self._forget()
        for member in members[1:]:
            self._cut(member)

    def __len__(self) -> int:
        return len(self.members)

    def _forget(self) -> None:
        self._bound = np.array([self.known.bound_at(t) for t in self.regions.t])
        self._seen = np.full(len(self._bound), -1)

    @property
    def full(self) -> bool:
        return len(self) >= self.goal.rmax or len(self.regions.alive) > MOST_VERTICES

    def _ends(self) -> tuple[Floats, Floats]:
        """At each vertex, the pool's value and the most that the optimum can be."""
        value = self.regions.height[self.regions.alive]
        return value, np.maximum(self._bound[self.regions.alive], value)

    @property
    def error(self) -> float:
        value, bound = self._ends()
        return float((bound - value).max())

    @property
    def reference(self) -> float:
        """A lower bound on the optimum's magnitude over the box."""
        value, bound = self._ends()
        return float(max(value.min() + self._offset, -bound.max() - self._offset, 0.0))

    @property
    def pointwise_error(self) -> float:
        if self.reference > 0 and self.error < math.inf:
            return float(_shares(*self._ends(), self._offset).max())
        return 0.0 if self.error == 0 else math.inf

    @property
    def epsilon(self) -> float:
        """The most that the tolerance allows anywhere in the box."""
        if not self.goal.relative:
            return self.goal.tolerance
        sizes = np.abs(np.add(self._ends(), self._offset))
        return self.goal.tolerance * float(sizes[sizes < np.inf].max())

    @property
    def certified(self) -> bool:
        if self.goal.relative:
            return self.pointwise_error <= self.goal.tolerance
        return self.error <= self.goal.tolerance + self.slack

    def _loss(self, value: Floats, bound: Floats) -> Floats:
        return _shares(value, bound, self._offset) if self.goal.relative else bound - value

    def _fine(self, value: float) -> float:
        """How closely a full pool's loss is proved, in the goal's measure."""
        goal = self.goal
        return max(goal.tolerance / 8, goal.gap * (1.0 if goal.relative else abs(value)), SLACK)

    def _level(self, value: float) -> float:
        """No loss up to this matters."""
        if self.witness:
            return self.witness + self._fine(value)
        return self.goal.tolerance + (0.0 if self.goal.relative else self.slack)

    def worst(self) -> int | None:
        """The vertex with the largest unproved loss, among those that are left to look at."""
        value, bound = self._ends()
        loss, alive = self._loss(value, bound), self.regions.alive
        loss[np.isinf(bound)] = np.inf  # until the box's corners are bounded, nothing is
        level = self._level(float(np.abs(value).min()))
        while loss[at := int(loss.argmax())] > level:
            if self.regions.t[alive[at]].tobytes() not in self._closed:
                return int(alive[at])
            loss[at] = -np.inf
        return None

    def is_stale(self, vertex: int) -> bool:
        """Whether solves elsewhere may have something new to say of it."""
        return bool(self._seen[vertex] < self.known.version and self._bound[vertex] < np.inf)

    def tighten(self, vertex: int, bound: float) -> None:
        self._bound[vertex], self._seen[vertex] = (
            min(self._bound[vertex], bound),
            self.known.version,
        )

    def order(self, t: Floats) -> SolveRequest:
        """The next solve at this point: its LP first, and then ever longer proofs."""
        known, goal, tries = self.known, self.goal, self._tries.get(t.tobytes(), 0)
        self._closed.add(t.tobytes())
        value, values = self._value(t), known.values(t)
        level = self.witness + AIM * self._fine(value) if self.witness else AIM * goal.tolerance
        narrow = self._fine(value) / 2 if self.witness else NARROW * goal.tolerance / max(tries, 1)
        if goal.relative:
            whole = value + self._offset
            level *= abs(whole) / (1 + level if whole < 0 else max(1 - level, 1e-3))
            narrow *= min(abs(whole), abs(values.max() + self._offset))
        return SolveRequest(
            f=known.scenario(t),
            depth=Depth.PROOF if tries else Depth.RELAXED,
            seconds=min(
                self.budget.left, max(LEAST_SOLVE_S, self.budget.left / 32) * 2 ** min(tries, 20)
            ),
            known=known.solutions[int(values.argmax())],
            abs_gap=narrow,
            lp_gap=2 * narrow if tries < 2 and not self.witness else 0.0,
            enough=value + level,
        )

    def absorb(self, t: Floats, order: SolveRequest, answer: SolveResult) -> None:
        key, known = t.tobytes(), self.known
        before = (known.bound_at(t), len(self), self.witness)
        self._tries[key] = self._tries.get(key, 0) + 1
        if answer.solution:
            self.learn(answer.solution)
        known.record(t, answer.bound)
        here = self._vertices_at(t)
        self._bound[here] = np.minimum(self._bound[here], known.bound_at(t))
        if order.depth > Depth.RELAXED:
            self._consider(t, float(self._bound[here].min(initial=known.bound_at(t))))
        moved = (answer.solution and self._tries[key] < MOST_TRIES) or before != (
            known.bound_at(t),
            len(self),
            self.witness,
        )
        if moved or answer.cut_short or self._tries[key] < 3:
            self._closed.discard(key)
        if self.budget.late:
            self._make_room()
        self._check_sign()
        self.observer()

    def learn(self, solution: Solution) -> None:
        if self.known.learn(solution):
            self.budget.tally.note("a solver's bound was refuted by a solution, and was dropped")
            self._forget()

    def add(self, solution: Solution) -> None:
        self._cut(solution)
        self.observer()

    def _consider(self, t: Floats, bound: float) -> None:
        """The best known solution joins, if the pool needs it here."""
        values = self.known.values(t)
        best, value = float(values.max()), self._value(t)
        if best <= value + self.slack / 4 or self._loss_at(value, bound) <= self._level(value):
            return None
        if self._loss_at(value, best) < ROOM * self.goal.tolerance and self._tries[t.tobytes()] < 3:
            return None  # a closer solve may well show that the pool will do
        if len(self) == self.goal.rmax - 1 and self._make_room():
            return self._consider(t, bound)
        if not self.full:
            self._cut(self.known.solutions[int(values.argmax())])
        else:
            # A loss of all that there is to gain says little, so the measure stops short of it.
            seen = min(self._loss_at(value, best), 1e6 if self.goal.relative else np.inf)
            self.witness = max(self.witness, seen, ROOM * self.goal.tolerance)
        return None

    def _make_room(self) -> bool:
        call, self.keep_place = self.keep_place, None
        if call:
            call()
        return call is not None

    def _loss_at(self, value: float, bound: float) -> float:
        return float(self._loss(np.array([value]), np.array([max(bound, value)]))[0])

    def _value(self, t: Floats) -> float:
        f = self.known.scenario(t)
        return max(member.value(f) for member in self.members)

    def _vertices_at(self, t: Floats) -> Indices:
        alive = self.regions.alive
        return np.asarray(alive[(self.regions.t[alive] == t).all(axis=1)])

    def _cut(self, solution: Solution) -> None:
        self.members.append(solution)
        cut = self.regions.add(self.known.plane(solution))
        lost, kept = self._bound[cut.lost], self._bound[cut.kept]
        with np.errstate(invalid="ignore"):
            between = np.where(cut.share > 0, lost + cut.share * (kept - lost), lost)
        self._bound = np.append(self._bound, np.where(np.isnan(between), np.inf, between))
        self._seen = np.append(self._seen, np.full(len(between), -1))

    def _check_sign(self) -> None:
        if self.goal.relative:
            value, bound = self._ends()
            nothing = SLACK * np.abs(value).max()
            if value.max() + self._offset >= -nothing and bound.min() + self._offset <= nothing:
                raise SignChangeError


def _shares(value: Floats, bound: Floats, offset: float) -> Floats:
    """The most that is lost, as a share of an optimum that lies between the two."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = (bound - value) / np.abs(bound + offset)
    one_sign = ((value > -offset) & (bound < np.inf)) | (bound < -offset)
    return np.where(one_sign, shares, np.finfo(float).max)
