"""Presolve and scaling lose no point that the data accept. No checker stands behind these tests."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.numerics.presolve import with_implied_bounds, without_big_m
from mpdist.numerics.safe_lp import SafeLp
from mpdist.numerics.scaling import scaled

GRID = np.array(list(itertools.product([0, 1], [0, 1], range(-2, 4), np.arange(7) / 3)), float)


def drawn(seed):
    """Rows in rounded thirds, some with a big M, whose sides lie at or a hair off a grid point."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-9, 10, (3, 4)) / 3 * 10.0 ** rng.integers(-3, 8, (3, 1))
    matrix[0, 0] *= 10.0 ** rng.integers(0, 7)
    sides = matrix @ GRID[rng.integers(len(GRID))] * (1 + rng.choice([0, 1e-15, -1e-12, 1e-10], 3))
    rows = Rows.of(
        matrix, [-np.inf, sides[1], sides[2]], [sides[0], np.inf, rng.choice([np.inf, sides[2]])]
    )
    model = Model(rng.normal(size=4), rows, GRID.min(axis=0), GRID.max(axis=0), np.arange(4) < 3)
    accepted = GRID[[not model.violation(point) for point in GRID]]
    return replace(model, rows=replace(rows, room=model.row_room())), accepted


def inside(points, model, share=1.0):
    rows = model.rows.widened(share)
    activity = (rows.matrix.astype(np.longdouble) @ points.T).T
    digits = 1e-15 * (abs(rows.matrix) @ np.abs(points.T)).T * share
    within = (rows.lower - digits <= activity) & (activity <= rows.upper + digits)
    return within.all(axis=1) & ((model.lower <= points) & (points <= model.upper)).all(axis=1)


@pytest.mark.slow
def test_no_accepted_point_is_lost():
    bent = tightened = 0
    for model, accepted in map(drawn, range(150)):
        floor = np.median(accepted @ model.cost) if len(accepted) else 0.0
        good = accepted[accepted @ model.cost >= floor]
        implied, given = with_implied_bounds(model, floor), scaled(model, floor)
        assert inside(accepted, model).all()
        assert inside(good, implied).all()
        assert inside(good / given.columns, given.model).all()
        none = np.zeros(0)
        bound = SafeLp(model, none.astype(int)).solve(none, none, Budget(60)).value
        assert bound >= (accepted @ model.cost).max(initial=-np.inf)
        bent += not inside(accepted, model, share=0.0).all()
        tightened += (implied.upper < model.upper).any()
    assert min(bent, tightened) > 20


def test_a_big_m_is_cut_to_what_its_row_needs():
    rows, integer = Rows.of([[1, -1e9]], upper=0), np.array([False, True])
    cut = without_big_m(rows, np.zeros(2), np.array([7.0, 1.0]), integer)
    assert cut.matrix.toarray()[0] == pytest.approx([1, -7])


def test_a_closed_unit_has_no_room():
    rows = Rows.of([[1, -1e6]], upper=0)
    model = Model(np.ones(2), rows, np.zeros(2), np.array([np.inf, 1]), np.array([False, True]))
    model = replace(model, rows=replace(rows, room=model.row_room()))
    assert model.rows.room[0] == 1e-6
    assert with_implied_bounds(model.fixing([1], [0])).upper[0] == 0
