"""The warm LP, its cuts and its tree, against enumeration in fractions."""

import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from jobs.stress.exact import KINDS, dot, extreme_points, fractions, hard_model
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.numerics.cut_lp import CutLp
from mpdist.numerics.derivation import Cut, Derivation, Sparse
from mpdist.numerics.gomory import gomory_cuts, single_row_weights
from mpdist.numerics.proved_lp import ProvedLp


def with_room(model):
    return replace(model, rows=replace(model.rows, room=model.row_room()))


def knapsack(seed=0, size=30):
    rng = np.random.default_rng(seed)
    weights = rng.integers(5, 60, (3, size)).astype(float)
    rows = Rows.of(weights, upper=weights.sum(axis=1) // 2)
    cost = weights.mean(axis=0) + rng.uniform(0, 20, size)
    return Model(cost, rows, np.zeros(size), np.ones(size), np.ones(size, bool))


def best_of(model, cost, constant=0.0):
    """An `on_point` that keeps the best value among the points that the model accepts."""
    best = [-math.inf]

    def on_point(point):
        point = np.where(model.integer, np.rint(point), point)
        if not model.violation(point):
            best[0] = max(best[0], cost @ point + constant)
        return best[0]

    return on_point


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_cut_removes_a_point_and_no_bound_is_false(kind):
    rng, cuts, closed = np.random.default_rng(KINDS.index(kind)), 0, []
    while len(closed) < 24 or (cuts < 20 and kind != "linear"):
        assert len(closed) < 300, "hardly any cut is found"
        model = with_room(hard_model(rng, kind))
        points, lp, budget = extreme_points(model, widened=True), CutLp(model), Budget(60)
        for _ in range(3):
            cost = model.cost * rng.uniform(0.3, 1.7, len(model))
            worth = [dot(fractions(cost), point) + Fraction(0.1) for point in points]
            lp.set_cost(cost, 0.1)
            stages = [lp.solve(budget), lp.separate(-math.inf, budget)]
            stages += [lp.branch(-math.inf, budget, n, best_of(model, cost, 0.1)) for n in (2, 500)]
            assert all(stage.bound >= max(worth) for stage in stages)
            last = stages[-1]
            closed.append(last.bound - last.allowance <= max(worth) + 1e-6 * abs(max(worth)))
            reduced = stages[1].reduced_costs
            for j in np.flatnonzero(reduced) if reduced is not None else ():
                end = model.upper[j] if reduced[j] > 0 else model.lower[j]
                moved = [v for v, x in zip(worth, points, strict=True) if abs(x[j] - end) >= 1]
                most = Fraction(stages[1].bound) - Fraction(abs(reduced[j]))
                assert max(moved, default=most) <= most
        for cut in lp.new_cuts():
            cuts, terms = cuts + 1, fractions(cut.terms.values)
            assert max(dot(terms, [x[j] for j in cut.terms.keys]) for x in points) <= cut.side
    assert np.mean(closed) > 0.9


def test_cuts_lower_the_bound_and_serve_another_worker():
    model, budget = knapsack(), Budget(60)
    first, second = CutLp(model), CutLp(model)
    plain, cut = first.solve(budget), first.separate(-math.inf, budget)
    cuts = first.new_cuts()
    assert cut.bound < plain.bound - 1
    assert any(one.parents for one in cuts)
    assert not first.new_cuts()

    sent = [Cut.from_json(json.loads(json.dumps(one.to_json()))) for one in reversed(cuts)]
    assert second.add_cuts(pickle.loads(pickle.dumps(sent))) == len(cuts)
    assert second.cuts.keys() == first.cuts.keys() >= cut.derivation.cuts
    assert second.solve(budget).bound == pytest.approx(cut.bound, rel=1e-4)
    assert not second.new_cuts()


FORGED = {
    "a stronger side": lambda cut: replace(cut, side=cut.side - 1e-3),
    "a fractional level": lambda cut: replace(cut, level=cut.level + 1e-9),
    "a fractional split": lambda cut: replace(
        cut, split=Sparse(cut.split.keys, cut.split.values + 1e-13)
    ),
    "an unknown parent": lambda cut: replace(cut, below=Sparse(np.array([-5]), np.ones(1))),
    "an unknown row": lambda cut: replace(cut, below=Sparse(np.array([99]), np.ones(1))),
    "an unknown column": lambda cut: replace(cut, terms=Sparse(np.array([99]), np.ones(1))),
    "no number": lambda cut: replace(cut, side=math.nan),
}


@pytest.mark.parametrize("forge", FORGED.values(), ids=FORGED)
def test_a_cut_from_outside_is_derived_again(forge):
    lp = CutLp(knapsack())
    lp.separate(-math.inf, Budget(60), rounds=1)
    cut, other = lp.new_cuts()[0], CutLp(knapsack())
    assert other.add_cuts([forge(cut)]) == 0
    assert other.add_cuts([cut]) == 1


def test_a_tree_that_is_cut_short_keeps_a_true_bound_and_its_derivation():
    model = knapsack(size=18)
    lp, on_point = CutLp(model), best_of(model, model.cost)
    short = lp.branch(-math.inf, Budget(60), 20, on_point)
    whole = lp.branch(-math.inf, Budget(60), 10**5, on_point)
    assert lp.solve(Budget(60)).bound > short.bound > whole.bound
    assert whole.bound == pytest.approx(on_point(np.zeros(18)), rel=1e-9)
    stored = json.dumps(short.derivation.to_json())
    assert json.dumps(Derivation.from_json(json.loads(stored)).to_json()) == stored
    assert CutLp(model).branch(0.0, Budget(0), 20, on_point).bound == math.inf


def test_rows_that_fail_by_less_than_their_room_are_not_called_infeasible():
    def bound(capacity):
        rows = Rows.of([[capacity] * 3], lower=1000)
        model = with_room(Model(-np.ones(3), rows, np.zeros(3), np.ones(3), np.ones(3, bool)))
        return CutLp(model).branch(-math.inf, Budget(60), 100, best_of(model, model.cost)).bound

    assert bound(333.333333333) == pytest.approx(-3)
    assert bound(333.33) == -math.inf


def test_capacities_without_bounds_are_bounded_by_their_cost():
    """Build capacities for 24 hours of demand, with every variable free, as linopy writes it."""
    rng, hours = np.random.default_rng(0), 24
    use, build = np.eye(2 * hours), np.kron(np.eye(2), rng.uniform(0.2, 1, (hours, 1)))
    demand, size = rng.uniform(50, 90, hours), 2 * hours + 2
    parts = [
        Rows.of(np.hstack([use, -build]), upper=0),
        Rows.of(np.eye(size), lower=0),
        Rows.of(np.hstack([np.eye(hours), np.eye(hours), np.zeros((hours, 2))]), demand, demand),
    ]
    free = np.full(size, np.inf)
    lp = CutLp(with_room(Model(np.zeros(size), Rows.stack(parts, size), -free, free, free < 0)))
    for gas in (35.7, 90.1, 15.3, 36.2):
        lp.set_cost(-np.r_[np.full(hours, gas), np.full(hours, 0.013), 811.1, 1260.7])
        found = lp.solve(Budget(60))
        assert found.derivation.cutoff
        assert found.value < found.bound
        assert found.bound - found.allowance == pytest.approx(found.value, rel=1e-10)


def test_one_row_alone_gives_its_rounding_cut():
    """800 MW of reserve takes three units of 350 MW."""
    reserve = Rows.of(np.full((1, 4), 350.0), lower=[800.0])
    lp = ProvedLp(Model(-np.ones(4), reserve, np.zeros(4), np.ones(4), np.ones(4, bool)))
    point, integer = np.array([1, 1, 2 / 7, 0]), lp.model.integer
    weights = single_row_weights(lp.rows, point, point % 1 > 0, most=5)
    cuts = gomory_cuts(lp.rows, lp.given, lp.box, integer, point, weights)
    (terms,), (side,) = cuts.terms.toarray(), cuts.sides(lp.rows, lp.box, integer)
    assert terms == pytest.approx(np.full(4, -0.5))
    assert -1.5 <= side < -1.5 + 1e-9
