"""The reported error is true on every path, checked against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import mpdist
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.problems.splp import Splp
from tests.support.brute import best_completions, check, instance, optima, scenarios, true_error

EVERY_MODEL = [("nuevo", "scip"), ("rya", "scip"), ("refijar", "scip"), ("viejo", "scip")]
INTEGER = [("nuevo", "cpsat"), ("refijar", "cpsat")]
METHODS = {
    "plants": [
        *EVERY_MODEL,
        *INTEGER,
        ("rya", "glop"),
        ("rya", "lagrangian"),
        ("nuevo", "lagrangian"),
    ],
    "knapsacks": [*EVERY_MODEL, *INTEGER, ("refijar", "auto")],
    "integer": [*EVERY_MODEL, *INTEGER],
    "mixed": [*EVERY_MODEL, ("rya", "glop")],
}


def every_path():
    for kind, methods in METHODS.items():
        for (algorithm, backend), style in itertools.product(
            methods, ["fast", "plain", "faithful"]
        ):
            needs_lp = algorithm == "rya" and kind in ("knapsacks", "integer")
            if style == "faithful" and (backend == "lagrangian" or needs_lp):
                continue
            if style == "plain" and algorithm == "refijar":
                continue
            settings = {"algorithm": algorithm, "backend": backend}
            settings |= {"faithful": style == "faithful", "local_search": style == "fast"}
            yield pytest.param(kind, settings, id=f"{kind}-{algorithm}-{backend}-{style}")


paths = pytest.mark.parametrize(("kind", "settings"), list(every_path()))


@pytest.mark.slow
@paths
def test_a_finished_run_is_certified(kind, settings, seeds):
    sizes = []
    for seed, tolerance in itertools.product(seeds, [0.0, 0.01]):
        problem = instance(kind, seed)
        result = mpdist.solve(problem, tolerance=tolerance, seed=seed, **settings)
        check(problem, result)
        assert result.status == "certified"
        assert result.rel_error <= max(tolerance, 1e-8)
        assert settings["backend"] in ("auto", *result.solvers) or len(result.pool) == 1
        sizes.append(len(result.pool))
    assert max(sizes) > 1, "these instances must need a pool"


@pytest.mark.slow
@paths
def test_a_full_pool_gets_its_exact_error(kind, settings, seeds):
    statuses = set()
    for seed in seeds:
        problem, rmax = instance(kind, seed, beta=0.5), 1 + (seed + 1) // 2 % 2
        result = mpdist.solve(problem, tolerance=0, rmax=rmax, **settings)
        check(problem, result)
        assert len(result.pool) <= rmax
        assert result.abs_error <= true_error(problem, result.pool) * 1.001 + 1e-5
        statuses.add(result.status)
    assert statuses - {"certified"} == {"rmax"}


@pytest.mark.slow
@paths
def test_a_run_out_of_time_reports_a_true_error_and_resumes(kind, settings, seeds, monkeypatch):
    """The clock ticks at each reading, so time runs out at every stage on any machine."""
    problem, statuses = instance(kind, seeds[0], beta=0.5), []
    for ticks in (1, 4, 7, 11, 16, 23, 34, 50):
        with monkeypatch.context() as patch:
            readings = itertools.count()
            patch.setattr(Budget, "spent", property(lambda _, r=readings: float(next(r))))
            result = mpdist.solve(problem, tolerance=0.001, tmax=ticks, **settings)
        check(problem, result)
        statuses.append(result.status)
        if ticks == 23:
            resumed = mpdist.solve(problem, tolerance=0.001, resume=result, **settings)
            check(problem, resumed)
            assert resumed.status == "certified"
            assert (resumed.pool.y[: len(result.pool)] == result.pool.y).all()
    assert set(statuses) - {"certified"} == {"tmax"}


@paths
def test_with_no_width_the_reference_is_the_optimum(kind, settings, seeds):
    for seed in seeds[:2]:
        problem = instance(kind, seed, beta=0.0)
        result = mpdist.solve(problem, **settings)
        check(problem, result)
        assert (result.status, len(result.pool)) == ("certified", 1)
        optimum = abs(optima(problem, problem.lower))
        assert result.reference_value == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("backend", ["lagrangian", "glop"])
@pytest.mark.parametrize("order", ["depth", "best"])
@pytest.mark.parametrize("rule", ["thesis", "over_upper", "over_lower", "fractional", "leading"])
def test_every_node_order_and_branching_rule(backend, order, rule, seeds):
    for seed in seeds:
        problem = instance("plants", seed)
        settings = {"backend": backend, "node_order": order, "branching": rule}
        result = mpdist.solve(problem, tolerance=0.001, local_search=False, **settings)
        check(problem, result)
        assert result.status == "certified"


@pytest.mark.parametrize("order", ["depth", "best"])
def test_node_orders_in_scips_tree(order, seeds):
    for seed in seeds:
        problem = instance("integer", seed)
        result = mpdist.solve(problem, algorithm="rya", node_order=order, local_search=False)
        check(problem, result)
        assert result.status == "certified"


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["rya", "nuevo"])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("rmax", [4, 1000])
def test_deep_lagrangian_trees(algorithm, threads, rmax, seeds):
    """Enough plants for the search to branch, fix plants and deal nodes to threads."""
    for seed in seeds[:2]:
        rng = np.random.default_rng(seed)
        fixed = rng.uniform(90, 110, 11)
        problem = Splp(rng.uniform(0, 100, (11, 25)), 0.7 * fixed, 1.3 * fixed, maximize=False)
        settings = {"algorithm": algorithm, "threads": threads, "rmax": rmax, "tolerance": 0.01}
        result = mpdist.solve(problem, local_search=False, **settings)
        check(problem, result)
        assert result.status == ("rmax" if rmax == 4 else "certified")
        assert result.nodes > 10
        assert np.array_equal(
            mpdist.solve(problem, local_search=False, **settings).pool.y, result.pool.y
        )


@pytest.mark.parametrize(("algorithm", "backend"), METHODS["plants"])
@pytest.mark.parametrize("scale", [1e-9, 1e9 / 7])
def test_the_scale_of_the_data_does_not_matter(algorithm, backend, scale):
    base = instance("plants", 1)
    problem = Splp(-scale * base.profits, scale * base.lower, scale * base.upper, maximize=False)
    result, plain = (mpdist.solve(p, algorithm=algorithm, backend=backend) for p in (problem, base))
    check(problem, result)
    assert result.status == "certified"
    assert abs(len(result.pool) - len(plain.pool)) <= 1


@pytest.mark.parametrize("backend", ["scip", "cpsat"])
@pytest.mark.parametrize("faithful", [False, True])
def test_refijar_passes_over_a_y_with_no_integer_x(backend, faithful):
    """2x = a + b has a fractional x for the two most tempting y."""
    rows = Rows.of([[2, -1, -1]], 0, 0)
    model = Model(
        np.array([1.0, 0, 0]), rows, np.zeros(3), np.ones(3), np.ones(3, bool), True, 50, "xab"
    )
    problem = mpdist.Problem(model, [1, 2], [-10, -10], [10, 10])
    result = mpdist.solve(problem, algorithm="refijar", backend=backend, faithful=faithful)
    check(problem, result)
    assert result.status == "certified"
    assert sorted(result.pool.y.tolist()) == [[0, 0], [1, 1]]
    assert {(0,), (1,)} <= {ones for ones, _ in result.excluded}


@pytest.mark.slow
@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize("algorithm", ["auto", "nuevo"])
def test_shrinking_keeps_the_certificate_and_bounds_the_size(kind, algorithm, seeds):
    for seed in seeds[:2]:
        problem, settings = (
            instance(kind, seed, beta=0.5),
            {"algorithm": algorithm, "tolerance": 0.03},
        )
        plain, small = (mpdist.solve(problem, shrink=on, **settings) for on in (False, True))
        check(problem, small)
        assert small.status == "certified"
        assert small.size_lower_bound <= _fewest_members(problem, small.epsilon) <= len(small.pool)
        assert len(small.pool) <= len(plain.pool)


def _fewest_members(problem, epsilon):
    (ys, bases), f = best_completions(problem), scenarios(problem)
    covers = problem.sign * (optima(problem, f)[:, None] - f @ ys.T - bases) <= epsilon + 1e-9
    ones = np.ones(len(ys))
    return round(milp(ones, constraints=LinearConstraint(covers * 1.0, lb=1), integrality=ones).fun)


@pytest.mark.slow
@pytest.mark.parametrize("kind", METHODS)
def test_shrinking_to_rmax_never_raises_the_error(kind, seeds):
    for seed in seeds:
        problem = instance(kind, seed, beta=0.5)
        plain, small = (
            mpdist.solve(problem, tolerance=0, rmax=2, shrink=on) for on in (False, True)
        )
        check(problem, small)
        assert len(small.pool) <= 2
        assert small.curve[-1] == (len(small.pool), small.abs_error)
        assert small.abs_error <= plain.abs_error * 1.001 + 1e-5
