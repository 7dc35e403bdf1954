"""Checks the errors of pools for drivers against enumeration.

    python -m jobs.stress.drivers [--cases 5000] [--first 0] [--as-large]

Each seed makes a small model whose every extreme solution can be listed. A pool's true error is
then the largest at the corners of its members' regions, which are found here by solving every
system of equations that could give one. It exits with 1 on any fault.
"""

import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import HalfspaceIntersection

import mpdist
from jobs.stress.bounds import stress
from mpdist.core.arrays import Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import SignChangeError
from mpdist.core.model import Model, Rows
from mpdist.core.result import Result, Step

ROUNDING = 1e-8
TMAX = 1.0
"""A few cases need hundreds of members. They stop here, and their errors must still be true."""
MOST_SYSTEMS = 20_000
"""Past this many, the corners come from Qhull."""


@dataclass(frozen=True)
class Case:
    problem: DrivenProblem
    points: Floats
    """Every solution that can be optimal."""

    def values(self, prices: Floats) -> Floats:
        """Scenarios by points, maximised."""
        problem, moves = self.problem, prices - self.problem.base
        costs = problem.model.cost + moves @ problem.exposure.toarray().T
        constants = problem.model.constant + moves @ problem.constant
        return np.asarray(problem.sign * (costs @ self.points.T + constants[:, None]))


