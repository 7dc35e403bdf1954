"""Pools for costs that follow drivers: their geometry, their errors, and every way to stop."""

import itertools
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpdist
from jobs.stress import drivers as stress_drivers
from jobs.stress.drivers import faults, make_case
from mpdist.drivers.interpolation import Interpolator
from mpdist.drivers.regions import Regions
from tests.support.shell import ROOT

BIG = 15
"""A seed whose model has four drivers and needs several members."""


def built(planes):
    regions = Regions(planes[0])
    for plane in planes[1:]:
        regions.add(plane)
    return regions


@pytest.mark.parametrize("d", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["general", "ties", "twins", "nearly parallel"])
def test_no_corner_of_a_region_is_lost(d, kind):
    """A convex function less the pool's value peaks at a corner, so a lost one would show."""
    rng = np.random.default_rng(d)
    slopes = rng.integers(-2, 3, (9, d)) * 1.0 if kind == "ties" else rng.normal(size=(9, d))
    slopes[:, -1] = slopes[:, 0] if kind == "twins" else slopes[:, -1]
    planes = np.c_[-(slopes**2).sum(axis=1) / 4 - slopes.sum(axis=1) / 2, slopes]
    planes = 1e-7 * planes + 5 if kind == "nearly parallel" else planes
    regions = built(planes)
    mine, others = regions.t[regions.alive], stress_drivers.corners(planes, rng)
    assert regions.height[regions.alive] == pytest.approx(
        (planes @ np.c_[[1] * len(mine), mine].T).max(0)
    )
    for rival in rng.normal(size=(200, d)) * np.ptp(planes[:, 1:]) / 4 + planes[:, 1:].mean(axis=0):
        peaks = [
            (t @ rival - (planes[:, 0] + t @ planes[:, 1:].T).max(1)).max() for t in (mine, others)
        ]
        assert peaks[0] >= peaks[1] - 1e-13


def test_interpolation_bounds_a_convex_function_and_is_exact_for_a_plane():
    rng = np.random.default_rng(0)
    points = np.vstack([list(itertools.product([0.0, 1.0], repeat=3)), rng.random((40, 3))])
    for t in [*rng.random((30, 3)), np.array([0, 0.3, 1]), points[20], points[3]]:
        assert (
            (t**2).sum() - 1e-12
            <= Interpolator()(points, (points**2).sum(axis=1), t)
            <= t.sum() + 1e-9
        )
        assert Interpolator()(points, points @ [3, -1, 2], t) == pytest.approx(
            t @ [3, -1, 2], abs=1e-8
        )
    assert Interpolator()(points[1:], points[1:, 0], points[20]) == np.inf


@pytest.mark.parametrize("first", range(0, 24, 6))
def test_a_slice_of_the_stress_job(first, request):
    if first % 18 == 12:
        request.getfixturevalue("as_large")
    tally = Counter()
    assert not [
        fault for seed in range(first, first + 6) for fault in stress_drivers.check(seed, tally)
    ]
    assert tally["members"] > tally["solves"]


@pytest.mark.parametrize("seed", [10776, 10790, 10814, 50095, 51060])
def test_a_tolerance_of_zero_is_reached_where_plans_differ_in_size(seed, as_large):
    tally = Counter()
    assert not list(stress_drivers.check(seed, tally))
    assert not tally["stalled"]


def test_an_error_that_dwarfs_the_optimum_is_true_to_its_last_digit():
    case = stress_drivers.make_case(40150, "huge")
    result = mpdist.solve(case.problem, tolerance=0.1, rmax=2)
    assert result.curve[0][1] > 1e6 * result.abs_error
    assert not list(stress_drivers.faults(case, result))


@pytest.fixture(scope="module")
def solved():
    case = make_case(BIG)
    return case, mpdist.solve(case.problem)


