"""No floating-point solve can make a false proof, on numbers as users have them."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import mpdist
from jobs.stress import bounds as stress_bounds
from mpdist.core.budget import Budget
from mpdist.core.model import Rows
from mpdist.numerics.conditioning import hard_numbers
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.safe_lp import DualBound
from mpdist.point.problem import PointProblem
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.solvers import cpsat, scip
from mpdist.solvers.base import Answer, Options
from mpdist.solvers.glop import Vertex, WarmLp
from mpdist.solvers.highs import Highs
from mpdist.solvers.tunings import NO_REDUCTIONS
from tests.support.brute import check, instance, true_error
from tests.support.everyday import FAMILIES

CASES = Path(__file__).parents[1] / "cases" / "bounds"
ALGORITHMS = ("rya", "nuevo", "refijar")
OPTIMA = {
    "budget_billions": (
        [9382228238.5, 8013310825.1, 6498006116, 6198756562.6, 7196120763, 7480238664.6,
         9853488986.9, 5028252714.8],
        33912076653,
    ),
    "budget_cents": ([1239.2, 859.2, 640, 783.2, 404, 817.2, 778.8, 878.4], 3333.6),
    "budget_near_limit": ([1129.7, 1370.2, 887.6, 982.8, 233.8, 535.5], 2499.9),
    "cfl_large_quantities": ([3465e4, 3679e4, 2975e4, 5200e4, 3507e4, 7267e4], 179050414.2884),
    "refijar_penalty": ([18968.4, 16845, 12017.6, 7984.2, 21925.4, 44686.6], 196823.6),
}  # fmt: skip


def case(name):
    return mpdist.read_problem(CASES / f"{name}.lp", intervals=CASES / f"{name}.csv")


@pytest.fixture(params=["tree", "solvers"])
def challengers(request, tune):
    """As a small model is challenged, and as one too large for the safe tree to finish."""
    if request.param == "solvers":
        no_tree = {"few_integers": -1, "few_hard_integers": -1, "tree_effort": 0, "least_tree_s": 0}
        tune(CHECK=no_tree | {"second_effort": 1e6})
    return request.param


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", OPTIMA)
def test_a_known_optimum_is_within_the_error(name, algorithm, challengers):
    (costs, optimum), result = OPTIMA[name], mpdist.solve(case(name), algorithm=algorithm)
    decision = result.pool.best(costs)
    assert result.status == "certified"
    assert decision.guaranteed
    assert abs(decision.value - optimum) <= result.abs_error <= 0.005 * optimum


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("cutoff_crash", 251466.1, 265627.9), ("objective_overflow", 1612.8234, 1690.5222)],
)
def test_penalties_neither_crash_nor_overflow(name, least, most, algorithm):
    result = mpdist.solve(case(name), algorithm=algorithm)
    pool = result.pool
    assert result.status == "certified"
    for costs, optimum in ((pool.lower, least), (pool.upper, most)):
        assert -1e-4 <= pool.best(costs).value - optimum <= result.abs_error + 1e-4  # as rounded


def test_a_point_that_the_data_refuse_is_cut_off(challengers):
    problem = case("budget_stalls")
    result = mpdist.solve(problem)
    check(problem, result)
    assert result.status == "certified"


def test_the_point_of_a_solver_that_ran_out_of_time_is_still_mended():
    rows = {"matrix": [[-100, 1, 0], [0, 1, 1]], "row_lower": [-np.inf, 5], "row_upper": [0, 5]}
    problem = mpdist.from_arrays([9, 1, 2], **rows, upper=[1, 9, 9], integer=[1, 0, 0], beta=0.1)
    found = Formulation(problem).solution(np.array([5e-7, 5e-5, 5 - 5e-5]), Budget(0))
    assert problem.vector(found).tolist() == [0, 0, 5]


def test_a_solvers_hair_above_zero_does_not_cost_the_plan():
    """A flow of 10⁻¹² into a node that is idle."""
    rows = {"matrix": [[-6000, 1, 0, 0], [0, 0, 1, -1]], "row_lower": [-np.inf, 0], "row_upper": 0}
    ends = {"lower": [0, 5000, 0, 0], "upper": [1, 6000, 9, 9], "integer": [1, 0, 0, 0]}
    problem = mpdist.from_arrays([9, 1, 2, 3], **rows, **ends, beta=0.1)
    assert problem.vector(problem.solution(np.array([1, 5000, 1e-12, 0]))).tolist() == [
        1,
        5000,
        0,
        0,
    ]
    assert problem.solution(np.array([1, 5000, 1e-5, 0])) is None


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["scip", "highs"])
def test_a_bound_allows_for_what_reduced_costs_shut_out(backend, challengers, tune):
    """The way of a large model, with no rounding to find the optimum first."""
    tune(POINT={"large_nonzeros": 0})
    points, hidden = (np.arange(4096)[:, None] >> np.arange(12)) & 1, 0
    for seed in range(16):
        rng = np.random.default_rng(seed)
        weights, profits = rng.integers(10, 99, (2, 12)), rng.integers(100, 999, 12)
        room = weights.sum(axis=1) // 2
        problem = mpdist.from_arrays(profits, weights, row_upper=room, maximize=True, beta=0)
        feasible = points[(points @ weights.T <= room).all(axis=1)]
        ranked = feasible[np.argsort(-feasible @ profits)]
        solver, known = PointSolver(problem, mpdist.Settings(backend=backend)), ranked[seed % 8]
        request = SolveRequest(problem.low, Depth.PROOF, known=problem.solution(known), gap=0.04)
        q = PointProblem(Formulation(problem), request, Budget(60))
        for stage in (solver._relax, solver._solve_mip, solver._take_over):
            stage(q)
        assert ranked[0] @ profits <= q.bound <= 1.04 * q.floor
        hidden += (ranked[0][q.fixed[0]] != q.fixed[1]).any()
    assert hidden, "the optimum itself should be shut out at times"


def test_the_reference_keeps_its_last_digits_beside_a_penalty():
    assert (
        42541.9204 * (1 - 1e-4)
        <= mpdist.solve(case("commit_reference")).reference_value
        <= 42541.9204
    )


def test_cp_sat_does_not_creep_through_costs_in_trillions():
    model = FAMILIES["covering"](np.random.default_rng(20199))
    settings = {"algorithm": "nuevo", "backend": "cpsat", "local_search": False, "seed": 20199}
    result = mpdist.solve(model.problem, tmax=60, **settings)
    assert result.status == "certified"
    assert not list(stress_bounds.faults(model, result))


def test_building_for_cp_sat_heeds_the_clock(monkeypatch):
    problem = mpdist.from_arrays(np.ones(5000), sparse.eye(5000), row_upper=1, beta=0.1)
    built, new_int_var = [], cpsat.cp_model.CpModel.new_int_var
    monkeypatch.setattr(
        cpsat.cp_model.CpModel, "new_int_var", lambda *a: built.append(1) or new_int_var(*a)
    )
    found = cpsat.CpSat(mpdist.Settings()).solve(Formulation(problem).model, Budget(0), Options())
    assert found.bound == math.inf
    assert len(built) < 1000


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_unbounded_model_says_so(algorithm):
    problem = mpdist.from_arrays(
        [11, 8, 14, 4, -1, -1], [[9, 6, 2, 1, -1, -1]], row_upper=13, maximize=True, beta=0.1,
        upper=[1, 1, 1, np.inf, np.inf, np.inf], integer=[1, 1, 1, 0, 0, 0],
    )  # fmt: skip
    assert mpdist.solve(problem, algorithm=algorithm).status == "unbounded"


def knapsack_and(rows, sides, upper, integer, seed):
    """Thirty items worth millions, and more variables of which the first is worth 5e-5 a unit."""
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(10, 99, 30) * 1e5, rng.integers(10, 99, 30)
    cost = np.r_[values, 5e-5, np.zeros(len(upper) - 1)]
    matrix = sparse.block_diag([weights[None], np.array(rows, float)])
    return mpdist.from_arrays(
        cost, matrix, row_upper=[weights.sum() // 2, *sides], upper=np.r_[np.ones(30), upper],
        integer=np.r_[np.ones(30), integer], maximize=True, beta=0.02,
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("more", "most"),
    [
        (([[1]], [1e11], [1e11], [1]), 1e11),
        ((np.eye(4) - 1e3 * np.eye(4, k=1), [0, 0, 0, 1e3], [np.inf] * 4, [0] * 4), 1e12),
    ],
    ids=["integer", "chain"],
)
def test_a_faint_cost_on_a_huge_quantity_counts(more, most, seed):
    result = mpdist.solve(knapsack_and(*more, seed), tmax=60)
    assert result.status == "certified"
    assert 5e-5 * (most - result.pool.solution(0).get("x30", 0)) <= result.abs_error


@pytest.mark.slow
@pytest.mark.parametrize("relief", [1, 3e-7])
def test_a_faint_ray_is_still_unbounded(relief):
    small = mpdist.from_arrays(
        [5, 4, 1e-3, -1e9, 0], [[1e9, 1, 1, -1, -relief]], row_upper=1e9, maximize=True, beta=0.1,
        upper=[1, 1, np.inf, np.inf, np.inf], integer=[1, 1, 0, 0, 0],
    )  # fmt: skip
    large = knapsack_and([[1, -1]], [1], [np.inf] * 2, [0, 0], seed=0)
    assert [mpdist.solve(p, tmax=60).status for p in (small, large)] == ["unbounded"] * 2


def test_a_nearly_whole_bound_on_an_integer_is_whole():
    problem = mpdist.from_arrays(
        [5, 4, 3, 1], [[2, 3, 1, 1]], row_upper=6.5, upper=[1, 1, 2.9999999, 10],
        integer=[1, 1, 1, 0], maximize=True, beta=0.2,
    )  # fmt: skip
    result = mpdist.solve(problem)
    assert (result.status, result.pool.best([5, 4]).value) == ("certified", 15.5)


def lying(monkeypatch, lie):
    run = scip._run
    monkeypatch.setattr(
        scip, "_run", lambda model, budget, options: lie(run, model, budget, options)
    )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("kind", ["integer", "mixed"])
@pytest.mark.parametrize("rmax", [2, 200])
def test_a_solver_that_loses_solutions_is_caught(
    kind, algorithm, rmax, challengers, monkeypatch, tune
):
    problem = instance(kind, 1, beta=0.5)
    lost = problem.uncertain[mpdist.solve(problem).pool.y.std(axis=0).argmax()]

    tune(POINT={"enumeration_nodes": 0, "tree_failures": 0})
    monkeypatch.setattr(PointSolver, "_round", lambda *_: None)

    def blind(run, model, budget, options):
        cautious = options.tuning is NO_REDUCTIONS
        model = model if cautious else model.fixing([lost], [0])
        return Answer(-math.inf, []) if model.empty else run(model, budget, options)

    lying(monkeypatch, blind)
    result = mpdist.solve(problem, algorithm=algorithm, rmax=rmax)
    check(problem, result)
    assert result.status == ("rmax" if rmax == 2 else "certified")
    assert "refuted" in result.notes[0]


@pytest.mark.parametrize("answer", [Answer(math.inf, []), Answer(-math.inf, [])], ids=str)
def test_a_solver_that_fails_or_says_infeasible_is_replaced(answer, challengers, monkeypatch, tune):
    problem = instance("mixed", 0)
    tune(POINT={"enumeration_nodes": 0, "tree_failures": 0})
    monkeypatch.setattr(PointSolver, "_round", lambda *_: None)
    lying(monkeypatch, lambda *_: answer)
    result = mpdist.solve(problem)
    check(problem, result)
    assert result.status == "certified"


def test_a_solvers_exception_is_a_note():
    model, budget = Formulation(instance("mixed", 0)).model, Budget(10)
    assert scip._run(replace(model, cost=model.cost * 1e30), budget, Options()).bound == math.inf
    assert budget.tally.notes[0].startswith("a solver failed")


def test_wrong_multipliers_cost_time_and_not_truth(monkeypatch):
    problem, read, rng = instance("mixed", 0, beta=0.5), WarmLp._read, np.random.default_rng(0)

    def noisy(self, result):
        vertex = read(self, result)
        if vertex.duals is None or rng.random() < 0.5:
            return vertex
        wrong = vertex.duals * rng.uniform(0, 2, len(vertex.duals))
        return Vertex(-math.inf if rng.random() < 0.3 else 0.0, vertex.point, duals=wrong)

    monkeypatch.setattr(WarmLp, "_read", noisy)
    check(problem, mpdist.solve(problem, backend="glop", tmax=20))


def test_any_multipliers_bound_an_lp():
    rng = np.random.default_rng(0)
    matrix, points = rng.normal(size=(4, 6)), rng.uniform(-1, 2, (4000, 6))
    bound, cost = DualBound(Rows.of(matrix, [-1, -np.inf, -2, -np.inf], 2)), rng.normal(size=6)
    activity = points @ matrix.T
    inside = ((activity <= 2) & (activity >= bound.rows.lower)).all(axis=1)
    for duals in rng.normal(size=(200, 4)) * 0.3:
        assert bound(cost, duals, -np.ones(6), np.full(6, 2.0))[0] >= (points[inside] @ cost).max()
    assert bound(cost, np.zeros(4), -np.ones(6), np.full(6, np.inf))[0] == np.inf


def test_a_bound_that_does_not_say_what_it_rests_on_is_challenged_on_resuming():
    problem = instance("integer", 0, beta=0.5)
    short = mpdist.solve(problem, rmax=1)
    false = replace(short, pool=replace(short.pool, abs_error=0.0, proof=""), trace=(), curve=())
    assert true_error(problem, false.pool) > short.epsilon
    resumed = mpdist.solve(problem, resume=false)
    check(problem, resumed)
    assert resumed.status == "certified"


def test_a_first_member_that_pays_a_penalty_does_not_set_the_scale_for_good():
    model = FAMILIES["budget"](np.random.default_rng(30303))
    problem, short = model.problem, mpdist.solve(model.problem, rmax=1)
    awful = problem.solution(np.r_[np.ones(7), problem.model.rows.matrix[:, :7].sum(axis=1)])
    pool = replace(
        short.pool, members=[problem.named(awful)], abs_error=math.inf, reference_value=math.nan
    )
    resumed = mpdist.solve(problem, resume=replace(short, pool=pool, trace=(), curve=()))
    assert (resumed.status, resumed.rel_error <= 0.005) == ("certified", True)
    assert not list(stress_bounds.faults(model, resumed))


def test_hard_numbers_are_named():
    assert hard_numbers(case("budget_billions")).startswith("row 'r")
    assert "'short1'" in hard_numbers(case("refijar_penalty"))
    near = mpdist.from_arrays([1, 2, 3], [[9000.01, 4999.98, 3000.03]], row_upper=12000, beta=0.1)
    assert "a hair off" in hard_numbers(near)
    assert hard_numbers(instance("mixed", 0)) is None


@pytest.mark.slow
def test_what_cannot_be_proved_is_not_certified_and_names_its_cause(monkeypatch):
    monkeypatch.setattr(WarmLp, "_read", lambda *_: Vertex(math.inf))
    monkeypatch.setattr(Highs, "solve", lambda *_, **__: Answer(math.inf, []))
    result = mpdist.solve(case("refijar_penalty"), abs_tolerance=100)
    assert (result.status, result.abs_error) == ("stalled", math.inf)
    assert len(result.pool)
    assert "'short1'" in result.hint


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * len(FAMILIES)))
def test_a_slice_of_the_stress_job(seed):
    tally = Counter()
    assert not list(stress_bounds.check(seed, tally))
    assert tally["solves"] >= 4


def test_the_stress_job_sees_a_false_bound():
    model = FAMILIES["budget"](np.random.default_rng(7))
    result = mpdist.solve(model.problem, rmax=1)
    assert not list(stress_bounds.faults(model, result))
    false = replace(result, pool=replace(result.pool, abs_error=result.abs_error / 2))
    assert list(stress_bounds.faults(model, false))
    flattered = replace(result.pool, base=result.pool.base + model.problem.sign * 0.01)
    assert "is valued at" in next(stress_bounds.faults(model, replace(result, pool=flattered)))
