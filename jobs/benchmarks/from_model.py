"""What `from_model` adds to the CPU time of the builds that it needs. The target is at most half.

    python -m jobs.benchmarks.from_model [--variables 100000] [TOOL ...]

The model is a dispatch of 20 units with ramp limits, and its driver is the price of fuel. A PyPSA
build includes `create_model`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import mpdist

UNITS, TARGET = 20, 0.5
HEAT_RATES = np.linspace(1.5, 3.0, UNITS)


def demand(hours: int) -> list[float]:
    return list((900 + 300 * np.sin(np.arange(hours) / 4)).tolist())


def by_terms(
    hours: int,
    fuel: float,
    variable: Callable[[int, int], Any],
    add: Callable[[Any], Any],
    total: Callable[[Any], Any],
) -> Any:
    """Adds the rows one at a time, and returns the objective."""
    costs = (3 + fuel * HEAT_RATES).tolist()
    output = [[variable(hour, unit) for unit in range(UNITS)] for hour in range(hours)]
    for hour, need in enumerate(demand(hours)):
        add(total(output[hour]) == need)
        for now, before in zip(output[hour], output[hour - 1], strict=True):
            add(now - before <= 30)
    return total([cost * x for row in output for cost, x in zip(costs, row, strict=True)])


def pyomo(hours: int, fuel: float) -> Any:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.p, model.rows = pyo.Var(range(hours), range(UNITS), bounds=(0, 90)), pyo.ConstraintList()
    cost = by_terms(hours, fuel, lambda *at: model.p[at], model.rows.add, sum)
    model.cost = pyo.Objective(expr=cost)
    return model


def pulp(hours: int, fuel: float) -> Any:
    import pulp

    model = pulp.LpProblem()
    model += by_terms(
        hours,
        fuel,
        lambda h, u: pulp.LpVariable(f"p_{h}_{u}", 0, 90),
        model.addConstraint,
        pulp.lpSum,
    )
    return model


def highspy(hours: int, fuel: float) -> Any:
    import highspy

    model: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    model.silent()
    output = model.addVariables(hours, UNITS, ub=90, name_prefix="p")
    model.setObjective(by_terms(hours, fuel, lambda *at: output[at], model.addConstr, model.qsum))
    return model


def ortools(hours: int, fuel: float) -> Any:
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("GLOP")
    model.Minimize(
        by_terms(hours, fuel, lambda h, u: model.NumVar(0, 90, f"p[{h},{u}]"), model.Add, model.Sum)
    )
    return model


def linopy(hours: int, fuel: float) -> Any:
    import linopy
    import pandas as pd

    model, axes = linopy.Model(), [pd.RangeIndex(hours, name="h"), pd.RangeIndex(UNITS, name="u")]
    output = model.add_variables(0, 90, axes, name="p")
    model.add_constraints(output.sum("u") == pd.Series(demand(hours), axes[0]), name="balance")
    model.add_constraints(output - output.roll(h=1) <= 30, name="ramp")
    model.add_objective((output * pd.Series(3 + fuel * HEAT_RATES, axes[1])).sum())
    return model


def pypsa(hours: int, fuel: float) -> Any:
    import pypsa

    network, names = pypsa.Network(snapshots=range(hours)), [f"unit {u}" for u in range(UNITS)]
    network.add("Carrier", "AC")
    network.add("Bus", "grid")
    network.add("Load", "town", bus="grid", p_set=demand(hours))
    costs = 3 + fuel * HEAT_RATES
    network.add("Generator", names, bus="grid", p_nom=90, marginal_cost=costs, ramp_limit_up=1 / 3)
    network.optimize.create_model()
    return network


TOOLS = {tool.__name__: tool for tool in (pypsa, linopy, pyomo, pulp, highspy, ortools)}


def measure(build: Callable[..., Any]) -> tuple[int, float, float]:
    """The number of builds, their CPU time, and that of the rest."""
    times = []

    def timed(fuel: float) -> Any:
        start, model = time.process_time(), build(fuel)
        times.append(time.process_time() - start)
        return model

    start = time.process_time()
    mpdist.from_model(timed, drivers={"fuel": (35, 15, 90)})
    return len(times), sum(times), time.process_time() - start - sum(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", nargs="*", default=list(TOOLS), metavar="TOOL")
    parser.add_argument("--variables", type=int, default=100_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.tools:
        measure(partial(TOOLS[name], 3))  # imports
        count, built, added = measure(partial(TOOLS[name], arguments.variables // UNITS))
        verdict = "met" if added <= TARGET * built else "MISSED"
        times = f"{count} builds {built:6.2f} s, added {added:5.2f} s"
        print(f"{name:8} {times}: {added / built:.2f}, {verdict}")


if __name__ == "__main__":
    main()
