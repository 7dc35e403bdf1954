"""What solves at single prices have shown. It holds for any pool of the same problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.bound import Bound, Proof, weakest
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import SLACK, Solution
from mpdist.drivers.cube import Cube
from mpdist.drivers.interpolation import Interpolator
from mpdist.point.checker import recorded


class BoundCache:
    """Bounds and solutions at points t of the `Cube`.

    Values leave out the objective's constant, which could swamp their differences.
    """

    def __init__(self, problem: DrivenProblem, merge: bool = False) -> None:
        self.problem, self.moving, self.cube = problem, problem.moving, Cube(problem, merge)
        self.points = np.zeros((0, len(self.cube)))
        self.bounds: Floats = np.zeros(0)
        self.records: list[Bound] = []
        """`bounds`, each with its evidence."""
        self.solutions: list[Solution] = []
        self.planes = np.zeros((0, len(self.cube) + 1))
        self.version = 0
        """It changes whenever a bound does."""
        self.refutations = 0
        self._place: dict[bytes, int] = {}
        self._interpolator = Interpolator()
        self._rows: list[list[float]] = []

    def scenario(self, t: Floats) -> Floats:
        return self.cube.scenario(t)

    def plane(self, solution: Solution) -> Floats:
        return self.cube.plane(solution)

    def values(self, t: Floats) -> Floats:
        """Of each known solution, at one point or at each row of `t`."""
        values: Floats = self.planes[:, 0] + t @ self.planes[:, 1:].T
        return values

    def best_at(self, t: Floats) -> Solution | None:
        return self.solutions[int(self.values(t).argmax())] if self.solutions else None

    @property
    def evidence(self) -> Proof:
        return weakest(*self.records)

    def bound_at(self, t: Floats) -> float:
        at = self._place.get(t.tobytes())
        return np.inf if at is None else float(self.bounds[at])

    def interpolate(self, t: Floats) -> float:
        """A bound at t from those at other points."""
        return self._interpolator(self.points, self.bounds, t)

    def record(self, t: Floats, bound: float) -> bool:
        """Keeps a bound. False if a known solution refutes it."""
        if not bound < self.bound_at(t):
            return True
        if (best := self.best_at(t)) and self._refutes(best, t, bound):
            return False
        at = self._place.setdefault(t.tobytes(), len(self.bounds))
        if at == len(self.bounds):
            self.points, self.bounds = np.vstack([self.points, t]), np.append(self.bounds, bound)
        self._set(at, Bound.of(bound))
        return True

    def learn(self, solution: Solution) -> bool:
        """Keeps a solution. True if it refutes some bound, which is then forgotten."""
        plane = self.plane(solution)
        self.solutions.append(solution)
        self.planes = np.vstack([self.planes, plane])
        before = self.refutations
        for at in np.flatnonzero(self.bounds < plane[0] + self.points @ plane[1:]).tolist():
            if self._refutes(solution, self.points[at], self.bounds[at]):
                self._set(at, Bound(np.inf))
                self.refutations += 1
        return self.refutations > before

    def keep_only(self, given: Mapping[bytes, Bound]) -> None:
        """Forgets whatever is below these bounds, which are by point."""
        for key, at in self._place.items():
            if self.bounds[at] < (bound := given.get(key, Bound(np.inf))):
                self._set(at, bound)
        self.refutations += 1

    def _refutes(self, solution: Solution, t: Floats, bound: float) -> bool:
        f = self.scenario(t)
        return solution.value(f) > bound + SLACK * self.problem.size_of(solution, f)

    def _set(self, at: int, bound: Bound) -> None:
        prices = self.scenario(self.points[at])[self.moving].tolist()
        self.bounds[at], self.version = bound, self.version + 1
        self.records[at : at + 1], self._rows[at : at + 1] = [bound], [[*prices, float(bound)]]

    def state(self) -> dict[str, Any]:
        """Rows of the moving drivers' prices and the bound there, and the label of each."""
        return {"soundings": self._rows.copy(), "labels": [str(b.evidence) for b in self.records]}

    def restore(self, state: Mapping[str, Any], exact_only: bool) -> None:
        for (*prices, bound), label in zip(
            state.get("soundings", ()), state.get("labels", ()), strict=True
        ):
            f = self.problem.low.copy()
            f[self.moving] = prices
            if label == Proof.EXACT or not exact_only:
                self.record(self.cube.point(f), recorded(bound, label))
