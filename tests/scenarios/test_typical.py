"""Pools chosen for the least mean loss, and the estimate of that loss."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from jobs.stress.drivers import faults, make_case
from mpdist.scenarios.estimation import estimate
from mpdist.scenarios.selection import choose_members
from tests.drivers.test_search import BIG, priced
from tests.support.brute import check, instance, optima


def draws(problem, count, seed=99):
    shares = np.random.default_rng(seed).random((count, len(problem.names)))
    return problem.lower + (problem.upper - problem.lower) * shares


def mean_loss(problem, pool, f):
    best = optima(problem, f)
    return np.mean(np.abs(best - pool.best(f).value) / np.abs(best))


def test_swaps_mend_what_greed_gets_wrong():
    loss = np.array([[2.0, 2, 2, 2], [0, 0, 9, 9], [9, 9, 0, 0], [9, 9, 9, 9]])
    assert choose_members(loss, 1) == [0]
    assert sorted(choose_members(loss, 2)) == sorted(choose_members(loss, 4)) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plants", "knapsacks", "integer", "mixed"])
def test_the_pool_loses_less_than_the_centre_and_keeps_a_true_error(kind):
    problem = instance(kind, 1, beta=0.5)
    result = mpdist.solve(problem, aim="typical", rmax=3, samples=40)
    check(problem, result)
    assert result.abs_error < np.inf
    assert result.algorithm == "typical"
    assert (result.status == "certified") == (result.rel_error <= 0.005)
    fresh, centre = draws(problem, 2000), mpdist.solve(problem, rmax=1).pool
    assert mean_loss(problem, result.pool, fresh) < 0.7 * mean_loss(problem, centre, fresh)
    assert result.estimate.scenarios == 10
    assert [k for k, *_ in result.estimate.curve] == list(range(1, len(result.pool) + 1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plants", "knapsacks", "integer", "mixed"])
@pytest.mark.parametrize("rmax", [1, 2, 3])
def test_an_uncertified_pool_holds_the_centres_optimum(kind, rmax):
    for seed in range(3):
        problem = instance(kind, seed, beta=0.5)
        result, centre = (
            mpdist.solve(problem, tolerance=0, rmax=rmax),
            (problem.lower + problem.upper) / 2,
        )
        assert result.pool.best(centre).value == pytest.approx(optima(problem, centre), rel=1e-4)


def test_drivers_get_a_proved_error_too():
    case = make_case(BIG)
    result = mpdist.solve(case.problem.with_scenarios(draws(case.problem, 24)), rmax=2, threads=2)
    assert (result.status, len(result.pool)) == ("rmax", 2)
    assert result.abs_error < np.inf
    assert not list(faults(case, result))


def test_samples_never_certify():
    problem = priced(12).with_scenarios(np.tile(np.linspace(1, 3, 12), (8, 1)))
    result = mpdist.solve(problem, rmax=3)
    assert (result.status, result.estimate.mean) == ("estimated", 0)
    assert result.abs_error == result.rel_error == np.inf
    assert not result.pool.best(problem.scenarios[0]).guaranteed


def test_the_last_rows_judge_a_pool_that_has_not_seen_them_and_then_join_it():
    history = np.full((16, 12), 3.0)
    history[:12, 0] = history[12:, 5] = 1.5
    result = mpdist.solve(priced(12).with_scenarios(history), rmax=2)
    assert (result.estimate.scenarios, result.estimate.mean) == (4, pytest.approx(1.0))
    assert result.pool.best(history).value == pytest.approx(1.5)


def test_where_an_optimum_is_zero_the_loss_is_a_share_of_the_total():
    problem = priced(12, lower=0.0)
    pool = mpdist.solve(problem.with_scenarios([np.arange(12.0) / 4]), rmax=1).pool
    later = np.full((2, 12), 3.0)
    later[0, 0], later[1, 1] = 0, 2
    found = mpdist.evaluate(problem, pool, later)
    assert (found.summary.measure, found.summary.mean) == ("total", pytest.approx(0.5))
    assert found.loss.tolist() == [0, 1]
    assert found.rel_loss.tolist() == [0, 0.5]


def test_a_box_that_is_unbounded_where_no_scenario_lies_keeps_the_pool():
    buy, free = np.random.default_rng(0).uniform(3, 7, 40), [np.inf, np.inf, 1]
    problem = mpdist.from_arrays(
        [-5, 4, 10], [[-1, 1, 0], [-1, 1, 3]], row_upper=0, upper=free, integer=[0, 0, 1],
        maximize=True, constant=100, drivers={"buy": (5, 3, 7), "sell": (4, 2, 6)},
        exposures={"buy": {"x0": -1}, "sell": {"x1": 1}}, scenarios=np.c_[buy, buy - 1],
    )  # fmt: skip
    result = mpdist.solve(problem, rmax=3)
    assert (result.abs_error, result.estimate.mean) == (np.inf, 0)
    assert "unbounded at buy=" in result.notes[-1]


def test_another_aim_does_not_inherit_the_estimate():
    problem = instance("plants", 1, beta=0.5)
    chosen = mpdist.solve(problem, aim="typical", rmax=2, samples=20)
    grown = mpdist.solve(problem, resume=chosen)
    assert (grown.status, grown.estimate) == ("certified", None)
    assert "chosen" not in grown.state


def test_a_stopped_run_keeps_a_pool_and_resumes_without_solving_again(monkeypatch):
    from mpdist.point.solver import PointSolver

    problem, stop, calls = instance("integer", 0, beta=0.5), mpdist.Stop(), itertools.count(1)
    solve, settings = PointSolver.__call__, {"aim": "typical", "rmax": 2, "samples": 24}
    monkeypatch.setattr(
        PointSolver, "__call__", lambda *a: (next(calls) == 20 and stop.request()) or solve(*a)
    )
    first = mpdist.solve(problem, stop=stop, **settings)
    assert (first.status, len(first.pool)) == ("interrupted", 2)
    saved = replace(first, state=json.loads(json.dumps(first.state)))
    resumed = mpdist.solve(problem, resume=saved, **settings)
    check(problem, resumed)
    assert resumed.status in ("rmax", "certified")
    assert next(calls) < 20 + 15


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
def test_the_interval_covers_the_loss_on_fresh_scenarios_at_about_its_rate(ordered):
    """Pools are chosen and judged as in a run, with enumeration in place of a solver."""
    from tests.support.brute import best_completions

    covered = []
    for seed in range(400):
        problem = instance(("plants", "integer")[seed % 2], seed % 4, beta=0.5)
        (ys, bases), f = best_completions(problem), draws(problem, 3200, seed)
        values = problem.sign * (bases[:, None] + ys @ f.T)
        best = values.max(axis=0)
        loss = (best - values) / np.abs(best)
        chosen = choose_members(loss[:, :150], 1 + seed % 3)
        found = estimate(values[chosen, 150:200], best[150:200], "each", ordered)
        covered.append(found.low <= loss[chosen, 200:].min(axis=0).mean() <= found.high)
    assert 0.92 <= np.mean(covered) <= 0.995


@pytest.mark.slow
def test_whole_runs_report_a_fair_estimate():
    problem, covered = instance("plants", 1, beta=0.5), 0
    fresh = draws(problem, 5000)
    for seed in range(30):
        result = mpdist.solve(problem, aim="typical", rmax=2, samples=60, seed=seed)
        covered += (
            result.estimate.low <= mean_loss(problem, result.pool, fresh) <= result.estimate.high
        )
    assert covered >= 26
