"""The last check of a run: nothing that it reports may contradict a plan that it found."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.parametric import FINE, SLACK, Parametric, Solution
from mpdist.core.progress import Snapshot

CHUNK = 512


def refuting_plan(
    problem: Parametric, snapshot: Snapshot, plans: Iterable[tuple[Floats, Solution]]
) -> Solution | None:
    """A plan that, at its scenario, beats the error, the curve or the reference value."""
    low, high, members = problem.low, problem.high, snapshot.members
    inside = [(f, plan) for f, plan in plans if ((low <= f) & (f <= high)).all()]
    if not members:
        return None
    y, profits = np.array([m.y for m in members], float), np.array([m.profit for m in members])
    errors = np.full(len(members), np.inf)
    for size, error in [*snapshot.curve.items(), (len(members), snapshot.error)]:
        errors[size - 1] = min(errors[size - 1], error)
    for start in range(0, len(inside), CHUNK):
        part = inside[start : start + CHUNK]
        best = np.array([plan.value(f) for f, plan in part])
        values = np.maximum.accumulate(profits + np.array([f for f, _ in part]) @ y.T, axis=1)
        excess = (best[:, None] - values - errors).max(axis=1)
        whole, loss = best + problem.offset, best - values[:, -1]
        if snapshot.pointwise_error is not None and snapshot.pointwise_error < 1:
            excess = np.maximum(excess, loss - snapshot.pointwise_error * np.abs(whole))
        if snapshot.reference > 0:  # a negative optimum is nearer zero than any plan
            negative = values[:, -1] + problem.offset < 0
            excess = np.maximum(excess, np.where(negative, whole + snapshot.reference, -np.inf))
        for at in np.flatnonzero(excess > 0).tolist():
            f, plan = part[at]
            rounding = FINE * problem.size_of(plan, f) + SLACK * abs(problem.offset)
            if excess[at] > rounding + snapshot.rounding:
                return plan
    return None


def without_bounds(snapshot: Snapshot) -> Snapshot:
    """The same pool, with nothing proved of it."""
    state = {
        key: value for key, value in snapshot.state.items() if key not in ("soundings", "labels")
    }
    return replace(
        snapshot,
        error=math.inf,
        pointwise_error=None if snapshot.pointwise_error is None else math.inf,
        reference=math.nan,
        curve={},
        excluded=(),
        size_lower_bound=None,
        state=state,
    )
