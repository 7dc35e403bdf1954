"""Bounds between solved points. The optimum is convex, so any mixture of bounds is a bound."""

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.solvers.highs_lp import Algorithm, HighsLp


class Interpolator:
    """A warm LP suggests the weights: its rows are the solved points, and its cost is t."""

    def __init__(self) -> None:
        self._lp: HighsLp | None = None
        self._points, self._bounds = np.zeros((0, 0)), np.zeros(0)
        """The LP's rows. A point whose bound has fallen has more than one."""
        self._seen, self._scale = np.zeros(0), (0.0, 1.0)

    def __call__(self, points: Floats, bounds: Floats, t: Floats) -> float:
        """A bound at t, which lies in the unit cube. `points` only ever grows."""
        free = (t > 0) & (t < 1)
        usable = (points[:, ~free] == t[~free]).all(axis=1) & (bounds < np.inf)
        corners = usable & ((points == 0) | (points == 1)).all(axis=1)
        if corners.sum() < 2 ** free.sum():
            return np.inf
        ceiling = float(bounds[corners].max())
        best = float(bounds[(points == t).all(axis=1)].min(initial=ceiling))
        if not free.any():
            return best
        lp = self._loaded(points, bounds)
        lp.set_cost(np.r_[1.0, t])
        if (weights := lp.solve(Budget(np.inf), Algorithm.PRIMAL).duals) is None:
            return best
        used = (weights > 0) & (self._points[:, ~free] == t[~free]).all(axis=1)
        if not used.any():
            return best
        weights, t = weights[used] / weights[used].sum(), t[free]
        # What the mixture misses t by is made up from the cube's far side, at the corners' worst.
        miss = -weights @ (self._points[used][:, free] - t)
        rest = float((np.abs(miss) / (np.where(miss > 0, 1 - t, t) + np.abs(miss))).max())
        return min(best, (1 - rest) * float(weights @ self._bounds[used]) + rest * ceiling)

    def _loaded(self, points: Floats, bounds: Floats) -> HighsLp:
        """Maximises an affine function that is nowhere above the bounds."""
        seen, finite = (
            np.pad(self._seen, (0, len(bounds) - len(self._seen)), constant_values=np.inf),
            bounds[bounds < np.inf],
        )
        least, width = float(finite.min()), float(np.ptp(finite)) or 1.0
        rescaled = (
            not 1 / 16 < width / self._scale[1] < 16 or abs(least - self._scale[0]) > 16 * width
        )
        if not self._lp or rescaled or (bounds > seen).any():  # a bound may have been refuted
            ends, none = np.full(points.shape[1] + 1, np.inf), np.zeros(0)
            self._lp = HighsLp(sparse.csr_array((0, len(ends))), none, none, -ends, ends)
            self._lp.set_tolerance(1e-10)
            self._points, self._bounds, self._scale = points[:0], none, (least, width)
            seen = np.full(len(bounds), np.inf)
        if (new := bounds < seen).any():
            rows = sparse.csr_array(np.column_stack([np.ones(new.sum()), points[new]]))
            sides = (bounds[new] - self._scale[0]) / self._scale[1]
            self._lp.add_rows(rows, np.full(len(sides), -np.inf), sides)
            self._points = np.vstack([self._points, points[new]])
            self._bounds = np.append(self._bounds, bounds[new])
        self._seen = bounds.copy()
        return self._lp
