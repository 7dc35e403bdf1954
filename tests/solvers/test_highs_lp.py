"""The warm LP beside a user's own HiGHS, and under a stop."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy import sparse

from mpdist.core.budget import Budget
from mpdist.solvers.highs_lp import Algorithm, HighsLp


def small_lp(least=-np.inf):
    """max 3x + 2y with 1e9·(x + y) ≤ 4e9, x + y ≥ least, and both in [0, 3]."""
    matrix = sparse.csr_array([[1e9, 1e9], [1.0, 1.0]])
    sides = np.array([-np.inf, least]), np.array([4e9, np.inf])
    lp = HighsLp(matrix, *sides, np.zeros(2), np.full(2, 3.0))
    lp.set_cost(np.array([3e6, 2e6]))
    return lp


@pytest.mark.parametrize("algorithm", Algorithm, ids=lambda algorithm: algorithm.name)
def test_answers_are_in_the_callers_units(algorithm):
    result = small_lp().solve(Budget(60), algorithm)
    assert result.value == pytest.approx(11e6)
    assert result.point == pytest.approx([3, 1])
    assert result.duals == pytest.approx([2e-3, 0])


def test_a_farkas_ray_has_the_signs_of_multipliers():
    result = small_lp(least=5).solve(Budget(60))
    assert result.value == -math.inf
    assert result.duals / result.duals[0] == pytest.approx([1, -1e9])
    assert result.duals[0] > 0


def test_it_runs_before_and_after_a_users_solve_on_two_threads():
    def users_solve():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    def in_turn():
        lp = small_lp()
        answers = [lp.solve(Budget(60)).value, users_solve(), lp.solve(Budget(60)).value]
        return [*answers, users_solve()]

    with ThreadPoolExecutor(1) as thread:  # HiGHS has a pool for each thread
        assert thread.submit(in_turn).result() == [11e6, True, 11e6, True]


@pytest.mark.parametrize("algorithm", [Algorithm.DUAL, Algorithm.INTERIOR], ids=["dual", "ipm"])
def test_a_stop_ends_a_long_solve(algorithm):
    rng, size = np.random.default_rng(0), 4000
    matrix = sparse.random_array((size, size), density=0.004, format="csr", rng=rng)
    lp = HighsLp(matrix, np.full(size, -np.inf), np.ones(size), np.zeros(size), np.ones(size))
    lp.set_cost(rng.random(size))
    budget = Budget(600)
    threading.Timer(0.2, budget.stop.request).start()
    assert lp.solve(budget, algorithm).value == math.inf
