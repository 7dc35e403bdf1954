"""The cube, the cache of bounds and the ledger for drivers, with no solver."""

import math

import numpy as np
import pytest

import mpdist
from mpdist.core.bound import Bound, Proof
from mpdist.core.budget import Budget
from mpdist.drivers.bounds import BoundCache
from mpdist.drivers.cube import Cube
from mpdist.drivers.ledger import DriverGoal, DriverLedger
from mpdist.point.checker import exact


def choice(drivers, exposures, costs=(100, 180, 131.5)):
    return mpdist.from_arrays(costs, [[1, 1, 1]], 1, 1, drivers=drivers, exposures=exposures)


PROBLEM = choice({"p": (0, 0, 10)}, {"p": {"x0": 10, "x2": 5.7}})
A, B, C = (PROBLEM.solution(point) for point in np.eye(3))


def test_a_refuted_bound_goes_with_all_that_was_interpolated_from_it():
    known = BoundCache(PROBLEM)
    for t, bound in ((0.0, exact(-100)), (1.0, exact(-180)), (0.8, Bound(-180, Proof.CHALLENGED))):
        assert known.record(np.array([t]), bound)
    ledger = DriverLedger(known, [A, B], DriverGoal(0.005, True, 9, 0.0), Budget(60))
    ledger.tighten(ledger.worst(), -180)
    assert (ledger.certified, known.evidence) == (True, "challenged")
    assert known.learn(C)
    assert (ledger.certified, ledger.error, known.evidence) == (False, math.inf, "exact")
    assert not known.record(np.array([0.8]), -180)


def test_bounds_come_back_from_a_checkpoint_with_their_labels():
    known, again, strict = (BoundCache(PROBLEM) for _ in range(3))
    known.record(np.array([1.0]), exact(-180))
    known.record(np.array([0.25]), Bound(-125, Proof.CHALLENGED))
    again.restore(known.state(), exact_only=False)
    strict.restore(known.state(), exact_only=True)
    assert (again.points.tolist(), again.evidence) == ([[1.0], [0.25]], "challenged")
    assert (strict.bounds.tolist(), strict.evidence) == ([-180], "exact")


@pytest.mark.parametrize(("factor", "off", "axes"), [(0.2, 0, 2), (-3, 0, 2), (0.2, 1e-6, 3)])
def test_proportional_drivers_share_an_axis(factor, off, axes):
    drivers = {"gas": (4, 2, 9), "co2": (20, 0, 25), "wage": (1, 0, 2)}
    twin = {"x0": 10 * factor, "x2": 5.7 * factor * (1 + off)}
    problem = choice(
        drivers, {"gas": {"x0": 10, "x2": 5.7}, "co2": twin, "wage": {"x1": 9}}, (900, 950, 920)
    )
    cube, rng = Cube(problem, merge=True), np.random.default_rng(0)
    assert len(cube) == axes
    prices = np.vstack([rng.uniform(problem.lower, problem.upper, (200, 3)), problem.lower])
    plans = [problem.solution(point) for point in np.eye(3)]
    for f in -prices:
        heights = [cube.plane(plan) @ np.r_[1, cube.point(f)] for plan in plans]
        assert heights == pytest.approx([plan.value(f) for plan in plans], rel=1e-12)
    result = mpdist.solve(problem)
    optima = [-max(plan.value(f) for plan in plans) for f in -prices]
    assert (
        result.pool.best(prices).value <= np.multiply(optima, 1 + result.rel_error + 1e-12)
    ).all()


def test_the_optimum_at_the_base_prices_is_a_member_unless_the_smallest_pool_is_wanted():
    problem = choice({"p": (8, 0, 10)}, {"p": {"x0": 10, "x2": 5.7}}, (180, 180, 179.9))
    usual, smallest = (mpdist.solve(problem, shrink=on).pool for on in (False, True))
    assert (len(usual), usual.solution(0)) == (3, {"x2": 1})
    assert len(smallest) == 2


def test_an_lp_has_a_finite_error_once_the_boxs_corners_are_solved():
    """Each corner's plan joins at once, and so makes new vertices before the rest are bounded."""
    rng = np.random.default_rng(0)
    problem = mpdist.from_arrays(
        np.full(40, 10.0), rng.random((15, 40)), row_lower=3, integer=False,
        drivers=dict.fromkeys("abcd", (1, 0, 2)),
        exposures={n: {f"x{j}": e for j, e in enumerate(rng.uniform(-2, 2, 40))} for n in "abcd"},
    )  # fmt: skip
    trace = mpdist.solve(problem, tolerance=1e-4, rmax=30).trace
    assert trace[-1].solutions == 30
    assert min(step.solutions for step in trace if step.abs_error < np.inf) <= 1 + 2**4 + 1
