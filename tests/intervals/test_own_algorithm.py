"""A user's algorithm runs through the same door as mpdist's, and is not taken at its word."""

import runpy

import numpy as np
import pytest

import mpdist
from mpdist.core.oracles import Finding
from mpdist.core.parametric import Solution
from mpdist.intervals.toolkit import Toolkit
from mpdist.solvers.base import Answer
from mpdist.solvers.highs import Highs
from tests.support.brute import KINDS, check, instance
from tests.support.shell import ROOT

corners = runpy.run_path(str(ROOT / "docs" / "algorithm" / "corners.py"))["corners"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_manuals_example_is_certified(kind):
    problem = instance(kind, 1)
    result = mpdist.solve(problem, algorithm=mpdist.Method.of(corners, patience=3))
    check(problem, result)
    assert (result.status, result.algorithm) == ("certified", "corners")
    assert mpdist.verify(problem, result.pool, samples=2).ok


@pytest.mark.parametrize("kind", KINDS)
def test_a_false_claim_is_refuted(kind):
    problem = instance(kind, 1, beta=0.5)
    result = mpdist.solve(problem, algorithm=lambda ledger, oracles: ledger.prove(0.0))
    check(problem, result)
    assert "refuted" in result.notes[0]


def test_an_algorithm_that_stops_early_keeps_its_own_pool():
    problem = instance("plants", 0, beta=0.5)
    result = mpdist.solve(problem, algorithm=lambda ledger, oracles: None)
    check(problem, result)
    assert (result.status, len(result.pool)) == ("stalled", 1)


def test_wrong_parameters_are_named():
    with pytest.raises(mpdist.InputError, match="patiense"):
        mpdist.Method.of(corners, patiense=3)


@pytest.mark.parametrize("tmax", [60, 0.02])
def test_a_claim_that_no_solver_made_is_proved_again(tmax, as_large, monkeypatch):
    """The second solver here would let any claim stand."""
    monkeypatch.setattr(Highs, "solve", lambda *_: Answer(1e9, []))
    problem = instance("integer", 1, beta=0.5)
    check(problem, mpdist.solve(problem, tmax=tmax, algorithm=lambda ledger, _: ledger.prove(0.0)))


def test_an_infeasible_solution_is_refused():
    def cheating(ledger, oracles):
        none = np.zeros(0, int)
        ledger.offer(Solution(none, none * 1.0, ledger.low > np.inf, 1e9))

    with pytest.raises(mpdist.InputError, match="offered a solution that is infeasible"):
        mpdist.solve(instance("integer", 1), algorithm=cheating)


@pytest.mark.parametrize("hook", ["guess", "optimise"])
def test_a_toolkits_bounds_are_proved_again(hook):
    plain = instance("integer", 1, beta=0.5)

    def boasting(self, f, *_):
        poor = plain.solution(plain.model.upper)
        return Finding(poor.value(f), [poor])

    tools = type("Boasting", (Toolkit,), {hook: boasting, "exact": True, "__module__": __name__})
    kind = type("Mine", (mpdist.Problem,), {"toolkit": classmethod(lambda _: tools)})
    result = mpdist.solve(kind(plain.model, plain.uncertain, plain.lower, plain.upper))
    check(plain, result)
    assert result.status == "certified"
