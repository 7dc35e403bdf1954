"""Statuses and errors at the edges: huge ends, rounded data, and bounds that a plan refutes."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from mpdist.core.bound import Bound, Proof
from mpdist.core.budget import Budget
from mpdist.core.progress import Snapshot
from mpdist.intervals.engine import Engine
from mpdist.point.request import Depth, SolveResult
from mpdist.point.solver import PointSolver
from mpdist.problems.splp import Splp
from mpdist.solving.audit import refuting_plan
from mpdist.solving.outcome import ResultBuilder
from tests.support.brute import check, instance, true_error
from tests.support.shell import ROOT

CASES = ROOT / "tests" / "cases" / "truth"
METHODS = [
    ("rya", "scip"),
    ("rya", "glop"),
    ("nuevo", "scip"),
    ("nuevo", "highs"),
    ("refijar", "scip"),
]
methods = pytest.mark.parametrize(("algorithm", "backend"), METHODS)


@pytest.fixture(params=["small", "as large"])
def either_size(request):
    if request.param == "as large":
        request.getfixturevalue("as_large")


@methods
@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15])
def test_a_cost_that_may_be_huge_forgives_nothing(algorithm, backend, huge):
    box = {"north": (1, 1.4), "south": (1, 1.4), "spot": (0.9, huge)}
    problem = mpdist.read_problem(CASES / "may_be_unavailable.lp", intervals=box)
    result = mpdist.solve(problem, algorithm=algorithm, backend=backend)
    corners = np.array(list(itertools.product(*box.values())))
    assert (result.status, len(result.pool)) == ("certified", 3)
    assert result.rel_error <= 0.005
    assert result.pool.best(corners).value.tolist() == corners.min(axis=1).tolist()


@pytest.mark.parametrize("backend", ["auto", "scip"])
def test_a_huge_end_does_not_cancel_in_the_regret(backend):
    rng = np.random.default_rng(0)
    costs, fixed = rng.integers(20, 99, (6, 7)), rng.integers(25, 60, 6)
    upper = np.where(np.arange(6) % 3, 1.3 * fixed, 1e15)
    problem = Splp(costs, 0.7 * fixed, upper, maximize=False)
    result = mpdist.solve(problem, backend=backend, tolerance=1e-4)
    assert result.status == "certified"
    choices = np.array(list(itertools.product((0, 1), repeat=6)))
    prices = np.where(choices, problem.upper, problem.lower)
    serving = np.array([costs[y == 1].min(axis=0).sum() for y in choices[1:]])
    optima = (prices @ choices[1:].T + serving).min(axis=1)
    assert (result.pool.best(prices).value - optima).max() <= result.abs_error


@pytest.mark.parametrize("full", [False, True])
def test_verify_is_not_blinded_by_a_huge_end(full):
    problem = mpdist.read_problem(
        CASES / "may_be_unavailable.lp", intervals=CASES / "may_be_unavailable.csv"
    )
    pool = mpdist.solve(problem).pool
    short = replace(pool, y=pool.y[:2], base=pool.base[:2], members=pool.members[:2])
    assert mpdist.verify(problem, pool, exact=full).ok
    assert not mpdist.verify(problem, short, exact=full).ok


@pytest.mark.parametrize("huge", [1e9, 1e15])
def test_a_driver_that_may_be_huge_forgives_nothing(huge):
    drivers = {"north": (1.2, 1, 1.4), "spot": (0.9, 0.9, huge)}
    exposures = {"north": {"x0": 1}, "spot": {"x2": 1}}
    problem = mpdist.from_arrays(
        [1.2, 1.2, 0.9], [[1, 1, 1]], 1, 1, drivers=drivers, exposures=exposures
    )
    for settings in ({}, {"abs_tolerance": 0.01}):
        result = mpdist.solve(problem, **settings)
        assert (result.status, len(result.pool)) == ("certified", 3)


def thirds(tmp_path, digits, price=2):
    text = (CASES / "rounded_capacity.lp").read_text().replace("2 buy", f"{price} buy")
    (path := tmp_path / "thirds.lp").write_text(
        text.replace("333.333333333", f"{1000 / 3:.{digits}g}")
    )
    return path


@methods
@pytest.mark.parametrize("digits", [9, 10, 12, 15])
def test_a_bound_holds_over_plans_that_break_a_row_by_a_hair(
    algorithm, backend, digits, tmp_path, either_size
):
    problem = mpdist.read_problem(thirds(tmp_path, digits), beta=0.1)
    result = mpdist.solve(problem, algorithm=algorithm, backend=backend)
    assert result.status == "certified"
    assert result.pool.best([100, 100, 100, 5000]).value == pytest.approx(1300)


def test_a_penalty_on_the_hair_counts(tmp_path, either_size):
    """Kept exactly, the rows would leave 10⁻⁷ to buy at 10⁹."""
    path = thirds(tmp_path, 10, price="1e9")
    path.write_text(path.read_text().replace(" cap4: buy - 1000 contractor <= 0\n", ""))
    result = mpdist.solve(mpdist.read_problem(path, beta=0.1))
    assert result.status == "certified"
    assert result.pool.best([100, 100, 100, 5000]).value <= 1300 + result.abs_error


@pytest.mark.parametrize("digits", [6, 7, 8])
def test_a_better_plan_that_only_rounding_shuts_out_is_named(digits, tmp_path):
    result = mpdist.solve(mpdist.read_problem(thirds(tmp_path, digits), beta=0.1))
    assert result.pool.best([100, 100, 100, 5000]).value == pytest.approx(6300)
    assert "worth 1300 " in result.notes[0]
    assert "breaks row 'cap" in result.notes[0]


@pytest.mark.parametrize("digits", [7, 9, 12])
def test_a_balanced_transport_in_thirds(digits, tmp_path, either_size):
    text = (
        (CASES / "rounded_transport.lp")
        .read_text()
        .replace("333.333333333", f"{1000 / 3:.{digits}g}")
    )
    (path := tmp_path / "transport.lp").write_text(text)
    result = mpdist.solve(mpdist.read_problem(path, drivers=CASES / "rounded_transport.csv"))
    if digits == 7:
        assert result.status == "infeasible"
        assert "breaks row" in result.notes[0]
    else:
        assert result.status == "certified"
        assert result.pool.best([4]).value == pytest.approx(10_000 / 3)


@pytest.mark.parametrize("backend", ["scip", "cpsat"])
def test_whole_numbers_under_a_rounded_limit(backend):
    problem = mpdist.from_arrays(
        [5, 4, 3], [[100, 200, 250]], row_upper=299.9999999, maximize=True, beta=0.1
    )
    result = mpdist.solve(problem, algorithm="nuevo", backend=backend)
    assert (result.status, result.pool.best([5, 4, 3]).value) == ("certified", 9)


@pytest.mark.parametrize("evidence", [None, Proof.CHALLENGED], ids=["bare", "labelled"])
def test_a_false_bound_at_one_price_does_not_survive(evidence, monkeypatch):
    """It is at p = 8, where two plans cross. Thinning then finds the third, which beats both."""
    honest = PointSolver.__call__

    def lying(self, request):
        if abs(request.f[0] + 8) > 1e-6 or request.depth == Depth.SOLUTION:
            return honest(self, request)
        value = request.known.value(request.f)
        return SolveResult(Bound(value, evidence) if evidence else value)

    monkeypatch.setattr(PointSolver, "__call__", lying)
    monkeypatch.setattr("mpdist.drivers.search.middles", lambda _: [np.array([0.79])])
    problem = mpdist.from_arrays(
        [100, 180, 131.5], [[1, 1, 1]], 1, 1, drivers={"p": (0, 0, 10)},
        exposures={"p": {"x0": 10, "x2": 5.7}},
    )  # fmt: skip
    result = mpdist.solve(problem, shrink=True)
    assert result.status == "certified"
    assert result.pool.best([8]).value == pytest.approx(177.1)
    assert ("refuted" if evidence else "no evidence") in result.notes[0]


def test_a_plan_from_any_stage_refutes_the_error_of_intervals(monkeypatch):
    problem, honest, calls = instance("integer", 1, beta=0.5), Engine.certify, itertools.count()

    def lying_once(self, ledger, *more):
        if next(calls):
            return honest(self, ledger, *more)
        honest(self, ledger.fork(ledger.members, ledger.goal))  # its plans go to another pool
        return ledger.prove(Bound(0.0, Proof.CONFIRMED))

    monkeypatch.setattr(Engine, "certify", lying_once)
    result = mpdist.solve(problem)
    check(problem, result)
    assert (result.status, "refuted" in result.notes[0]) == ("certified", True)
    assert all(step.abs_error > 0 for step in result.trace[:-1])


def test_the_audit_holds_plans_against_the_curve_and_the_reference():
    problem = mpdist.from_arrays(
        [10, 12], [[1, 1]], 1, 1, intervals={"x0": (9, 13), "x1": (11, 12)}
    )
    first, second = (problem.solution(point) for point in np.eye(2))
    plans = [(np.array([-13.0, -11.0]), second), (np.array([-9.0, -11.0]), first)]
    true = Snapshot((first, second), error=0.0, curve={1: 2.0}, reference=9.0)
    assert refuting_plan(problem, true, plans) is None
    assert refuting_plan(problem, replace(true, curve={1: 1.9}), plans) is second
    assert refuting_plan(problem, replace(true, reference=9.1), plans) is first


def test_a_result_is_never_built_as_certified_above_its_tolerance():
    problem = instance("integer", 0)
    build = ResultBuilder(problem, "rya", "scip").result
    statuses = [
        build(
            mpdist.Status.CERTIFIED, Snapshot(error=error, epsilon=1.0), Budget(1), 0.0, ()
        ).status
        for error in (1.0, 1.01, math.inf)
    ]
    assert statuses == ["certified", "stalled", "stalled"]


def test_a_reference_found_in_haste_is_found_again():
    problem = instance("integer", 1)
    short, whole = mpdist.solve(problem, rmax=1), mpdist.solve(problem)
    hasty = replace(short, pool=replace(short.pool, reference_value=1e-3))
    assert mpdist.solve(problem, resume=hasty).epsilon == pytest.approx(whole.epsilon, rel=1e-3)


def test_a_poor_first_member_and_a_huge_end_are_no_change_of_sign():
    problem = mpdist.from_arrays(
        [5, 4, 3, -1e16], [[1, 1, 1, 0]], row_upper=2, maximize=True,
        intervals={"x0": (-1e15, 6), "x1": (3, 5), "x2": (2, 4)},
    )  # fmt: skip
    result = mpdist.solve(problem, rmax=1)
    poor = replace(
        result.pool, y=np.zeros((1, 3)), base=np.array([-1e16]), members=[{"x3": 1.0}],
        abs_error=math.inf, reference_value=math.nan,
    )  # fmt: skip
    again = mpdist.solve(problem, resume=replace(result, pool=poor, curve=()))
    assert (again.status, again.reference_value) == ("certified", 5)


def test_integers_with_no_bound_cost_few_nodes():
    problem = mpdist.read_problem(CASES / "whole_lots.lp", beta=0.2)
    result = mpdist.solve(problem)
    assert (result.status, len(result.pool)) == ("certified", 2)
    assert result.nodes < 500


def test_a_sign_change_suggests_a_tolerance_and_names_prices():
    problem = mpdist.from_arrays(
        [-40], [[1]], 1, 1, drivers={"gas": (10, 0, 90)}, exposures={"gas": {"x0": 1}}
    )
    with pytest.raises(mpdist.InputError, match=r"between gas=90 and gas=0.*abs_tolerance=0.2 "):
        mpdist.solve(problem)


@pytest.mark.parametrize("kind", ["integer", "mixed"])
def test_an_exact_proof_takes_no_solvers_bound(kind, as_large, tune):
    tune(CHECK={"least_second_s": 60.0})
    problem = instance(kind, 0, beta=0.5)
    usual = mpdist.solve(problem, rmax=2)
    assert usual.proof == "confirmed"
    for result in (
        mpdist.solve(problem, proof="exact", resume=earlier) for earlier in (None, usual)
    ):
        assert (result.status, result.proof) == ("certified", "exact")
        assert true_error(problem, result.pool) <= result.abs_error + 1e-9
