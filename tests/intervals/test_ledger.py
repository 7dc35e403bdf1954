"""The ledger by itself, and the view of it that a method is given."""

import math

import numpy as np
import pytest

import mpdist
from mpdist.core.bound import Bound, Proof
from mpdist.core.budget import Budget
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.method_ledger import MethodLedger

BOX = {"x0": (1, 4), "x1": (2, 5), "x2": (3, 1e15)}
PROBLEM = mpdist.from_arrays([2, 3, 4], [[1, 1, 1]], 1, 1, intervals=BOX)
A, B, C = (PROBLEM.solution(point) for point in np.eye(3))


def ledger_of(*members, rmax=3):
    return Ledger(PROBLEM, members, Goal(0.01, rmax, 0.0), Budget(60))


def test_regrets_keep_their_digits_beside_a_huge_end():
    assert [ledger_of(A).regret(plan) for plan in (A, B, C)] == [0, 2, 1]
    assert ledger_of(A, C).regret(C) == 0
    assert ledger_of(A, C).slack < 1e-5


def test_a_full_pool_keeps_the_largest_regret_and_no_bound_below_it():
    ledger = ledger_of(A, rmax=1)
    assert [ledger.offer(plan) for plan in (C, B, C)] == [True, True, False]
    assert (len(ledger), ledger.witness, ledger.threshold) == (1, 2, 2)
    ledger.prove(1.5)
    assert ledger.error == math.inf


@pytest.mark.parametrize("way", ["offer", "add"])
def test_a_solution_drops_the_bound_that_it_refutes(way):
    ledger = ledger_of(A)
    ledger.prove(Bound(1.5, Proof.CONFIRMED))
    ledger.exclude(C.y, 0.0)
    assert (ledger.error, ledger.error.evidence, ledger.curve) == (1.5, "confirmed", {1: 1.5})
    getattr(ledger, way)(B)
    assert (ledger.error, ledger.curve, ledger.exclusions) == (math.inf, {2: math.inf}, [])


class Doubling:
    claim_share, refuted = 1.0, False

    def check(self, claim, took, budget):
        return Bound(2 * claim, Proof.CONFIRMED)


def test_a_claim_reaches_the_record_only_as_checked():
    record = ledger_of(A)
    view = MethodLedger(record, lambda _: Doubling(), False, None)
    view.prove(Bound(3.0, Proof.EXACT))
    view.offer(C)
    assert (view.error, record.error, len(view), len(record)) == (3, math.inf, 2, 2)
    view.check_claim()
    assert (view.error, record.error, record.error.evidence) == (6, 6, "confirmed")


def test_the_centre_goes_before_the_last_place_is_taken():
    record = ledger_of(A, rmax=2)
    MethodLedger(record, None, True, lambda ledger: ledger.add(C)).offer(B)
    assert (record.members, record.witness) == ([A, C], 2)
