"""Scenarios with weights: in the choice, the estimate and `evaluate`."""

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist.scenarios.estimation import estimate

COLD = pd.DataFrame({"probability": [0.85, 0.05, 0.05, 0.05], "gas": [30, 60, 65, 70], "wood": 40})


def boilers(scenarios=None):
    drivers = {"gas": (35, 20, 70, "gas"), "wood": (40, 30, 60, "wood")}
    return mpdist.from_arrays(
        [35, 40], [[1, 1]], 1, 1, names=["gas", "wood"], drivers=drivers, scenarios=scenarios
    )


def test_the_likely_scenario_decides_and_light_rows_are_not_held_back():
    result = mpdist.solve(boilers(COLD), rmax=1)
    assert result.pool.solution(0) == {"gas": 1}
    assert (result.estimate.mean, result.estimate.held_back) == (pytest.approx(0.09375), False)
    assert mpdist.solve(boilers(COLD[["gas", "wood"]]), rmax=1).pool.solution(0) == {"wood": 1}


def test_held_back_rows_count_by_weight():
    history = {"weight": [2] * 6 + [3, 1], "gas": [30] * 7 + [60], "wood": [40] * 8}
    found = mpdist.solve(boilers(history), rmax=1).estimate
    assert (found.scenarios, found.held_back) == (2, True)
    assert (found.mean, found.mean_abs, found.worst) == pytest.approx((0.125, 5, 0.5))


def test_evaluate_weights_by_a_column_an_argument_or_a_file(tmp_path):
    problem = boilers(COLD)
    pool = mpdist.solve(problem, rmax=1).pool
    COLD.to_csv(tmp_path / "cold.csv")
    for found in (
        mpdist.evaluate(problem, pool, COLD),
        mpdist.evaluate(problem, pool, tmp_path / "cold.csv"),
        mpdist.evaluate(problem, pool, problem.scenarios, weights=[17, 1, 1, 1]),
    ):
        assert (found.summary.mean, found.summary.worst) == pytest.approx((0.09375, 0.75))
        assert found.loss.tolist() == [0, 20, 25, 30]


@pytest.mark.parametrize("measure", ["each", "total"])
def test_a_whole_weight_counts_as_that_many_rows(measure):
    rng = np.random.default_rng(0)
    values, counts = rng.uniform(5, 9, (3, 20)), rng.integers(0, 4, 20)
    optima, rows = values.max(axis=0), np.repeat(np.arange(20), counts)
    weighted = estimate(values[:2], optima, measure, False, counts.astype(float))
    repeated = estimate(values[:2, rows], optima[rows], measure, False)
    for name in ("mean", "worst", "mean_abs", "worst_abs"):
        assert getattr(weighted, name) == pytest.approx(getattr(repeated, name))


def test_only_uneven_weights_change_the_fingerprint():
    rows = COLD[["gas", "wood"]]
    plain = boilers(rows).fingerprint()
    assert plain == "2b21137899b59c44129e476ca82294a4"  # as release 0.2.0 gives it
    assert boilers(rows.assign(weight=3)).fingerprint() == plain != boilers(COLD).fingerprint()


@pytest.mark.parametrize(
    ("weights", "named"),
    [
        ([1, -1], "weight -1"),
        ([0, 0], "every scenario"),
        ([1], "need 2 weights"),
        ("ab", "numbers"),
    ],
    ids=["negative", "all zero", "too few", "text"],
)
def test_bad_weights_are_named(weights, named):
    with pytest.raises(mpdist.InputError, match=named):
        boilers().with_scenarios([[30, 40], [60, 40]], weights)
