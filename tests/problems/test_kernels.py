"""The Lagrangian bound is a proof with no second check, so it is held against its formula."""

import itertools

import numpy as np
import pytest
from mpdist.problems.splp.crew import Crew

import mpdist
from mpdist.core.budget import Budget
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.shrink.tradeoff import size_lower_bound
from mpdist.intervals.shrink.witnesses import Witnesses
from mpdist.numerics.cover import find_cover, small_cover
from mpdist.problems.splp import Generator
from mpdist.problems.splp.bounding import CLOSED, FREE, OPEN, Steps, bound_node, split
from mpdist.problems.splp.packing import new_desk
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.search import Climber, rival_values
from mpdist.problems.splp.tables import Tables

PLANTS = 9
PLANS = np.array(list(itertools.product([False, True], repeat=PLANTS)))[1:]


def random_ledger(rng):
    """Customers on a line, so that blocks drop out, and up to three times the lanes of members."""
    customers = rng.integers(1, 150)
    serve = np.abs(rng.random((PLANTS, 1)) - rng.random(customers)) * rng.lognormal(0, 1, customers)
    serve[rng.random(serve.shape) < rng.choice([0, 0.1])] = 1e7
    fixed, scale = rng.uniform(0, customers / 10, PLANTS), 10 ** rng.uniform(-6, 6)
    problem = Splp(scale * serve, scale * 0.7 * fixed, scale * 1.3 * fixed, maximize=False)
    members = [problem.opening(y) for y in rng.choice(PLANS, rng.integers(1, 48))]
    return problem, Ledger(problem, members, Goal(0.0, 1000, 0.0), Budget(np.inf))


def regrets_of(problem, ledger, plans):
    served = np.where(plans[:, :, None], problem.profits, -np.inf).max(axis=1).sum(axis=1)
    return served + plans @ ledger.high - rival_values(ledger, plans)


def test_a_node_is_bounded_by_the_dense_formula_and_loses_no_plan(seeds):
    fixed_some = dropped_blocks = 0
    for seed in range(150 * seeds.start, 150 * seeds.stop):
        rng = np.random.default_rng(seed)
        problem, ledger = random_ledger(rng)
        tables, regrets = Tables(problem, ledger.high), regrets_of(problem, ledger, PLANS)
        plants, rivals, regrets = tables.plants, tables.rivals(ledger), regrets / tables.unit
        width, customers = plants.profit.shape[1], problem.profits.shape[1]
        row = np.zeros(2 * PLANTS + width + len(rivals.worth), np.float32)
        state, y, v, mu = split(plants, row)
        state[:] = rng.choice([CLOSED, OPEN, FREE], PLANTS, p=[0.2, 0.1, 0.7])
        state[rng.integers(PLANTS)] = FREE
        v[:] = np.sort(plants.profit, axis=0)[-rng.integers(1, 4)]
        y[:], mu[: len(ledger)] = rng.random(PLANTS), rng.dirichlet(np.ones(len(ledger)))
        size = np.float32(0.05 * np.median(np.abs(v[:customers])) + 1e-9)
        pace = size * (np.arange(width) < customers)
        steps = Steps(
            0.1 / float(size), pace, 0.1 / float(size), rng.integers(1, 60), 1e9, 2.0, 6.0
        )
        before, desk = state.copy(), new_desk(plants, rivals)
        threshold = float(np.quantile(regrets, 0.99))
        bound, fixed_away, _ = bound_node(plants, rivals, row, steps, threshold, -np.inf, desk)

        weights = mu.astype(float) / mu.astype(float).sum()
        rho = plants.fixed + np.maximum(plants.profit - desk.exact_v, 0).sum(axis=1)
        rho -= rivals.overlap @ weights
        dense = desk.exact_v.sum() - weights @ rivals.worth
        dense += rho[before == OPEN].sum() + np.maximum(rho[before == FREE], 0).sum()
        slack = ledger.slack / tables.unit / 100
        assert weights.min() >= 0
        assert bound == pytest.approx(dense, rel=1e-12, abs=slack)

        inside, kept = (((s == FREE) | (s == PLANS)).all(axis=1) for s in (before, state))
        assert regrets[inside].max() <= bound + slack
        assert regrets[inside & ~kept].max(initial=-np.inf) <= fixed_away + slack
        assert fixed_away <= threshold
        free = (before == FREE).sum()
        fixed_some += (before != state).any()
        dropped_blocks += desk.ends[free] < free * (customers // 16)
    assert min(fixed_some, dropped_blocks) > 20


def test_exploring_gives_each_plan_its_own_profit():
    rng = np.random.default_rng(0)
    problem = Generator(n=40)(rng)
    starts = np.eye(40, dtype=bool)
    ledger = Ledger(problem, map(problem.opening, starts[:3]), Goal(0.0, 9, 0.0), Budget(np.inf))
    climber = Climber(problem, ledger, rng, 1, Crew(1))
    scenarios = rng.uniform(ledger.low, ledger.high, (40, 40))
    for plans, profits in (climber.maxima(starts), climber.optima(scenarios, starts)):
        assert profits == pytest.approx([problem.opening(y).profit for y in plans], rel=1e-12)


def test_covers_are_covers_and_as_small_as_a_planted_one():
    rng = np.random.default_rng(0)
    planted = rng.integers(5, size=60) == np.arange(5)[:, None]
    covers = np.vstack([np.eye(60, dtype=bool), rng.random((60, 60)) < 0.08, planted])
    chosen = small_cover(covers, list(range(60)), 60, 300, rng)
    assert len(chosen) == 5
    assert covers[chosen].any(axis=0).all()
    assert find_cover(covers, chosen, 3, rng) is None


def test_the_bound_on_the_size_does_no_work_once_time_is_out():
    problem, ledger = random_ledger(np.random.default_rng(1))
    known = Witnesses(ledger)
    known.learn(map(problem.opening, PLANS))
    known.regrets = None  # any table of regrets would call it, as any solve would the solver
    ledger.budget.stop.request()
    assert size_lower_bound(ledger, known, solver=None) == 1


def test_shrinking_certifies_what_rmax_alone_cut_short():
    problem = Generator(n=40, beta=0.08)(np.random.default_rng(3))
    rmax = len(mpdist.solve(problem).pool) - 2
    assert mpdist.solve(problem, rmax=rmax).status == "rmax"
    result = mpdist.solve(problem, rmax=rmax, shrink=True)
    assert result.status == "certified"
    assert result.size_lower_bound <= len(result.pool) <= rmax