def test_the_stress_job_and_verify_see_a_false_error(solved):
    case, result = solved
    assert len(result.pool) > 3
    assert mpdist.verify(case.problem, result.pool, exact=True).proved_by
    pool, some = result.pool, slice(len(result.pool) // 2)
    fewer = replace(pool, y=pool.y[some], base=pool.base[some], members=pool.members[some])
    assert list(faults(case, replace(result, pool=fewer)))
    assert "short of the optimum" in mpdist.verify(case.problem, fewer, samples=0).faults[0]
    assert "other costs" in mpdist.verify(case.problem, replace(pool, y=pool.y * 1.01)).faults[0]


def test_a_full_pool_holds_the_centres_optimum_and_a_tight_error(solved):
    case, _ = solved
    problem, centre = case.problem, (case.problem.lower + case.problem.upper) / 2
    for rmax in (1, 2):
        result = mpdist.solve(problem, rmax=rmax)
        assert (result.status, len(result.pool)) == ("rmax", rmax)
        optimum = case.values(centre[None]).max()
        assert problem.sign * result.pool.best(centre).value == pytest.approx(optimum, rel=1e-4)
        lower = replace(result.pool, pointwise_error=result.rel_error - 0.001)
        assert list(faults(case, replace(result, pool=lower)))
        assert "aim=typical" in result.hint


def test_resuming_repeats_no_solve(solved):
    case, result = solved
    resumed = mpdist.solve(
        case.problem, resume=replace(result, state=json.loads(json.dumps(result.state)))
    )
    assert resumed.status == "certified"
    assert len(resumed.state["soundings"]) <= 1.2 * len(result.state["soundings"])
    assert resumed.nodes - result.nodes < result.nodes / 3


@pytest.mark.slow
def test_shrinking_never_adds_members_and_sometimes_saves_some():
    saved = []
    for count in (40, 60):
        # The best of points on a circle, where optima for the corners make wasteful members.
        turns = np.linspace(0, np.pi / 2, count)
        model = priced(count).model
        exposure = np.c_[1.05 - np.cos(turns), 1.05 - np.sin(turns)]
        model = replace(model, cost=exposure.sum(axis=1))
        problem = mpdist.DrivenProblem(model, "ab", [1, 1], [0.05, 0.05], [3, 3], exposure)
        plain, small = (mpdist.solve(problem, tolerance=0.03, shrink=on) for on in (False, True))
        assert small.status == "certified"
        assert not list(faults(stress_drivers.Case(problem, np.eye(count)), small))
        saved.append(len(plain.pool) - len(small.pool))
    assert min(saved) >= 0
    assert max(saved) > 0


@pytest.mark.parametrize("settings", [{"tolerance": 0}, {"abs_tolerance": 1e-4}], ids=str)
def test_a_huge_constant_swamps_nothing(settings):
    plain = make_case(1).problem
    ends = (plain.base, plain.lower, plain.upper, plain.exposure, plain.constant)
    shifted = mpdist.DrivenProblem(replace(plain.model, constant=1e15), plain.names, *ends)
    first, second = (mpdist.solve(problem, **settings) for problem in (plain, shifted))
    assert second.status == "certified"
    assert len(second.pool) == len(first.pool)


def priced(count, lower=1.0):
    """Buy 1 from any of `count` sources, each with its own price; surplus is free to take."""
    names = [f"p{i}" for i in range(count)]
    model = mpdist.from_arrays(
        np.full(count, 2.0), np.ones(count), row_lower=1, upper=np.inf, integer=False,
        intervals={"x0": (1, 3)},
    ).model  # fmt: skip
    ends = (np.full(count, value) for value in (2.0, lower, 3.0))
    return mpdist.DrivenProblem(model, names, *ends, np.eye(count))


def test_eight_drivers_on_a_pure_lp():
    result = mpdist.solve(priced(8))
    assert (result.status, len(result.pool), result.proof) == ("certified", 8, "exact")
    assert result.reference_value == pytest.approx(1)


def test_too_many_drivers_point_to_scenarios():
    with pytest.raises(mpdist.InputError, match=r"11 drivers.*at most 10.*--scenarios"):
        mpdist.solve(priced(11))


def test_a_price_at_which_the_model_is_unbounded_is_named():
    with pytest.raises(mpdist.InputError, match=r"unbounded at .*=-0\.5"):
        mpdist.solve(priced(2, lower=-0.5), abs_tolerance=0.1)


def test_an_optimum_that_reaches_zero_asks_for_abs_tolerance():
    with pytest.raises(mpdist.InputError, match="abs_tolerance"):
        mpdist.solve(priced(2, lower=0.0))
    assert mpdist.solve(priced(2, lower=0.0), abs_tolerance=0.01).status == "certified"


def test_an_infeasible_model_says_so():
    problem = mpdist.from_arrays([1, 1], [[1, 1]], 3, integer=[1, 0], intervals={"x1": (1, 2)})
    assert mpdist.solve(problem).status == "infeasible"


def test_an_algorithm_for_intervals_is_refused(solved):
    with pytest.raises(mpdist.InputError, match="rya is for intervals"):
        mpdist.solve(solved[0].problem, algorithm="rya")


def test_a_query_can_be_refined_and_evaluated(cli):
    model, tables = ROOT / "docs" / "drivers" / "heat.lp", ROOT / "docs" / "drivers"
    given = ["--drivers", tables / "drivers.csv", "--exposures", tables / "exposures.csv"]
    cli("solve", model, *given, "rmax=1", "--out", "one.parquet")
    today = ["gas=35", "power=90", "carbon=60"]
    row = cli("query", "one.parquet", *today, "--refine", model).out.splitlines()[1].split(",")
    assert float(row[2]) > float(row[4]) == pytest.approx(35002.8)
    Path("today.csv").write_text("gas,power,carbon\n35,90,60\n")
    header, values = cli("evaluate", "one.parquet", model, "today.csv").out.splitlines()
    found = dict(zip(header.split(","), values.split(","), strict=True))
    assert float(found["loss"]) == pytest.approx(float(row[2]) - 35002.8)
    other = ROOT / "docs" / "tutorial" / "plant.lp"
    assert "does not have" in cli("evaluate", "one.parquet", other, "today.csv", code=2).err
