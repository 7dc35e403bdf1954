"""Planners' models, from the function that builds them to a plan in their own tool."""

import logging
from functools import partial

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from oemof import solph

import mpdist
from tests.support import planner_models as models

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("error::mpdist.InputWarning"),
]
logging.getLogger("pypsa").setLevel(logging.ERROR)


def solved_by_pypsa(network):
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False, mip_rel_gap=1e-7)
    return network.objective


def solved_by_pyomo(model):
    del model.dual, model.rc
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-7})
    model.dual = model.rc = None
    return pyo.value(model.objective)


def solved_by_pulp(model):
    model.solve(pulp.HiGHS(msg=False, gapRel=1e-7))
    return pulp.value(model.objective)


def cost_in_statistics(network):
    total = network.statistics.capex().sum() + network.statistics.opex().sum()
    assert network.objective == pytest.approx(total - network.objective_constant)
    assert network.buses_t.p.abs().max().max() < 1e-4
    return network.objective


def cost_in_oemof(model):
    flows = solph.processing.results(model)
    [demand] = (found for (_, to), found in flows.items() if str(to) == "demand")
    assert demand["sequences"]["flow"].sum() > 0
    assert solph.Results(model).get("flow").notna().all().all()
    return pyo.value(model.objective)


def cost_in_pulp(model):
    assert model.valid(1e-6)
    return pulp.value(model.objective)


PLANNERS = {
    "expand": (
        partial(models.expand, 8, existing=500),
        ["solar"],
        solved_by_pypsa,
        cost_in_statistics,
    ),
    "commit": (partial(models.commit, 3), ["gas"], solved_by_pypsa, cost_in_statistics),
    "heat": (partial(models.heat, 4), ["gas", "power"], solved_by_pyomo, cost_in_oemof),
    "chain": (partial(models.chain, 8), ["diesel", "rent"], solved_by_pulp, cost_in_pulp),
}


@pytest.mark.parametrize("kind", PLANNERS)
def test_from_a_build_function_to_a_pool_a_page_and_a_plan(kind, cli, tmp_path):
    build, names, own_solve, own_cost = PLANNERS[kind]
    drivers = {name: models.DRIVERS[kind][name] for name in names}
    problem = mpdist.from_model(build, drivers=drivers)
    result = mpdist.solve(problem, **{"abs_tolerance": 20} if kind == "heat" else {})
    assert result.status == "certified"
    pool = result.pool
    pool.save("pool.parquet")
    cli("report", "pool.parquet")
    assert list(tmp_path.rglob("*.html"))

    for point in np.random.default_rng(5).uniform(pool.lower, pool.upper, (5, len(names))):
        prices = dict(zip(names, point, strict=True))
        best, optimum = pool.best(prices), own_solve(model := build(**prices))
        loss = (optimum - best.value) * (1 if pool.maximize else -1)
        assert -1e-6 * abs(optimum) <= loss <= pool.abs_error + 1e-9 * abs(optimum)
    for target in (build(**prices), model):  # a fresh one, and one that the tool has solved
        pool.apply(best.index, target)
        assert own_cost(target) == pytest.approx(best.value)
    if kind == "expand":
        built = pool.values(best.index)["Generator-p_nom[north wind]"]
        assert model.generators.p_nom_opt["north wind"] == built
        assert not model.buses_t.marginal_price.any().any()


def test_a_networks_own_constraints_count_and_reading_leaves_no_model_behind():
    network, stated = models.expand(2), {"intervals": {"Generator-p_nom[north wind]": (1e5, 2e5)}}
    plain = mpdist.from_model(network, **stated).model
    assert network._model is None
    model = network.optimize.create_model()
    model.add_constraints(model["Generator-p_nom"].sum() <= 9000, name="land")
    assert mpdist.from_model(network, **stated).model.row_names == [*plain.row_names, "land"]
