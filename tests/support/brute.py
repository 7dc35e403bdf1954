"""Small seeded problems, and their true answers by enumeration, with none of mpdist's solvers."""

import functools
import itertools

import numpy as np
from scipy.optimize import linprog

from mpdist.core.model import Model, Rows
from mpdist.core.problem import Problem
from mpdist.problems import fchmkp
from mpdist.problems.splp import Splp


def corners(n):
    return np.array(list(itertools.product([0.0, 1.0], repeat=n)))


def box(rng, centre, beta):
    """Intervals of uneven width, some of them none."""
    radius = np.abs(centre) * beta * rng.choice([0, 0.5, 1, 1, 1], len(centre))
    return centre - radius, centre + radius


def plants(rng, maximize, beta):
    n, m = rng.integers(5, 7), rng.integers(6, 12)
    serve, fixed = rng.integers(20, 100, (n, m)).astype(float), rng.integers(25, 60, n)
    return Splp(serve, *box(rng, -fixed if maximize else fixed, beta), maximize)


def knapsacks(rng, maximize, beta):
    weights, capacities = rng.integers(3, 12, 6), rng.integers(6, 16, 4)
    fixed = np.rint(capacities * rng.uniform(4, 6, 4))
    profits = weights * rng.integers(6, 10, 6)
    return fchmkp.Fchmkp(profits, weights, capacities, *box(rng, -fixed, beta))


def general(rng, maximize, beta, integer_x):
    """A packing model, or a covering one, with a constant and y scattered among the x."""
    n, p = 5, 3
    uncertain = rng.permutation(n + p)[:n]
    is_y = np.isin(np.arange(n + p), uncertain)
    upper = np.where(is_y, 1.0, 2.0)
    matrix = rng.integers(1, 20, (3, n + p)).astype(float)
    cost = matrix.mean(axis=0).round() * 3 + rng.integers(0, 8, n + p)
    cost[~is_y] += -8 if maximize else 8  # or x alone would do, whatever y costs
    side = np.floor(0.4 * matrix @ upper)
    rows = Rows.of(matrix, upper=side) if maximize else Rows.of(matrix, lower=side)
    names = [f"v{j}" for j in range(n + p)]
    model = Model(cost, rows, 0 * upper, upper, is_y | integer_x, maximize, 17.0, names)
    return Problem(model, uncertain, *box(rng, cost[uncertain], beta / 2))


KINDS = {
    "plants": plants,
    "knapsacks": knapsacks,
    "integer": functools.partial(general, integer_x=True),
    "mixed": functools.partial(general, integer_x=False),
}


@functools.cache
def instance(kind, seed, beta=0.3):
    """Even seeds maximise and odd ones minimise, where the kind has both."""
    return KINDS[kind](np.random.default_rng(seed), seed % 2 == 0, beta)


@functools.cache
def best_completions(problem):
    """Each feasible y, and the best value there without f·y, in the model's own sense."""
    ys = corners(len(problem.names))
    values = np.array([_best_at(problem, y) for y in ys])
    feasible = np.isfinite(values)
    return ys[feasible], problem.sign * values[feasible] + problem.model.constant


def _best_at(problem, y):
    lower, upper = (ends[problem.uncertain] for ends in (problem.model.lower, problem.model.upper))
    if ((y < lower) | (y > upper)).any():
        return -np.inf
    if isinstance(problem, Splp):
        return problem.profits[y > 0].max(axis=0).sum() if y.any() else -np.inf
    if isinstance(problem, fchmkp.Fchmkp):
        n, m = len(y), len(problem.weights)
        places = np.indices([n + 1] * m).reshape(m, -1).T
        loads = np.stack([(places == i) @ problem.weights for i in range(n)], axis=1)
        fits = (loads <= problem.capacities * y).all(axis=1)
        return ((places[fits] < n) @ problem.profits).max()
    model, x = problem.model, np.delete(np.arange(len(problem.model)), problem.uncertain)
    matrix, gain = model.rows.matrix.toarray(), problem.sign * model.cost[x]
    used = matrix[:, problem.uncertain] @ y
    sides = np.r_[model.rows.upper - used, used - model.rows.lower]
    left, sides = np.vstack([matrix[:, x], -matrix[:, x]])[sides < np.inf], sides[sides < np.inf]
    if model.integer[x].all():
        ranges = [np.arange(model.lower[j], model.upper[j] + 1) for j in x]
        points = np.array(list(itertools.product(*ranges)))
        return (points[(points @ left.T <= sides + 1e-9).all(axis=1)] @ gain).max(initial=-np.inf)
    solved = linprog(-gain, left, sides, bounds=np.c_[model.lower[x], model.upper[x]])
    return -solved.fun if solved.success else -np.inf


def scenarios(problem):
    return problem.lower + (problem.upper - problem.lower) * corners(len(problem.names))


def optima(problem, f):
    ys, bases = best_completions(problem)
    return problem.sign * (problem.sign * (f @ ys.T + bases)).max(axis=-1)


def true_error(problem, pool, members=slice(None)):
    f = scenarios(problem)
    best = (problem.sign * (f @ pool.y[members].T + pool.base[members])).max(axis=1)
    return (problem.sign * optima(problem, f) - best).max()


def check(problem, result):
    """Everything that a result promises, whatever its status."""
    pool, model = result.pool, problem.model
    if not len(pool):
        assert result.abs_error == np.inf
        return
    for k in range(len(pool)):
        point = np.array([pool.solution(k).get(name, 0.0) for name in model.names])
        activity = model.rows.matrix @ point
        assert (model.rows.lower - 1e-6 <= activity).all()
        assert (activity <= model.rows.upper + 1e-6).all()
        assert ((model.lower <= point) & (point <= model.upper)).all()
        assert (point[model.integer] % 1 == 0).all()
        assert (point[problem.uncertain] == pool.y[k]).all()
        point[problem.uncertain] = 0
        assert np.isclose(model.cost @ point + model.constant, pool.base[k], rtol=1e-12, atol=0)

    sizes = np.abs(optima(problem, scenarios(problem)))
    rounding = 2e-9 * sizes.max()
    assert true_error(problem, pool) <= result.abs_error + rounding
    assert not result.reference_value > sizes.min() + rounding
    for size, error in result.curve:
        assert true_error(problem, pool, slice(size)) <= error + rounding
    if result.status == "certified":
        assert result.abs_error <= result.epsilon + 5 * rounding
