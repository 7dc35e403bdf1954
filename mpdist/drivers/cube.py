"""The box of prices as a unit cube, whose points are called t."""

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import SLACK, Solution


class Cube:
    """An axis for each driver that moves, starting at the end nearer zero to keep its digits.

    With `merge`, drivers that move every cost in the same proportion share one axis.
    """

    def __init__(self, problem: DrivenProblem, merge: bool = False) -> None:
        self._start, self._end = problem.low.copy(), problem.low.copy()
        groups = _proportional(problem) if merge else [{int(i): 1.0} for i in problem.moving]
        self._weights = np.zeros((len(groups), len(problem.names)))
        for weights, group in zip(self._weights, groups, strict=True):
            weights[at := list(group)] = list(group.values())
            ends = np.where(weights > 0, [problem.low, problem.high], [problem.high, problem.low])
            order = np.argsort(np.abs(ends) @ np.abs(weights), kind="stable")
            self._start[at], self._end[at] = ends[order][:, at]
        self._axes = (self._weights != 0).astype(float)

    def __len__(self) -> int:
        return len(self._axes)

    def scenario(self, t: Floats) -> Floats:
        share = t @ self._axes
        return np.where(share == 1, self._end, self._start + (self._end - self._start) * share)

    def point(self, f: Floats) -> Floats:
        """The t at which the costs are those of the scenario f, or the nearest in the cube."""
        moved, whole = (self._weights @ (end - self._start) for end in (f, self._end))
        return np.clip(moved / whole, 0, 1) + 0.0

    def plane(self, solution: Solution) -> Floats:
        """Its value at t = 0, and then its slopes."""
        slopes = self._axes @ (solution.y * (self._end - self._start))
        return np.concatenate([[solution.value(self._start)], slopes])


def _proportional(problem: DrivenProblem) -> list[dict[int, float]]:
    """Groups of drivers, each with its effect as a multiple of its group's first."""
    effects = np.vstack([problem.exposure.toarray(), problem.constant]).T
    groups: list[dict[int, float]] = []
    for driver in problem.moving.tolist():
        own = effects[driver]
        at = int(np.abs(own).argmax())
        for group in groups:
            first = effects[next(iter(group))]
            factor = own[at] / first[at] if first[at] else 0.0
            # What the two differ by is then rounding in every plan's value.
            if (np.abs(own - factor * first) <= SLACK / 8 * np.abs(own)).all():
                group[driver] = factor
                break
        else:
            groups.append({driver: 1.0})
    return groups
