"""When a claim earns each label, with stand-ins for the tree and the second solver."""

import math
import pickle
import re

import numpy as np
import pytest

import mpdist
from mpdist.core.bound import Bound, Proof, weakest
from mpdist.core.budget import Budget
from mpdist.core.oracles import Expansion, Finding, Node
from mpdist.numerics.formulation import Formulation
from mpdist.point.checker import BoundChecker, Routes
from mpdist.point.problem import PointProblem
from mpdist.point.request import Depth, SolveRequest
from mpdist.solvers.base import Answer
from mpdist.solvers.highs import Highs
from tests.support.brute import check, instance
from tests.support.shell import ROOT

PROBLEM = mpdist.from_arrays([10, 20, 30], [[1, 1, 1]], 1, 1, maximize=True, beta=0)
WORST, _, BEST = (PROBLEM.solution(point) for point in np.eye(3))


class StuckTree:
    batch = 1

    def __init__(self, bound):
        self.bound = bound

    def root(self):
        return Node(math.inf)

    def expand(self, nodes):
        return Expansion(-math.inf, [Node(self.bound)])


def checked(second, tree=50.0, hard=None, budget=None, exact_only=False):
    """The claim is that nothing is worth more than 15."""
    budget = budget or Budget(60)
    q = PointProblem(
        Formulation(PROBLEM), SolveRequest(PROBLEM.low, Depth.PROOF, known=WORST), budget
    )
    solver = second if callable(second) else lambda _: second
    checker = BoundChecker(
        q, Routes(lambda _: StuckTree(tree), 0, solver, solver, hard, exact_only)
    )
    bound = checker.check(15.0, 0.0, budget)
    return bound, bound.evidence


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        pytest.param({"second": None, "tree": 14.0}, (14, "exact"), id="the tree proves it"),
        pytest.param({"second": Finding(15.0)}, (15, "confirmed"), id="a second solver proves it"),
        pytest.param({"second": Finding(40.0)}, (15, "challenged"), id="a second solver searches"),
        pytest.param({"second": Finding(math.inf)}, (50, "exact"), id="a second solver fails"),
        pytest.param({"second": Finding(40.0, [BEST])}, (50, "exact"), id="a solution refutes it"),
        pytest.param(
            {"second": Finding(40.0), "hard": "big"}, (40, "confirmed"), id="hard numbers"
        ),
        pytest.param({"second": Finding(15.0), "exact_only": True}, (50, "exact"), id="exact only"),
        pytest.param(
            {"second": Finding(15.0), "budget": Budget(0)}, (math.inf, "exact"), id="no time"
        ),
    ],
)
def test_the_label_that_a_claim_earns(given, expected):
    assert checked(**given) == expected


def test_a_challenge_has_a_least_time_even_at_the_deadline(tune):
    tune(CHECK={"least_second_s": 500.0})
    given = []
    assert checked(lambda q: given.append(q.budget.left) or Finding(40.0)) == (15, "challenged")
    assert given[0] > 400


def test_a_challenge_goes_on_until_the_solver_has_a_bound():
    turns = []

    def slow_to_start(q):
        turns.append(q.budget.left)
        while len(turns) < 3 and not q.budget.expired:
            pass
        return Finding(40.0 if len(turns) == 3 else math.inf)

    assert checked(slow_to_start) == (15, "challenged")
    assert len(turns) == 3


@pytest.mark.parametrize(
    ("second", "label"),
    [(None, "confirmed"), (Answer(1e9, []), "challenged"), (Answer(math.inf, []), "exact")],
    ids=["finishes", "runs out of time", "fails"],
)
def test_a_results_label_follows_the_second_solver(second, label, as_large, monkeypatch, tune):
    tune(CHECK={"least_second_s": 60.0})
    if second:
        monkeypatch.setattr(Highs, "solve", lambda *_: second)
    problem = instance("integer", 0, beta=0.5)
    result = mpdist.solve(problem)
    check(problem, result)
    assert (result.status, result.proof) == ("certified", label)


def test_arithmetic_drops_the_evidence_and_pickling_keeps_it():
    bound = Bound(3.0, Proof.EXACT)
    assert weakest(bound, pickle.loads(pickle.dumps(bound)), bound.at_least(4), math.inf) == "exact"
    assert weakest(bound + 1) == "claimed"
    assert weakest(bound, Bound(1.0, Proof.CHALLENGED), Bound(1.0, Proof.CONFIRMED)) == "challenged"


def test_only_the_checker_gives_evidence():
    giving = re.compile(r"Bound\(.*Proof\.(EXACT|CONFIRMED|CHALLENGED)")
    files = [path for path in (ROOT / "mpdist").rglob("*.py") if giving.search(path.read_text())]
    assert [path.name for path in files] == ["checker.py"]
