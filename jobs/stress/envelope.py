"""Checks envelopes against enumeration.

    python -m jobs.stress.envelope [--cases 300] [--first 0] [--as-large]

The models have billions, rounded data, huge ranges, big-M rows, penalties and free variables, and
their extreme points can all be listed. For each setting of the integers, the most of a quantity
above a level of value is at an extreme point, or on a segment between two. The prices come from
solving every system that could give a region's corner. It exits with 1 on any fault.
"""

import itertools
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mpdist
from jobs.stress.bounds import stress
from jobs.stress.drivers import Case, corners, make_case
from jobs.stress.exact import FAR, KINDS, extreme_points, hard_model
from mpdist.core.arrays import Floats

ROUNDING = 1e-8
"""Of a plan's value, as a share of its terms."""
AGREEMENT = 1e-5
"""Between a finished end and enumeration, as a share of the quantity's terms."""


def case_of(seed: int) -> tuple[str, Case]:
    """A kind of model, and one of that kind."""
    if seed % 3:
        odd = ["huge", "rounded", "", "", ""][seed % 5]
        drivers = 1 + (seed % 4 if seed % 37 else 4 + seed % 2)  # five or six are slow
        return odd or "rescaled or ordinary", make_case(6 * seed + drivers - 1, odd)
    rng, kind, count = np.random.default_rng(seed), KINDS[seed // 3 % len(KINDS)], 1 + seed % 2
    model = hard_model(rng, kind)
    exposure = model.cost[:, None] * rng.choice([0, 0.4, -0.3], (len(model), count))
    names, base = ["a", "b"][:count], np.ones(count)
    problem = mpdist.DrivenProblem(model, names, base, 0 * base, 2 * base, exposure)
    return kind, Case(problem, np.array(extreme_points(model), float))


def reach_of(case: Case) -> Floats:
    """Each variable's largest magnitude at an extreme point, or 1 if it is always 0."""
    sizes = np.abs(case.points)
    most = sizes[sizes.max(axis=1) < FAR / 1e3].max(axis=0)
    return np.where(most > 0, most, 1.0)


def pairs_of(case: Case) -> Floats:
    """The pairs of extreme points that share their integers, each point with itself included."""
    whole = case.points[:, case.problem.model.integer]
    group = np.unique(whole, axis=0, return_inverse=True)[1].ravel()
    return np.array(np.nonzero(group[:, None] == group))


def extremes(case: Case, amounts: Floats, prices: Floats, levels: Floats) -> Floats:
    """The most of each column of `amounts`, over plans worth the level at any of the prices."""
    first, second = pairs_of(case)
    most = np.full(amounts.shape[1], -np.inf)
    for spare in case.values(prices) - levels[:, None]:
        most = np.maximum(most, amounts[spare >= 0].max(axis=0, initial=-np.inf))
        across = (spare[first] >= 0) & (spare[second] < 0)
        i, j = first[across], second[across]
        share = (spare[i] / (spare[i] - spare[j]))[:, None]
        mixed = amounts[i] + share * (amounts[j] - amounts[i])
        most = np.maximum(most, mixed.max(axis=0, initial=-np.inf))
    return most


def telling_prices(case: Case, pool: mpdist.Pool) -> Floats:
    """Prices that include the corners of the members' regions, split where the value is zero."""
    width, rng = pool.upper - pool.lower, np.random.default_rng(0)
    planes = case.problem.sign * np.c_[pool.base + pool.y @ pool.lower, pool.y * width]
    t = np.vstack([corners(planes, rng), corners(np.vstack([planes, 0 * planes[0]]), rng)])
    return np.asarray(pool.lower + width * np.unique(t, axis=0))


def faults(
    case: Case, pool: mpdist.Pool, weights: Floats, table: pd.DataFrame, finished: bool
) -> Iterator[str]:
    """What is wrong with the envelope of the quantities whose `weights` are given by row."""
    problem, prices = case.problem, telling_prices(case, pool)
    slack = float(table["slack"].fillna(0).iloc[0])
    amount = float(table["abs_slack"].iloc[0]) if "abs_slack" in table else 0.0

    def levels(at: Floats, best: Floats, rounding: float) -> Floats:
        costs = np.abs(problem.model.cost) + np.abs(at - problem.base) @ abs(problem.exposure).T
        winners = case.points[case.values(at).argmax(axis=1)]
        terms = (costs * np.abs(winners)).sum(axis=1) + np.abs(best) + abs(problem.model.constant)
        terms += np.abs(at) @ np.abs(problem.constant)
        return np.asarray(best - slack * np.abs(best) - amount - rounding * terms)

    def pools_best(at: Floats) -> Floats:
        return np.asarray((problem.sign * (pool.base + at @ pool.y.T)).max(axis=1))

    ways = np.vstack([-weights, weights])
    amounts, sizes = case.points @ ways.T, np.abs(ways) @ reach_of(case)
    bounds, found = (np.r_[-table[f"least{k}"], table[f"most{k}"]] for k in ("", "_found"))
    # The optimum is never below the pool's best, so this holds every near-optimal plan.
    inner = extremes(case, amounts, prices, levels(prices, pools_best(prices), 0.0))
    outer = extremes(case, amounts, prices, levels(prices, pools_best(prices), ROUNDING))
    if (bounds < inner - 1e-9 * sizes).any():
        yield f"a false bound: {bounds}, against {inner}"
    if finished and (bounds > outer + AGREEMENT * sizes).any():
        yield f"a loose bound: {bounds}, against {outer}"
    if finished and (found < inner - AGREEMENT * sizes).any():
        yield f"no plan attains an end: {found}, against {inner}"
    for way, stated, size, plan in zip(
        ways, found, sizes, [*table["least_plan"], *table["most_plan"]], strict=True
    ):
        point, at = problem.point(plan.variables), np.array([[*plan.prices.values()]])
        value = Case(problem, point[None]).values(at)[0]
        if problem.model.violation(point) or (at < pool.lower).any() or (at > pool.upper).any():
            yield "a plan is infeasible, or its prices are outside their ranges"
        if value < levels(at, pools_best(at), ROUNDING) or abs(way @ point - stated) > 1e-9 * size:
            yield "a plan is not near-optimal, or has another amount than is stated"


def check(seed: int, tally: Counter[str]) -> Iterator[str]:
    (kind, case), rng = case_of(seed), np.random.default_rng([seed, 2])
    problem, model = case.problem, case.problem.model
    box = np.array(list(itertools.product(*zip(problem.lower, problem.upper, strict=True))))
    optima = case.values(box).max(axis=1)
    size = float(np.abs(optima).min()) or 1.0
    rmax = int(rng.choice([1, 2, 4, 8])) if len(problem.names) < 5 else 2
    result = mpdist.solve(problem, abs_tolerance=0.02 * size, rmax=rmax, tmax=10)
    if not len(result.pool):
        tally["no pool"] += 1
        return
    weights = rng.choice([0, 0, 1, 1, -1, 0.37, 1e4], (2, len(model)))
    weights[0, seed % len(model)] = 1
    weights[1] = weights[0] * model.integer if rng.random() < 0.3 else weights[1] / reach_of(case)
    wanted = {f"q{k}": dict(zip(model.names, row, strict=True)) for k, row in enumerate(weights)}
    options: dict[str, Any] = {"slack": float(rng.choice([0, 0.01, 0.01, 0.05, 0.3]))}
    options |= {"threads": 1 + int(rng.random() < 0.1), "stop": (stop := mpdist.Stop())}
    if rng.random() < 0.15:
        options["abs_slack"] = 0.03 * size
    last = int(rng.integers(1, 30)) if rng.random() < 0.3 else np.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mpdist.InputWarning)
        options["on_step"] = lambda step: stop.request() if step.solves >= last else None
        tables = [mpdist.envelope(problem, result.pool, wanted, **options)]
        if stop.requested:
            tally["cut short, then run again"] += 1
            options |= {"stop": None, "on_step": None}
            tables.append(mpdist.envelope(problem, result.pool, wanted, **options))
    tally.update([f"{kind} models", "MILPs" if model.integer.any() else "LPs"])
    tally.update([f"pool {result.status}", *(f"proof {label}" for label in tables[-1]["proof"])])
    tally["the optimum changes sign"] += int(optima.min() < 0 < optima.max())
    tally["quantities not tight"] += int((~tables[-1]["tight"]).sum())
    for table in tables:
        found = faults(case, result.pool, weights, table, finished=table is tables[-1])
        yield from (f"seed {seed}: {fault}" for fault in itertools.islice(found, 2))


if __name__ == "__main__":
    sys.exit(stress(check, "cases", 300, __doc__))
