"""Bounds between solved points. The optimum is convex, so any mixture of bounds is a bound."""

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.solvers.glop import WarmLp

NEAREST = 12
"""For each dimension, how many of the nearest points are mixed, beside the corners around t."""


def interpolated(points: Floats, bounds: Floats, t: Floats) -> float:
    """A bound at t, which lies in the unit cube. An LP only suggests the weights."""
    free = (t > 0) & (t < 1)
    usable = (points[:, ~free] == t[~free]).all(axis=1) & (bounds < np.inf)
    points, bounds, t = points[usable][:, free], bounds[usable], t[free]
    corners = ((points == 0) | (points == 1)).all(axis=1)
    if corners.sum() < 2 ** len(t):
        return np.inf
    ceiling, distance = float(bounds[corners].max()), np.abs(points - t).sum(axis=1)
    if not len(t) or np.ptp(bounds) == 0:
        return ceiling
    # The corners that t's coordinates pass in order of size form a simplex that holds it.
    ranked = points[:, np.argsort(t)]
    chosen = (corners & (np.diff(ranked, axis=1) >= 0).all(axis=1)) | (distance == 0)
    chosen[np.argsort(distance)[: NEAREST * (len(t) + 1)]] = True
    points, bounds, count = points[chosen], bounds[chosen], int(chosen.sum())
    sides = np.r_[1.0, np.zeros(len(t))]
    mixture = Model(
        cost=(bounds.min() - bounds) / (np.ptp(bounds) or 1.0),
        rows=Rows.of(np.vstack([np.ones(count), (points - t).T]), sides, sides),
        lower=np.zeros(count),
        upper=np.ones(count),
        integer=np.zeros(count, bool),
    )
    none = np.zeros(0)
    weights = WarmLp(mixture, none.astype(np.intp)).solve(none, none, Budget(np.inf)).point
    if weights is None:
        return float(bounds[distance[chosen] == 0].min(initial=ceiling))
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    # What the mixture misses t by is made up from the cube's far side, at the corners' worst.
    miss = -weights @ (points - t)
    rest = float((np.abs(miss) / (np.where(miss > 0, 1 - t, t) + np.abs(miss))).max())
    return (1 - rest) * float(weights @ bounds) + rest * ceiling
