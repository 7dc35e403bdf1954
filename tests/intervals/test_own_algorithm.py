"""A user's algorithm runs through the same door as mpdist's, and is not taken at its word."""

import runpy

import pytest

import mpdist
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
