"""The growing pool for costs that follow drivers, and what has been proved about it.

The optimum is convex in the prices (when maximised), and where one member is the pool's best that
member is affine. So the loss, absolute or relative, peaks at a vertex of some member's region.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.errors import SignChangeError
from mpdist.core.parametric import SLACK, Solution, rounding_for
from mpdist.drivers.bounds import BoundCache
from mpdist.drivers.regions import Regions
from mpdist.point.queue import prices_in_words
from mpdist.point.request import Depth, SolveRequest, SolveResult

MOST_RELATIVE_LOSS = 1e6
REFUTED = "a solver's bound was refuted by a solution, and was dropped"


@dataclass(frozen=True)
class DriverGoal:
    """Certify `tolerance`, a share of the optimum if `relative`, with at most `rmax` members."""

    tolerance: float
    relative: bool
    rmax: int
    gap: float
    """How closely the error of a full pool is proved, as a share of the optimum."""
    quick: bool = False
    """Whether to give up at the first point that a quick solve leaves open."""


class DriverLedger:
    """It records the members, and the best known bound at each vertex of their regions."""

    def __init__(
        self, known: BoundCache, members: Sequence[Solution], goal: DriverGoal, budget: Budget
    ) -> None:
        self.known, self.goal, self.budget = known, goal, budget
        self.members = list(members[:1])
        self.regions = Regions(known.plane(members[0]))
        self._sizes = [known.problem.size_range(members[0])[0]]
        self._set_slack()
        self._offset = known.problem.offset
        self.witness = 0.0
        """The largest loss seen since the pool filled up, in the goal's measure."""
        self.observer: Callable[[], None] = lambda: None
        self._tries: dict[bytes, int] = {}
        self._closed: set[bytes] = set()
        """Points that are being solved, or that no solve can improve."""
        self._abandoned = False
        self._forget()
        for member in members[1:]:
            self._cut(member)

    def __len__(self) -> int:
        return len(self.members)

    def _set_slack(self) -> None:
        """A member's value at prices where it does not win has no part in it."""
        goal, winning = self.goal, np.abs(self.regions.height[self.regions.alive]).max()
        sizes = np.array([*self._sizes, max(winning, self._sizes[0])])
        self.slack = rounding_for(sizes, 0.0 if goal.relative else goal.tolerance)

    def _forget(self) -> None:
        """Drops every bound that was interpolated, since it may rest on one that was refuted."""
        self._refutations = self.known.refutations
        self._tries.clear()
        self._bound = np.array([self.known.bound_at(t) for t in self.regions.t])
        self._seen = np.full(len(self._bound), -1)

    @property
    def full(self) -> bool:
        return len(self) >= self.goal.rmax or len(self.regions.alive) > params.DRIVERS.most_vertices

    def _ends(self) -> tuple[Floats, Floats]:
        """At each vertex, the pool's value and the most that the optimum can be."""
        if self._refutations < self.known.refutations:
            self._closed.clear()
            self._forget()
        value = self.regions.height[self.regions.alive]
        return value, np.maximum(self._bound[self.regions.alive], value)

    @property
    def error(self) -> float:
        return float(_gaps(*self._ends()).max())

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
        return _shares(value, bound, self._offset) if self.goal.relative else _gaps(value, bound)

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
        if (unbounded := np.isinf(bound)).any():
            t, loss[unbounded] = self.regions.t[alive], np.inf
            if (corners := unbounded & ((t == 0) | (t == 1)).all(axis=1)).any():
                loss[~corners] = -np.inf  # until the box's corners are bounded, nothing else is
        level = self._level(float(np.abs(value).min()))
        while loss[at := int(loss.argmax())] > level and not self._abandoned:
            if self.regions.t[alive[at]].tobytes() not in self._closed:
                return int(alive[at])
            loss[at] = -np.inf
        return None

    def is_stale(self, vertex: int) -> bool:
        """Whether solves elsewhere may have something new to say of it."""
        return bool(self._seen[vertex] < self.known.version)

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
        level = (
            self.witness + params.DRIVERS.aim * self._fine(value)
            if self.witness
            else params.DRIVERS.aim * goal.tolerance
        )
        narrow = (
            self._fine(value) / 2
            if self.witness
            else params.DRIVERS.member_gap * goal.tolerance / max(tries, 1)
        )
        if goal.relative:
            whole = value + self._offset
            level *= abs(whole) / (1 + level if whole < 0 else max(1 - level, 1e-3))
            narrow *= min(abs(whole), abs(values.max() + self._offset))
        # The LP has no limit of its own, since one that is cut short gives nothing.
        patience = max(params.DRIVERS.least_solve_s, self.budget.left / 32)
        return SolveRequest(
            f=known.scenario(t),
            depth=Depth.PROOF if tries else Depth.RELAXED,
            seconds=min(self.budget.left, patience * 2 ** min(tries, 20) if tries else math.inf),
            known=known.solutions[int(values.argmax())],
            abs_gap=narrow,
            lp_gap=narrow * params.DRIVERS.lp_gap / params.DRIVERS.member_gap
            if tries < 2 and not self.witness
            else 0.0,
            enough=value + level,
            # The pool's rounding follows its smallest plan, so it may be less than this point's.
            rounding=self.slack / 2 if tries >= 2 and narrow < self.slack else math.inf,
            quick=goal.quick or (tries == 2 and values.max() > value + self.slack),
        )

    def absorb(self, t: Floats, order: SolveRequest, answer: SolveResult) -> None:
        key, known = t.tobytes(), self.known
        before = (known.bound_at(t), len(self), self.witness)
        if answer.solution:
            self.learn(answer.solution)
        self._ends()
        self._tries[key] = self._tries.get(key, 0) + 1
        if not known.record(t, answer.bound):
            self.budget.tally.note(REFUTED)
        here = self._vertices_at(t)
        self._bound[here] = np.minimum(self._bound[here], known.bound_at(t))
        if order.depth > Depth.RELAXED or answer.solution:
            self._consider(t, float(self._bound[here].min(initial=known.bound_at(t))))
        moved = (answer.solution and self._tries[key] < params.DRIVERS.most_tries) or before != (
            known.bound_at(t),
            len(self),
            self.witness,
        )
        if moved or answer.cut_short or self._tries[key] < 3:
            self._closed.discard(key)
        if self.goal.quick and order.depth > Depth.RELAXED and len(self) == before[1]:
            value = self._value(t)
            self._abandoned |= self._loss_at(value, known.bound_at(t)) > self._level(value)
        self._check_sign()
        self.observer()

    def learn(self, solution: Solution) -> None:
        if self.known.learn(solution):
            self.budget.tally.note(REFUTED)

    def add(self, solution: Solution) -> None:
        self._cut(solution)
        self.observer()

    def _consider(self, t: Floats, bound: float) -> None:
        """The best known solution joins, if the pool needs it here."""
        values = self.known.values(t)
        best, value = float(values.max()), self._value(t)
        solution, f = self.known.solutions[int(values.argmax())], self.known.scenario(t)
        if solution.value(f) <= value + self.slack / 4 or self._loss_at(
            value, bound
        ) <= self._level(value):
            return
        close = self._loss_at(value, best) < params.DRIVERS.join * self.goal.tolerance
        if close and self._tries[t.tobytes()] < (2 if self.goal.quick else 3):
            return  # a closer solve may well show that the pool will do
        if not self.full:
            self._cut(solution)
        else:
            seen = min(
                self._loss_at(value, best), MOST_RELATIVE_LOSS if self.goal.relative else np.inf
            )
            self.witness = max(self.witness, seen, params.DRIVERS.join * self.goal.tolerance)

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
        self._sizes.append(self.known.problem.size_range(solution)[0])
        cut = self.regions.add(self.known.plane(solution))
        self._set_slack()
        lost, kept = self._bound[cut.lost], self._bound[cut.kept]
        with np.errstate(invalid="ignore"):
            between = np.where(cut.share > 0, lost + cut.share * (kept - lost), lost)
        self._bound = np.append(self._bound, np.where(np.isnan(between), np.inf, between))
        self._seen = np.append(self._seen, np.full(len(between), -1))

    def _check_sign(self) -> None:
        if self.goal.relative:
            value, bound = self._ends()
            nothing = min(SLACK * np.abs(value).max(), 4 * self.slack)
            if value.max() + self._offset >= -nothing and bound.min() + self._offset <= nothing:
                raise self._sign_change(value)

    def _sign_change(self, value: Floats) -> SignChangeError:
        known, problem = self.known, self.known.problem
        corners = self.regions.t[self.regions.alive]
        ends = (known.scenario(corners[at]) for at in (value.argmin(), value.argmax()))
        where = "between " + " and ".join(prices_in_words(problem, f) for f in ends)
        at_base = self._value(known.cube.point(problem.sign * problem.base)) + self._offset
        suggested = self.goal.tolerance * abs(at_base)
        return SignChangeError.suggesting(suggested, where, "at the base prices")


def _gaps(value: Floats, bound: Floats) -> Floats:
    """Rounded up, since a poor member's last digits may be worth more than the optimum's slack."""
    return (bound - value) * (1 + 2.0**-46)


def _shares(value: Floats, bound: Floats, offset: float) -> Floats:
    """The most that is lost, as a share of an optimum that lies between the two."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = _gaps(value, bound) / np.abs(bound + offset)
    one_sign = ((value > -offset) & (bound < np.inf)) | (bound < -offset)
    return np.where(one_sign, shares, np.finfo(float).max)
