"""The MIP solvers meet one protocol, and HiGHS lives beside OR-Tools and a user's own solves."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from mpdist.core.budget import Budget, Stop
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.mip import solve_mip
from mpdist.solvers import scip
from mpdist.solvers.base import Answer, Options
from mpdist.solvers.choose import mip_solver
from tests.support.brute import check, instance

solvers = pytest.mark.parametrize("name", ["scip", "highs", "cpsat"])


@solvers
def test_optimum_cutoff_and_infeasibility(name):
    problem = mpdist.from_arrays([5, 6, 7, 8], [[2, 3, 4, 5]], row_upper=7, maximize=True, beta=0)
    model = replace(Formulation(problem).model, cost=problem.low, constant=100.0)

    def solve(model, **options):
        return solve_mip(model, Budget(60), Options(**options), mip_solver(name, mpdist.Settings()))

    for found in (solve(model), solve(model, cutoff=112.5), solve(model, hint=np.eye(4)[0])):
        assert found.bound == pytest.approx(113)
        assert found.points[0] @ model.cost == pytest.approx(13)
    assert solve(model, cutoff=120.0).bound == pytest.approx(120)
    assert solve(model.fixing([2, 3], [1, 1])).bound == -math.inf


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_a_stop_ends_a_solve_that_would_take_hours(name):
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    sides = weights.sum(axis=1) // 2
    problem = mpdist.from_arrays(np.ones(50), weights, sides, sides, beta=0)
    budget = Budget(math.inf, stop=Stop())
    budget.stop.request()
    budget.__class__ = type("Unexpired", (Budget,), {"left": 1e6})
    assert (
        not mip_solver(name, mpdist.Settings())
        .solve(Formulation(problem).model, budget, Options())
        .points
    )


def test_the_other_solver_leads_if_the_first_is_slow_to_start(as_large, monkeypatch, tune):
    def stuck(model, budget, options):
        while options.nodes == 1 and not budget.expired:
            pass
        return Answer(math.inf, []) if options.nodes == 1 else run(model, budget, options)

    run, problem = scip._run, instance("integer", 0, beta=0)
    monkeypatch.setattr(scip, "_run", stuck)
    tune(POINT={"least_start_s": 0.01, "widest_gap": 0})
    result = mpdist.solve(problem)
    check(problem, result)
    assert (result.status, result.notes) == ("certified", ())


OWN_SOLVE = """
h = highspy.Highs(); h.silent(); h.setOptionValue("threads", 2)
h.maximize(h.addBinary() + h.addBinary()); assert h.getObjectiveValue() == 2
"""
MPDIST_SOLVE = """
from dataclasses import replace
import mpdist
from mpdist.core import params
params.CHECK = replace(params.CHECK, few_integers=-1)
problem = mpdist.from_arrays([5, 6, 7, 8], [[2, 3, 4, 5]], row_upper=7.5, maximize=True, beta=0.3)
result = mpdist.solve(problem, algorithm="nuevo", backend="highs")
assert (result.status, result.notes) == ("certified", ()), result
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        ("import highspy", OWN_SOLVE, MPDIST_SOLVE, OWN_SOLVE),
        ("import ortools.math_opt.python.mathopt", "import highspy", MPDIST_SOLVE, OWN_SOLVE),
    ],
    ids=["highspy first", "OR-Tools first"],
)
def test_highs_beside_or_tools_and_a_users_own_threads(steps):
    done = subprocess.run([sys.executable, "-c", "\n".join(steps)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_version_of_highspy_that_clashes_is_named(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "1.15.1")
    monkeypatch.delitem(sys.modules, "mpdist.solvers.highs_import", raising=False)
    with pytest.raises(mpdist.InputError, match=r"highspy 1\.15\.1 is installed.*upgrade"):
        import mpdist.solvers.highs_import as _  # noqa: F401
