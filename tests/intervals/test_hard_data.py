"""Data that strain the arithmetic: big-M costs, mixed scales and exact ties."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from mpdist.problems.splp import Splp
from tests.support.brute import check, corners, instance, true_error


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [1e8, 1e10, 1e12])
@pytest.mark.parametrize("method", [("rya", "scip"), ("nuevo", "scip"), ("rya", "glop")], ids=str)
def test_penalties_that_outnumber_the_real_costs(penalty, method, seeds):
    """Each of 30 rows has a slack that never pays, so the model without them is the judge."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        matrix, cost = rng.integers(1, 20, (30, 7)), rng.integers(20, 100, 7)
        need, is_y = np.floor(0.35 * matrix.sum(axis=1)), np.arange(37) < 7
        soft = mpdist.from_arrays(
            np.r_[cost, np.full(30, penalty)], np.c_[matrix, np.eye(30)], need,
            upper=np.where(is_y, 1, 1000), integer=is_y, beta=0.3,
        )  # fmt: skip
        result = mpdist.solve(soft, algorithm=method[0], backend=method[1])
        f = soft.lower + (soft.upper - soft.lower) * corners(7)
        optima = (f @ corners(7)[(corners(7) @ matrix.T >= need).all(axis=1)].T).min(axis=1)
        assert (result.pool.best(f).value - optima).max() <= result.abs_error + 1e-6
        assert result.reference_value <= optima.min() + 1e-6
        assert result.status == "certified"


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["lagrangian", "scip", "glop"])
@pytest.mark.parametrize("forbidden", [1e9, 1e12, 1e20])
def test_plant_location_with_most_arcs_forbidden(backend, forbidden, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        serve, fixed = rng.uniform(1, 50, (10, 12)), rng.uniform(40, 80, 10)
        serve[rng.random((10, 12)).argsort(axis=0) > 2] = forbidden
        problem = Splp(serve, 0.7 * fixed, 1.3 * fixed, maximize=False)
        result = mpdist.solve(problem, backend=backend, tmax=20 if backend == "lagrangian" else 1)
        check(problem, result)
        assert result.status == "certified" or backend != "lagrangian"
        assert result.status != "certified" or result.rel_error <= 0.005 + 1e-8


@pytest.mark.parametrize("epsilon", [0, 1])
def test_a_first_member_worth_nothing_beside_costs_in_millions(epsilon, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        upper = np.r_[rng.uniform(1e6, 9e6, 3), rng.uniform(-1, -0.5, 4)].round(2)
        lower = np.r_[-rng.uniform(1, 9, 3), np.full(4, -1.0)].round(2)
        intervals = {f"x{j}": ends for j, ends in enumerate(zip(lower, upper, strict=True))}
        problem = mpdist.from_arrays(
            upper, np.ones(7), row_upper=3, maximize=True, intervals=intervals
        )
        result = mpdist.solve(problem, abs_tolerance=epsilon, rmax=40)
        assert (result.status, len(result.pool)) == ("certified", 8)
        assert true_error(problem, result.pool) <= result.abs_error + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nuevo", "rya"])
def test_regrets_that_tie_with_epsilon(algorithm):
    for seed, local_search in itertools.product(range(70), [False, True]):
        rng = np.random.default_rng(seed)
        serve, fixed = rng.integers(1, 12, (7, 8)) / 10, rng.integers(3, 9, 7)
        lower, upper = ((fixed + side * rng.integers(0, 4, 7)) / 10 for side in (-1, 1))
        problem = Splp(serve, lower, upper, maximize=False)
        settings = {"abs_tolerance": seed % 4 / 10, "local_search": local_search, "tmax": 20}
        result = mpdist.solve(problem, algorithm=algorithm, **settings)
        assert result.status == "certified"
        assert true_error(problem, result.pool) <= result.abs_error + 1e-9


def test_the_curve_of_a_resumed_shrunk_pool_is_its_own():
    problem = instance("plants", 0, beta=0.6)
    shrunk = mpdist.solve(problem, tolerance=0.02, shrink=True)
    resumed = mpdist.solve(problem, tolerance=0.02, resume=shrunk)
    check(problem, resumed)
    assert resumed.curve == shrunk.curve


def test_verify_is_not_blinded_by_a_large_fixed_term():
    arrays = {"lower": [0, 0, 1], "integer": [1, 1, 0], "constant": -1e9, "row_lower": 1}
    box = {"x0": (50, 200), "x1": (100, 100)}
    problem = mpdist.from_arrays([0, 0, 1e9], [1, 1, 0], **arrays, intervals=box)
    short = mpdist.solve(problem, rmax=1).pool
    assert short.abs_error == pytest.approx(50)
    assert not mpdist.verify(problem, replace(short, abs_error=0.0), exact=True).ok


def test_verify_checks_a_gains_reference_and_admits_running_out_of_time():
    problem = instance("integer", 0)
    pool = mpdist.solve(problem).pool
    inflated = replace(pool, reference_value=1.01 * pool.reference_value)
    assert "reference" in mpdist.verify(problem, inflated).faults[0]
    assert "time ran out" in mpdist.verify(problem, pool, tmax=1e-9).faults[0]
