"""Properties of the mathematics and of the fast paths, beyond a whole run's certificate."""

import numpy as np
import pytest

import mpdist
from mpdist.core.budget import Budget
from mpdist.core.oracles import Expansion, Node
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.regret import Q, QPlus, ThesisQPlus
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.frontier import Frontier
from mpdist.numerics.mip import solve_mip
from mpdist.problems import fchmkp, splp
from mpdist.problems.fchmkp.packing import Packer
from mpdist.problems.splp.bounding import bound_node
from mpdist.problems.splp.climbing import climb
from mpdist.problems.splp.diving import dive
from mpdist.solvers.base import Options
from mpdist.solvers.glop import WarmLp
from tests.support.brute import best_completions, instance, true_error


@pytest.mark.parametrize("kind", ["plants", "knapsacks", "integer", "mixed"])
def test_lemma_4(kind, seeds):
    """Q and Q⁺ have the same optimum, which is the pool's error, and so have their LPs."""
    for seed in seeds:
        problem, budget = instance(kind, seed, beta=0.5), Budget(np.inf)
        pool = mpdist.solve(problem, tolerance=0, rmax=2).pool
        members = [problem.solution(problem.point(member)) for member in pool.members]
        ledger, y = Ledger(problem, members, Goal(0, 9, 0), budget), problem.uncertain
        models = [form(Formulation(problem), ledger).model() for form in (Q, ThesisQPlus, QPlus)]
        for model in models:
            optimum = solve_mip(model, budget, Options()).bound * problem.unit
            assert optimum == pytest.approx(true_error(problem, pool), abs=1e-4)
        old, new, tight = (WarmLp(m, y).solve(m.lower[y], m.upper[y], budget).value for m in models)
        assert old == pytest.approx(new, abs=1e-6)
        assert tight <= new + 1e-6


def test_packing_brackets_the_best_packing(seeds):
    for seed in seeds:
        problem = instance("knapsacks", seed)
        for y, best in zip(*best_completions(problem), strict=True):
            packer = Packer(problem, y > 0)
            for bound, packing in (packer.by_density(), packer.by_optimum(Budget(np.inf))):
                assert problem.solution(problem.packed(y, packing)).profit <= best <= bound


def test_cp_sat_is_called_only_where_packing_falls_short():
    """Three items of 6 fit the merged knapsack of 20, but two knapsacks of 10 take only two."""
    tight = fchmkp.Fchmkp([60, 60, 60, 9], [6, 6, 6, 4], [10, 10], [-9, -9], [-1, -1])
    roomy = fchmkp.Generator(n=10, m=300)(np.random.default_rng(0))
    assert ["cpsat" in mpdist.solve(problem).solvers for problem in (tight, roomy)] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "rya"},
        {"algorithm": "nuevo"},
        {"threads": 2},
        {"backend": "glop"},
        {"shrink": True},
    ],
    ids=str,
)
def test_the_same_seed_gives_the_same_pool(settings):
    problem = splp.Generator(n=40, beta=0.08)(np.random.default_rng(3))
    first, second = (mpdist.solve(problem, seed=5, **settings) for _ in range(2))
    assert len(first.pool) > 3
    assert np.array_equal(first.pool.y, second.pool.y)
    assert first.abs_error == second.abs_error


def test_the_lagrangian_proof_holds_on_the_full_formulation():
    """At a size past enumeration, SCIP is the independent judge."""
    problem = splp.Generator(n=35, fmin=50, fmax=200)(np.random.default_rng(1))
    for settings in ({"algorithm": "nuevo"}, {"threads": 2}, {"shrink": True}, {"rmax": 3}):
        verdict = mpdist.verify(
            problem, mpdist.solve(problem, **settings).pool, samples=2, exact=True
        )
        assert verdict.ok
        assert verdict.proved_by


@pytest.mark.parametrize("capacity", [0, 2, 100])
def test_a_frontier_never_forgets_a_bound(capacity):
    rng, frontier = np.random.default_rng(0), Frontier(Node(100.0), capacity)
    waiting, closed = [100.0], -np.inf
    for _ in range(200):
        (node,) = frontier.take(1, threshold=0)
        assert node.bound == max(waiting) or len(waiting) > capacity or capacity < 100
        waiting.remove(node.bound)
        children = (node.bound * rng.uniform(0.9, 1, rng.integers(1, 3))).tolist()
        lost = node.bound * rng.uniform(0, 0.3)
        frontier.absorb(Expansion(lost, [Node(bound) for bound in children]))
        waiting, closed = waiting + children, max(closed, lost)
        assert frontier.bound == max(closed, *waiting)


def test_nothing_is_compiled_on_the_clock():
    """The kernels that a run calls have the very types that were compiled before it began."""
    for settings in ({"algorithm": "nuevo"}, {"threads": 2}, {"shrink": True, "rmax": 2}):
        for seed in (0, 1):
            mpdist.solve(instance("plants", seed), **settings)
    assert len(dive.signatures) == len(climb.signatures) == len(bound_node.signatures) == 1


def test_shrinking_pays():
    problem = splp.Generator(n=40, beta=0.08)(np.random.default_rng(3))
    plain, small = (mpdist.solve(problem, shrink=on) for on in (False, True))
    assert small.status == "certified"
    assert len(small.pool) < 0.8 * len(plain.pool)
    plain, small = (mpdist.solve(problem, shrink=on, rmax=3) for on in (False, True))
    assert small.abs_error < 0.99 * plain.abs_error
    assert [size for size, _ in small.curve] == [1, 2, 3]


def test_a_stop_request_ends_a_run_with_a_true_error():
    problem, stop = instance("plants", 0, beta=0.5), mpdist.Stop()
    result = mpdist.solve(
        problem, tolerance=0, stop=stop, on_step=lambda step: step.solutions > 1 and stop.request()
    )
    assert (result.status, len(result.pool)) == ("interrupted", 2)
    assert true_error(problem, result.pool) <= result.abs_error < np.inf
