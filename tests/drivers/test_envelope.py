"""The envelope of near-optimal plans: against answers by hand, and against enumeration."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from jobs.stress import envelope as stress
from mpdist.core.bound import Bound, Proof
from mpdist.drivers.envelope.worker import Constrained, Worker
from tests.support.shell import ROOT

HEAT = ROOT / "docs" / "drivers"
MIX = "Minimize\n obj: 4 gas + 5 wind {}\nSubject To\n need: gas + wind {} 100\n{}End\n"


def mix(folder, constant="", sense="=", sections="", prices=(4, 2, 4.5), **settings):
    """Gas is the cheaper at every price, and 100 of gas or wind are needed."""
    (folder / "m.lp").write_text(MIX.format(constant, sense, sections))
    problem = mpdist.read_problem(folder / "m.lp", drivers={"p": (*prices, "gas")})
    return problem, mpdist.solve(problem, **settings).pool


@pytest.fixture(scope="module")
def heat():
    tables = {name: HEAT / f"{name}.csv" for name in ("drivers", "exposures")}
    problem = mpdist.read_problem(HEAT / "heat.lp", **tables)
    return problem, mpdist.solve(problem, tolerance=0.02).pool


def test_an_lp_by_hand(tmp_path):
    # At a price of 4.5 the slack is 4.5, and each unit of wind uses 0.5 of it.
    table = mpdist.envelope(*mix(tmp_path), {"wind": "wind", "saved": {"gas": -2}})
    ends = table[["least", "most"]].to_numpy()
    assert ends == pytest.approx(np.array([[0, 9], [-200, -182]]), abs=1e-3)
    wind = table.loc["wind"]
    assert wind["least"] == 0 < wind["most_found"] <= wind["most"] >= 9
    assert (wind["pool_most"], wind["proof"], wind["tight"]) == (0, "exact", True)
    assert wind["most_plan"].prices == {"p": 4.5}
    assert wind["most_plan"].value == pytest.approx(454.5)
    assert wind["most_plan"].variables == pytest.approx({"gas": 91, "wind": 9}, abs=1e-3)


def test_a_count_has_whole_ends(tmp_path):
    made = mix(tmp_path, sections="Generals\n wind\n")
    table = mpdist.envelope(*made, {"wind": "wind"}, slack=0.0107)
    assert table.loc["wind", ["least", "most", "most_found"]].tolist() == [0, 9, 9]


def test_an_optimum_that_changes_sign(tmp_path):
    # The optimum is 100 p - 300, so a tenth of its magnitude buys 15 / 0.5 of wind at p = 4.5.
    made = mix(tmp_path, constant="- 300", abs_tolerance=0.1)
    most = [
        mpdist.envelope(*made, {"wind": "wind"}, **slack).loc["wind", "most"]
        for slack in ({"slack": 0.1}, {"abs_slack": 2})
    ]
    assert most == pytest.approx([30, 4], abs=1e-3)


def test_a_quantity_that_nothing_limits(tmp_path):
    made = mix(tmp_path, constant="+ 0 spare", sense=">=")
    table = mpdist.envelope(*made, {"spare": "spare", "both": ["gas", "wind"]})
    assert table["most"].tolist() == [math.inf, pytest.approx(101, abs=1e-3)]
    assert table["tight"].tolist() == [False, True]


def test_an_exact_pool_gives_the_true_ends():
    _, case = stress.case_of(8)
    problem, weights = case.problem, np.ones(len(case.problem.model))
    pool = mpdist.solve(problem, abs_tolerance=0).pool
    prices = stress.telling_prices(case, pool)
    optima = case.values(prices).max(axis=1)
    amounts = np.outer(case.points @ weights, [-1, 1])
    ends = [-1, 1] * stress.extremes(case, amounts, prices, optima - 0.05 * np.abs(optima))
    table = mpdist.envelope(problem, pool, {"all": "*"}, slack=0.05)
    assert table.loc["all", ["least", "most"]].tolist() == pytest.approx(ends, rel=1e-5)


def test_a_poor_pool_gives_a_wider_envelope_and_a_warning(tmp_path):
    problem, pool = mix(tmp_path)
    windy = {"members": [{"wind": 100.0}], "y": np.zeros((1, 1)), "base": np.array([500.0])}
    with pytest.warns(mpdist.InputWarning, match="no bound on its error"):
        table = mpdist.envelope(problem, replace(pool, **windy, abs_error=math.inf), {"w": "wind"})
    assert table.loc["w", ["least", "most"]].tolist() == pytest.approx([0, 100], abs=1e-3)
    with pytest.warns(mpdist.InputWarning, match="narrower ranges"):
        mpdist.envelope(mix(tmp_path, prices=(4, 2, 9))[0], pool, {"w": "wind"})


def test_vertices_are_skipped_and_a_stop_keeps_true_bounds(heat, monkeypatch):
    tasks, steps, solve, wanted = [], [], Worker.__call__, {"gas": "gas_*"}
    monkeypatch.setattr(Worker, "__call__", lambda w, task: tasks.append(task) or solve(w, task))
    whole = mpdist.envelope(*heat, wanted, on_step=steps.append).loc["gas"]
    assert (steps[-1].solves, steps[-1].settled) == (len(tasks), steps[-1].total)
    assert sum(isinstance(task, Constrained) for task in tasks) < steps[-1].total / 2

    for solves in (1, 20):
        stop = mpdist.Stop()
        halt = lambda step: step.solves >= solves and stop.request()  # noqa: B023, E731
        part = mpdist.envelope(*heat, wanted, stop=stop, on_step=halt).loc["gas"]
        assert part["least"] <= whole["least_found"] <= part["least_found"] + 1e-2
        assert part["most"] >= whole["most_found"] >= part["most_found"] - 1e-2
        assert not part["tight"]


@pytest.mark.parametrize("evidence", [Proof.CONFIRMED, Proof.CHALLENGED, Proof.CLAIMED])
def test_the_label_is_that_of_the_bounds_that_are_needed(tmp_path, monkeypatch, evidence):
    solve = Worker._constrained

    def relabelled(worker, task):
        answer = solve(worker, task)
        return replace(answer, bound=Bound(answer.bound, evidence))

    monkeypatch.setattr(Worker, "_constrained", relabelled)
    made = mix(tmp_path, constant="+ 0 idle", sections="Generals\n wind\nBinaries\n idle\n")
    table = mpdist.envelope(*made, {"wind": {"wind": 0.5}, "idle": "idle"}, slack=0.0107)
    assert table["proof"].tolist() == [evidence, "exact"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"slack": -0.1}, "slack must be"),
        ({"slack": 2}, "slack must be"),
        ({"abs_slack": math.nan}, "abs_slack must be"),
        ({"threads": 0}, "threads must be"),
        ({"quantities": {"w": "wnd"}}, "no variable matches"),
        ({"quantities": {}}, "must map each name"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_arguments_are_refused(tmp_path, options, cause):
    with pytest.raises(mpdist.InputError, match=cause):
        mpdist.envelope(*mix(tmp_path), **{"quantities": {"w": "wind"}, **options})


def test_another_models_pool_and_intervals_are_refused(tmp_path, heat):
    with pytest.raises(mpdist.InputError, match="not made from this model"):
        mpdist.envelope(mix(tmp_path)[0], heat[1], {"w": "wind"})
    with pytest.raises(mpdist.InputError, match="with drivers"):
        mpdist.envelope(mpdist.read_problem(HEAT / "heat.lp", beta=0.1), heat[1], {"g": "gas*"})


def test_threads_give_the_same_ends(heat):
    alone, shared = (mpdist.envelope(*heat, {"wood": "wood_*"}, threads=n) for n in (1, 3))
    for key in ("least", "most"):
        assert shared[key].tolist() == pytest.approx(alone[key].tolist(), abs=1e-2)
    assert shared["tight"].all()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["small", "as_large"])
def test_a_slice_of_the_stress_job(request, route):
    if route == "as_large":
        request.getfixturevalue(route)
    seeds = (0, 1, 5, 6, 9, 12, 15, 18) if route == "small" else (4, 6, 15, 16)
    assert not [fault for seed in seeds for fault in stress.check(seed, Counter())]


def test_the_stress_job_sees_a_false_bound():
    _, case = stress.case_of(0)
    pool, weights = mpdist.solve(case.problem).pool, np.ones((1, len(case.problem.model)))
    table = mpdist.envelope(case.problem, pool, {"all": "*"})
    assert not list(stress.faults(case, pool, weights, table, finished=True))
    table["most"] -= 0.01
    assert "a false bound" in next(stress.faults(case, pool, weights, table, finished=True))
