"""One end of one quantity q: a bound on q at each vertex, and the best plan so far.

A probe at the point t with the reward r > 0 proves `value(t) + r·q ≤ h` for every plan. Values are
affine in t, so a weighted mean of probes proves the same at the mean of their points. A plan that
is worth a vertex's level then has `q ≤ (h − level) / r`. So a vertex may need no solve.
"""

import heapq
import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.bound import NO_BOUND, Bound, Proof, weakest
from mpdist.core.budget import Budget
from mpdist.core.parametric import Solution
from mpdist.drivers.envelope.levels import Levels
from mpdist.numerics.duality import EPSILON
from mpdist.point.checker import exact
from mpdist.solvers.highs_lp import HighsLp

MISPLACED = 1e-12
"""How far a mean of points may be from a vertex, as a share of their coordinates.

A level's `rounding` allows for a thousand times this.
"""


class Probed(NamedTuple):
    """What one probe proved."""

    vertex: int
    reward: float
    bound: float


class Attained(NamedTuple):
    """A near-optimal plan, its quantity, and a vertex at which it is worth the level."""

    amount: float
    plan: Solution
    vertex: int


class End:
    """`way` is 1 for the most of quantity number `quantity`, and -1 for its least."""

    def __init__(self, quantity: int, way: int, levels: Levels, limit: float, whole: bool) -> None:
        """`limit` is an exact bound on every plan. A `whole` quantity takes only whole values."""
        self.quantity, self.way, self._levels, self._whole = quantity, way, levels, whole
        self.best: Attained | None = None
        self.rewards = defaultdict[int, dict[float, bool]](dict)
        """Those that were tried at each vertex, and whether each gave a bound."""
        self.attempts, self.finished = Counter[int](), Counter[int]()
        """The constrained solves at each vertex, and those that ended within their time."""
        self.stalled = -math.inf
        """The highest bound that no more solves will lower."""
        self._probes: list[Probed] = []
        self._relaxed = np.full(len(levels), self._rounded(limit))
        self._solved: dict[int, Bound] = {}
        self._upper = self._relaxed.copy()
        self._probes_seen = np.zeros(len(levels), int)
        self._queue = [(-self._upper[vertex], vertex) for vertex in range(len(levels))]

    @property
    def found(self) -> float:
        """The best quantity in a near-optimal plan."""
        return self.best.amount if self.best else -math.inf

    @property
    def bound(self) -> Bound:
        """No near-optimal plan has more."""
        value = max(float(self._upper.max()), self.found)
        needed = [bound for at, bound in self._solved.items() if self._relaxed[at] > value]
        return Bound(value, weakest(*needed)) if needed else exact(value)

    def upper(self, vertex: int) -> float:
        """The bound at one vertex."""
        return float(self._upper[vertex])

    def above(self, target: float) -> int:
        """How many vertices have a bound above `target`."""
        return int(np.count_nonzero(self._upper > max(target, self.stalled)))

    def take(self, target: float, budget: Budget) -> int | None:
        """The vertex of the highest bound, if that is above `target`. It waits for `put_back`."""
        while self._queue and not budget.expired:
            if -self._queue[0][0] <= max(target, self.stalled):
                break
            _, vertex = heapq.heappop(self._queue)
            if self._probes_seen[vertex] == len(self._probes):
                return vertex
            self._probes_seen[vertex] = len(self._probes)
            self._lower(vertex, self._interpolated(vertex, budget))
            self.put_back(vertex)
        return None

    def put_back(self, vertex: int) -> None:
        """Queues a vertex again."""
        heapq.heappush(self._queue, (-self._upper[vertex], vertex))

    def record_probe(self, vertex: int, reward: float, bound: float) -> None:
        """A probe's bound is exact."""
        self.rewards[vertex][reward] = bound < math.inf
        if bound < math.inf:
            self._probes.append(probe := Probed(vertex, reward, float(bound)))
            self._lower(vertex, self._implied(vertex, np.ones(1), np.array([probe])))

    def record_solve(self, vertex: int, bound: Bound) -> None:
        """The bound of a constrained solve."""
        if bound < self._solved.get(vertex, NO_BOUND):
            self._solved[vertex] = bound
            self._lower(vertex, math.inf)

    def refute(self, amount: float, spare: Floats) -> None:
        """Drops the solvers' bounds that a plan beats. `spare` is its value above each level."""
        for vertex, bound in list(self._solved.items()):
            if bound.evidence != Proof.EXACT and amount > bound and spare[vertex] >= 0:
                del self._solved[vertex]
                self._lower(vertex, math.inf)
                self.put_back(vertex)

    def nearest_reward(self, vertex: int) -> float | None:
        """The reward that gave the best bound at the nearest vertex that has been probed."""
        t, level = self._levels.t, self._levels.level

        def rank(probe: Probed) -> tuple[float, float]:
            distance = np.square(t[probe.vertex] - t[vertex]).sum()
            return distance, (probe.bound - level[probe.vertex]) / probe.reward

        return min(self._probes, key=rank).reward if self._probes else None

    def _lower(self, vertex: int, relaxed: float) -> None:
        self._relaxed[vertex] = min(self._relaxed[vertex], self._rounded(relaxed))
        solved = self._rounded(self._solved.get(vertex, NO_BOUND))
        self._upper[vertex] = min(self._relaxed[vertex], solved)

    def _rounded(self, bound: float) -> float:
        return float(np.floor(bound + 1e-6)) if self._whole else float(bound)

    def _implied(self, vertex: int, weights: Floats, probes: Floats) -> float:
        """From a mean of probes whose point is the vertex's."""
        terms = weights * (probes[:, 2] - self._levels.level[vertex])
        excess = terms.sum() + (2 * len(terms) + 8) * EPSILON * np.abs(terms).sum()
        return float(excess / (weights @ probes[:, 1]))

    def _interpolated(self, vertex: int, budget: Budget) -> float:
        """The best such mean is a small LP's solution, which is checked here."""
        probes, at = np.array(self._probes), self._levels.t[vertex]
        t, face = self._levels.t[probes[:, 0].astype(int)], (at == 0) | (at == 1)
        usable = (t[:, face] == at[face]).all(axis=1)
        probes, t = probes[usable], t[usable]
        if len(probes) < 2 or face.all() or (t.min(0) > at).any() or (t.max(0) < at).any():
            return math.inf
        rewards, count = probes[:, 1], len(probes)
        rows = np.vstack([np.ones(count), (t - at)[:, ~face].T * np.median(rewards) / rewards])
        sides = np.eye(len(rows))[0]
        lp = HighsLp(sparse.csr_array(rows), sides, sides, np.zeros(count), np.ones(count))
        lp.set_cost((self._levels.level[vertex] - probes[:, 2]) / rewards)
        if (shares := lp.solve(budget).point) is None or not (shares > 0).any():
            return math.inf
        weights = np.maximum(shares, 0) / rewards
        if (np.abs(weights @ (t - at)) > MISPLACED * (weights @ (t + at))).any():
            return math.inf
        return self._implied(vertex, weights, probes)