def make_case(seed: int, odd: str = "") -> Case:
    """Integers under two rows, of which the first is shared with some continuous variables.

    `odd` gives the first driver a `huge` range, or makes the rows thirds that are `rounded`.
    """
    rng, count = np.random.default_rng(seed), seed % 6 + 1
    integers, reals = int(rng.choice([0, 4, 5, 6, 7])), int(rng.choice([0, 2, 3]))
    reals = reals if integers else 5
    size, maximize = integers + reals, bool(rng.random() < 0.5)
    upper = np.r_[1.0 + (rng.random(integers) < 0.2), rng.integers(1, 4, reals)]
    matrix = rng.integers(2, 20, (2, size)).astype(float)
    matrix[1, integers:] = 0
    side, packing = np.floor(0.45 * matrix @ upper), bool(rng.random() < 0.5)
    if odd == "rounded":
        digits = 6 + seed // 6 % 10
        matrix, side = (
            np.vectorize(lambda v: float(f"{v / 3:.{digits}g}"))(a) for a in (matrix, side)
        )
    points = _extreme_points(
        matrix, side, upper, integers, packing, 1e-6 if odd == "rounded" else 1e-9
    )

    base, way = rng.uniform(1, 10, count).round(2), 1.0 if maximize == packing else -1.0
    cost = way * (3 * matrix[0] + rng.integers(0, 30, size))
    exposure = cost[:, None] / base * rng.choice([0, 0, 0.7, 1.2, -0.7], (size, count)) / count**0.5
    lower, higher = base * rng.uniform(0.5, 1, count), base * rng.uniform(1, 1.6, count)
    if count > 1 and rng.random() < 0.3:  # twins, exactly or nearly
        exposure[:, 1] = exposure[:, 0] * (1 + rng.choice([0, 1e-13]) * rng.random(size))
    if rng.random() < 0.2:
        exposure[:, -1] = 0
    if rng.random() < 0.1:
        higher[0] = lower[0]
    if odd == "huge":
        higher[0] = base[0] * 10.0 ** (3 + seed // 6 % 7)
        exposure[:, 0] = (-1 if maximize else 1) * np.abs(exposure[:, 0])
    constant = float(rng.choice([0, 0, 40 * way, -0.9 * np.median(points @ cost)]))
    moving = way * rng.choice([0, 0, 2.0], count)

    price: Floats = np.ones(count)
    by_row: Floats = np.ones(2)
    money, by_column = 1.0, np.ones(size)
    if rng.random() < 0.5 and odd != "rounded":
        money, price = (
            10.0 ** rng.integers(-6, 10),
            np.float_power(10, rng.integers(-4, 7, count)).astype(float),
        )
        by_row = np.float_power(10, rng.integers(-5, 10, 2)).astype(float)
        by_column[integers:] = 10.0 ** rng.integers(-5, 10, reals)
    sides = {"upper" if packing else "lower": side * by_row}
    model = Model(
        cost=money * cost / by_column,
        rows=Rows.of(matrix * by_row[:, None] / by_column, **sides),
        lower=np.zeros(size),
        upper=upper * by_column,
        integer=np.arange(size) < integers,
        maximize=maximize,
        constant=money * constant,
        names=[f"x{j}" for j in range(size)],
    )
    if odd == "rounded":
        points = points[[not model.violation(point) for point in points]]
    ends = (base * price, lower * price, higher * price)
    exposure, names = money * exposure / by_column[:, None] / price, [f"d{i}" for i in range(count)]
    return Case(
        DrivenProblem(model, names, *ends, exposure, money * moving / price), points * by_column
    )


def _extreme_points(
    matrix: Floats, side: Floats, upper: Floats, integers: int, packing: bool, within: float
) -> Floats:
    """With one row to share, at most one continuous variable is strictly inside its bounds."""
    levels = [np.arange(most + 1) if j < integers else [0, most] for j, most in enumerate(upper)]
    grid = np.array(list(itertools.product(*levels)), float)
    found = [grid]
    for j in range(integers, len(upper)):
        rest = grid[grid[:, j] == 0]
        rest[:, j] = (side[0] - rest @ matrix[0]) / matrix[0, j]
        found.append(rest[(rest[:, j] > 0) & (rest[:, j] < upper[j])])
    points = np.vstack(found)
    return np.asarray(
        points[((1 if packing else -1) * (points @ matrix.T - side) <= within).all(axis=1)]
    )


def corners(planes: Floats, rng: np.random.Generator) -> Floats:
    """Points of the unit cube that include every corner of the planes' regions."""
    count, d = len(planes), planes.shape[1] - 1
    planes = (planes - planes[0]) / (np.abs(planes - planes[0]).max() or 1.0)
    eye, zeros, ones = np.eye(d), np.zeros((d, 1)), np.ones((d, 1))
    walls = np.vstack([np.c_[-eye, zeros, zeros], np.c_[eye, zeros, -ones]])
    facets = np.vstack([np.c_[planes[:, 1:], -np.ones(count), planes[:, 0]], walls])
    choices = itertools.combinations(range(len(facets)), d + 1)
    systems = facets[list(itertools.islice(choices, MOST_SYSTEMS + 1))]
    if len(systems) <= MOST_SYSTEMS:
        systems = systems[np.abs(np.linalg.det(systems[:, :, :-1])) > 1e-13]
        found = np.linalg.solve(systems[:, :, :-1], -systems[:, :, -1:])[:, :d, 0]
    else:
        lid, inside = np.r_[np.zeros(d), 1, -d - 3], np.r_[np.full(d, 0.5), d + 2]
        hull = HalfspaceIntersection(np.vstack([facets, lid]), inside, qhull_options="QJ")
        found = hull.intersections[:, :d]
    return np.vstack(
        [np.clip(np.nan_to_num(found), 0, 1), rng.random((50, d)), rng.random((200, d)) ** 12]
    )


def faults(case: Case, result: Result) -> Iterator[str]:
    problem, pool = case.problem, result.pool
    if not len(pool):
        yield from ["no member, yet an error"] * (result.abs_error < np.inf)
        return
    width = pool.upper - pool.lower
    planes = problem.sign * np.c_[pool.base + pool.y @ pool.lower, pool.y * width]
    prices = pool.lower + width * corners(planes, np.random.default_rng(0))
    optima = case.values(prices).max(axis=1)
    values = problem.sign * (pool.base + prices @ pool.y.T)
    size = np.maximum(np.abs(optima), np.abs(problem.model.cost) @ problem.model.upper)
    size += np.abs((prices - problem.base) @ problem.constant)
    loss = optima - values.max(axis=1) - ROUNDING * size
    mine = Case(problem, np.array([problem.point(pool.solution(k)) for k in range(len(pool))]))
    if (np.abs(mine.values(prices) - values) > ROUNDING * (size[:, None] + np.abs(values))).any():
        yield "a member's value is not that of its variables"
    if (values.max(axis=1) > optima + ROUNDING * size).any():
        yield "a member beats the optimum"
    if loss.max() > result.abs_error:
        yield f"the error is {loss.max()}, not {result.abs_error}"
    if result.rel_error < np.inf and (loss > result.rel_error * np.abs(optima)).any():
        yield f"the relative error is {(loss / np.abs(optima)).max()}, not {result.rel_error}"
    if result.reference_value > (np.abs(optima) + ROUNDING * size).min():
        yield f"the reference {result.reference_value} is above {np.abs(optima).min()}"
    for k, error in result.curve:
        if (optima - values[:, :k].max(axis=1) - ROUNDING * size).max() > error:
            yield f"the first {k} members' error is above {error}"
    if (
        result.status == "certified"
        and result.abs_error > result.epsilon + ROUNDING * size.min() + 1e-13 * size.max()
    ):
        yield f"certified at {result.abs_error}, above {result.epsilon}"


def check(seed: int, tally: Counter[str]) -> Iterator[str]:
    odd = ["huge", "rounded", "", "", ""][seed % 5]
    case, rng = make_case(seed, odd), np.random.default_rng([seed, 1])
    tally[f"{odd or 'ordinary'} models"] += 1
    problem, way = case.problem, rng.random()
    box = np.array(list(itertools.product(*zip(problem.lower, problem.upper, strict=True))))
    optima = case.values(box).max(axis=1)
    tolerances = [0.005, 0.02, 0.05] if len(problem.names) < 5 else [0.02, 0.05, 0.1]
    settings: dict[str, Any] = {"tolerance": float(rng.choice(tolerances)), "tmax": TMAX}
    settings |= {"threads": 1 + int(rng.random() < 0.1), "shrink": bool(rng.random() < 0.1)}
    if rng.random() < 0.25:
        settings["abs_tolerance"] = float(rng.choice([0.01, 0.03, 0])) * np.abs(optima).max()
    stop, steps = mpdist.Stop(), itertools.count(-int(rng.integers(5)))

    def count(_: Step) -> None:
        if next(steps) == 0:
            stop.request()

    cuts: list[tuple[dict[str, Any], str]] = [
        ({"rmax": int(rng.integers(1, 4))}, "rmax"),
        ({"tmax": float(rng.uniform(0.005, 0.1))}, "tmax"),
        ({"stop": stop, "on_step": count}, "interrupted"),
    ]
    cut, status = cuts[int(way * 6)] if way < 0.5 else ({}, "certified")
    try:
        results = [mpdist.solve(problem, **settings | cut)]
        results += [mpdist.solve(problem, resume=results[0], **settings)] if cut else []
    except SignChangeError:
        inside = problem.lower + (problem.upper - problem.lower) * rng.random(
            (4000, len(problem.names))
        )
        seen = np.r_[optima, case.values(inside).max(axis=1)]
        if np.abs(seen).min() > 0.05 * np.abs(seen).max() and len(set(np.sign(seen))) == 1:
            yield f"seed {seed}: the optimum keeps its sign"
        settings["abs_tolerance"] = 0.01 * np.abs(optima).max()
        results, status = [mpdist.solve(problem, **settings)], "certified"
        tally["changed sign"] += 1
    for result, allowed in zip(results, (status, "certified"), strict=False):
        tally.update(["solves", result.status, f"proof {result.proof}"])
        tally["members"] += len(result.pool)
        found = list(faults(case, result))
        found += [f"it ended {result.status}"] * (
            result.status not in (allowed, "certified", "tmax")
        )
        yield from (f"seed {seed}, {settings | cut}: {fault}" for fault in found[:2])


if __name__ == "__main__":
    sys.exit(stress(check, "cases", 5000, __doc__))
