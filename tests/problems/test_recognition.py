"""Plant location is recognised in any disguise, and nothing else is taken for it."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mpdist
from jobs.stress.fuzz_models import plain
from mpdist.inputs.read import read_problem_of
from tests.inputs.test_parsers import by_or_tools, by_pulp, by_pyomo, by_scip
from tests.support import brute

N, M = 4, 5
FORMS = [
    {},
    {"binary": True},
    {"maximize": True, "constant": 900.0},
    {"certain": 2},
    {"certain": 1, "binary": True, "maximize": True},
    {"aggregated": True},
    {"flows": True, "aggregated": True, "certain": 1},
    {"flows": True, "binary": True, "at_least": True},
    {"at_least": True, "maximize": True, "fixed_variable": True},
]


def parts(seed, binary=False, maximize=False, constant=0.0, certain=0, **form):
    """Columns are the plants, then the shipments; rows are the customers, then the links."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(2, 9, M) if form.get("flows") else np.ones(M)
    each, size = np.tile(demand, N), N + N * M
    cost = np.r_[rng.integers(25, 60, N), rng.integers(20, 100, N * M) / each]
    links = np.c_[-np.repeat(np.eye(N), M, axis=0) * each[:, None], np.eye(N * M)]
    links = links.reshape(N, M, size).sum(axis=1) if form.get("aggregated") else links
    made = SimpleNamespace(
        cost=-cost if maximize else cost,
        matrix=np.r_[np.c_[np.zeros((M, N)), np.tile(np.eye(M), N)], links],
        row_lower=np.r_[demand, np.full(len(links), -np.inf)],
        row_upper=np.r_[demand + (np.inf if form.get("at_least") else 0), np.zeros(len(links))],
        lower=np.zeros(size),
        upper=np.r_[np.ones(N), each * rng.choice([1, np.inf])],
        integer=(np.arange(size) < N) | binary,
        maximize=maximize,
        constant=constant,
        uncertain=list(range(certain, N)),
    )
    if form.get("fixed_variable"):
        add_column(made, cost=-40, lower=3, upper=3)
    return made


def add_column(made, **values):
    made.matrix = np.c_[made.matrix, np.zeros(len(made.matrix))]
    for key, value in (values | {"integer": False}).items():
        setattr(made, key, np.append(getattr(made, key), value))


def add_row(made, terms, lower=-np.inf, upper=np.inf):
    row = np.zeros(len(made.cost))
    row[list(terms)] = list(terms.values())
    made.matrix = np.vstack([made.matrix, row])
    made.row_lower, made.row_upper = np.r_[made.row_lower, lower], np.r_[made.row_upper, upper]


def disguised(made, seed):
    """Shuffled, with each row scaled by a factor of either sign."""
    rng = np.random.default_rng(seed)
    rows, columns = map(rng.permutation, made.matrix.shape)
    scale = rng.choice([1, -1, 2.5, -0.125, 1000], len(rows))
    sides = np.sort(np.array([made.row_lower, made.row_upper])[:, rows] * scale, axis=0)
    ends = {f"v{j}": sorted(made.cost[j] * np.array([0.6, 1.4])) for j in made.uncertain}
    return mpdist.from_arrays(
        made.cost[columns],
        made.matrix[rows][:, columns] * scale[:, None],
        *sides,
        **{key: getattr(made, key)[columns] for key in ("lower", "upper", "integer")},
        maximize=made.maximize,
        constant=made.constant,
        names=[f"v{j}" for j in columns],
        intervals=ends,
    )


def general(problem):
    return mpdist.Problem(problem.model, problem.uncertain, problem.lower, problem.upper)


def check(problem, result):
    """Against an LP for each setting of the plants, which knows nothing of plant location."""
    model = problem.model
    plants = np.array([model.column_of[f"v{i}"] for i in range(N)])
    relaxed = replace(model, integer=np.isin(np.arange(len(model)), plants))
    every = mpdist.Problem(relaxed, plants, model.cost[plants], model.cost[plants])
    ys, bases = brute.best_completions(every)
    f, pool, sign = brute.scenarios(problem), result.pool, problem.sign
    costs = np.tile(model.cost, (len(f), 1))
    costs[:, problem.uncertain] = f
    optima = (sign * (costs[:, plants] @ ys.T + bases)).max(axis=1)
    points = np.array([problem.point(pool.solution(k)) for k in range(len(pool))])
    values = costs @ points.T + model.constant
    assert not any(model.violation(point) for point in points)
    assert np.allclose(values, f @ pool.y.T + pool.base)
    assert (optima - (sign * values).max(axis=1)).max() <= result.abs_error + 1e-6
    assert result.reference_value <= np.abs(optima).min() + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_any_disguise_gets_the_fast_path_and_true_answers(form, seeds):
    for seed in seeds:
        problem = disguised(parts(seed, **form), seed)
        assert problem.fingerprint() == general(problem).fingerprint()
        for settings in ({}, {"algorithm": "nuevo"}, {"rmax": 1}, {"shrink": True, "threads": 2}):
            result = mpdist.solve(problem, **settings)
            assert (result.backend, result.pool.names) == ("lagrangian", general(problem).names)
            assert result.status == "certified" or "rmax" in settings
            check(problem, result)


