"""Pools for drivers beside the prototype, and beside a grid of re-solves, in one run.

    python -m jobs.benchmarks.drivers [MODEL ...] [--lines one,two,spike,grid]

Each line runs alone in a process of its own, so nothing else should be running.
"""

import argparse
import itertools
import multiprocessing
import resource
import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpdist
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.report.exports import to_markdown

SHARED = Path(__file__).parents[3] / "shared"
LINES = ("one", "two", "spike", "grid")
LEVELS, RANDOM_PRICES = 3, 30


def files(model: str) -> list[Path]:
    return [
        SHARED / "data" / "power" / f"{model}.{end}"
        for end in ("lp", "drivers.csv", "exposures.csv")
    ]


def grid(problem: mpdist.DrivenProblem) -> dict[str, Any]:
    """What a user would do instead: solve at each point of a grid, and keep every plan.

    Its loss is against solves at random prices, and so is only a lower bound on its worst.
    """
    pricer, settings = PointSolver(problem, mpdist.Settings()), mpdist.Settings()

    def plans(prices: Any) -> list[Any]:
        orders = (
            SolveRequest(problem.sign * p, Depth.SOLUTION, 60, gap=settings.tolerance / 2)
            for p in prices
        )
        return [pricer(order).solution for order in orders]

    started, clock = time.perf_counter(), time.process_time()
    axes = np.linspace(problem.lower, problem.upper, LEVELS).T
    members = plans(np.array(list(itertools.product(*axes))))
    row = {"wall_s": time.perf_counter() - started, "cpu_s": time.process_time() - clock}
    prices = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (RANDOM_PRICES, len(axes))
    )
    losses = [0.0]
    for f, fresh in zip(problem.sign * prices, plans(prices), strict=True):
        best = fresh.value(f) + problem.offset
        losses.append((fresh.value(f) - max(member.value(f) for member in members)) / abs(best))
    distinct = {member.y.round(6).tobytes() for member in members}
    return row | {"members": len(distinct), "error": f"{max(losses):.3%} seen"}


def measure(model: str, line: str) -> dict[str, Any]:
    path, drivers, exposures = files(model)
    if line == "spike":
        spike = runpy.run_path(str(SHARED / "spikes" / "drivers.py"))
        driven = spike["Driven"](path, drivers, exposures)
    else:
        problem = mpdist.read_problem(path, drivers=drivers, exposures=exposures)
    started, clock = time.perf_counter(), time.process_time()
    if line == "spike":
        members, error = spike["search"](driven)
        row = {"members": len(members), "error": f"{error:.3%}"}
    elif line == "grid":
        row = grid(problem)
    else:
        result = mpdist.solve(problem, threads=1 + LINES.index(line))
        row = {"members": len(result.pool), "error": f"{result.rel_error:.3%}"}
    times = {"wall_s": time.perf_counter() - started, "cpu_s": time.process_time() - clock}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    return {"model": model, "line": line, **times, **row, "peak_mb": peak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["area1", "system"])
    parser.add_argument("--lines", default=",".join(LINES))
    arguments = parser.parse_args()
    for model in arguments.models:
        if not files(model)[0].exists():
            parser.error(f"{files(model)[0]} is not beside this checkout")
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as process:
            rows = [process.apply(measure, (model, line)) for line in arguments.lines.split(",")]
        print(to_markdown(pd.DataFrame(rows)), flush=True)


if __name__ == "__main__":
    main()