@pytest.mark.parametrize(
    "settings",
    [{"backend": "scip"}, {"backend": "glop"}, {"algorithm": "refijar"}, {"faithful": True}],
    ids=str,
)
def test_other_methods_still_run(settings):
    problem = disguised(parts(0, binary=True, certain=1), 0)
    result = mpdist.solve(problem, **settings)
    assert result.status == "certified"
    check(problem, result)


def test_the_general_path_s_results_resume_and_verify():
    problem = disguised(parts(1, certain=1), 1)
    begun = mpdist.solve(general(problem), rmax=1)
    done = mpdist.solve(problem, resume=begun)
    assert (begun.status, begun.backend) == ("rmax", "scip")
    assert (done.status, done.backend) == ("certified", "lagrangian")
    check(problem, done)
    assert mpdist.verify(general(problem), done.pool, samples=2).ok
    assert mpdist.verify(problem, done.pool, samples=2, exact=True).ok
    assert not mpdist.verify(problem, replace(begun.pool, abs_error=0.0), samples=0).ok


def put(key, at, value):
    return lambda made: getattr(made, key).__setitem__(at, value)


NEAR_MISSES = {
    "a limit on plants": lambda made: add_row(made, dict.fromkeys(range(N), 1), upper=1),
    "one plant needs another": lambda made: add_row(made, {0: 1, 1: -1}, upper=0),
    "a shipment needs two plants": lambda made: add_row(made, {N: 1, 1: -1}, upper=0),
    "an empty row": lambda made: add_row(made, {}, lower=1),
    "a free variable": lambda made: add_column(made, cost=-1, lower=0, upper=1),
    "a plant held open": put("lower", 0, 1),
    "a plant held closed": put("upper", 0, 0),
    "a shipment barred": put("upper", N, 0),
    "a shipment capped": put("upper", N, 0.5),
    "a shipment forced": put("lower", N, 0.5),
    "a negative shipment": put("lower", N, -1),
    "a link that binds": put("matrix", (M, 0), -1 + 1e-9),
    "a link to the wrong plant": put("matrix", (M, [0, 1]), [0, -1]),
    "a shipment with no link": put("matrix", (M, N), 0),
    "a link that leaks": put("row_upper", M, 0.5),
    "a link as an equation": put("row_lower", M, 0),
    "unequal shares": put("matrix", (0, N), 0.5),
    "a customer may go without": put("row_lower", 0, -np.inf),
    "a customer with a range": put("row_lower", 0, 0.5),
    "serving pays and has no cap": lambda m: (
        put("row_upper", 0, np.inf)(m),
        put("cost", N, -5)(m),
    ),
    "a plant in a customer's row": put("matrix", (0, 0), 1),
    "a plant that is not binary": lambda m: (put("upper", 0, 2)(m), m.uncertain.remove(0)),
    "an uncertain shipment": lambda m: (put("upper", N, 1)(m), m.uncertain.append(N)),
}


@pytest.mark.parametrize("change", NEAR_MISSES.values(), ids=NEAR_MISSES)
def test_a_near_miss_takes_the_general_path(change):
    for seed in range(3):
        made = parts(seed, binary=True)
        assert disguised(made, seed).traits.lagrangian
        change(made)
        assert not disguised(made, seed).traits.lagrangian


def test_whatever_is_recognised_after_a_random_change_is_solved_truly(seeds):
    verdicts = []
    for seed in range(40 * seeds.start, 40 * seeds.stop):
        made, rng = parts(seed, **FORMS[seed % len(FORMS)]), np.random.default_rng(seed)
        key = rng.choice(["matrix", "matrix", "row_lower", "row_upper", "lower", "upper", "cost"])
        values = getattr(made, key).reshape(-1)
        at = rng.choice(np.flatnonzero(values) if seed % 2 and values.any() else len(values))
        values[at] = rng.choice([-100, -1, 0, 0.5, 1, 2, 100])
        if (made.row_lower > made.row_upper).any():
            continue
        problem = disguised(made, seed)
        verdicts.append(problem.traits.lagrangian)
        if verdicts[-1]:
            check(problem, mpdist.solve(problem, abs_tolerance=0.5))
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize(
    ("export", "suffix"),
    list(itertools.product([by_pulp, by_pyomo, by_or_tools, by_scip], [".lp", ".mps"])),
)
def test_exported_files_are_recognised(tmp_path, export, suffix):
    model = disguised(parts(0, constant=50.0), 0).model
    export(plain(model), path := tmp_path / f"model{suffix}")
    problem = mpdist.read_problem(path, beta=0.3)
    result = mpdist.solve(problem)
    assert result.backend == "lagrangian"
    check(problem, result)
    assert read_problem_of(result.pool, path).traits.lagrangian
