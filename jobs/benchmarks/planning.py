"""Pools for drivers, by this checkout and by a release, on one thread and in CPU seconds.

    python -m jobs.benchmarks.planning [MODEL ...] [--lines now,then,two,highs] [--tmax 600]

Each line runs alone in a process of its own. `two` is this checkout on two threads, and `highs` is
one cold solve at the base prices. The unit commitments and MIPLIB need `../shared/data`.
"""

import argparse
import functools
import json
import logging
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpdist
from jobs.benchmarks.release import MIPLIB, ROOT, checkout, importing_from
from mpdist.core.model import Model, Rows

RELEASE = "b3b751d"
MORE_DRIVERS = {"wind": (1400, 1000, 1900), "battery": (250, 100, 400)}
PLANNERS = {  # the function in `planner_models`, its size and how many drivers move
    "expand168": ("expand", 168, 3),
    "expand168x5": ("expand", 168, 5),
    "expand1680": ("expand", 1680, 1),
    "commit24": ("commit", 24, 3),
    "oemof72": ("heat", 72, 3),
    "pulp40": ("chain", 40, 2),
}
SETTINGS: dict[str, dict[str, Any]] = {
    "expand168x5": {"rmax": 1000},
    "oemof72": {"abs_tolerance": 360},  # 0.5% at the base prices; its optimum changes sign
}


def with_random_drivers(name: str) -> mpdist.DrivenProblem:
    """A MIPLIB model, each of whose costs is in proportion to one of three prices, ±20%."""
    model = mpdist.read_problem(MIPLIB / f"{name}.mps", beta=0).model
    follows = np.random.default_rng(zlib.crc32(name.encode())).integers(3, size=len(model))
    ones = np.ones(3)
    exposure = model.cost[:, None] * np.eye(3)[follows]
    return mpdist.DrivenProblem(model, list("abc"), ones, 0.8 * ones, 1.2 * ones, exposure)


def build(name: str) -> Any:
    if name in PLANNERS:
        from tests.support import planner_models

        kind, size, count = PLANNERS[name]
        known: Any = planner_models.DRIVERS[kind]
        drivers = dict([*(known | MORE_DRIVERS).items()][:count])
        return mpdist.from_model(
            functools.partial(getattr(planner_models, kind), size), drivers=drivers
        )
    if (MIPLIB / f"{name}.mps").exists():
        return with_random_drivers(name)
    stem = MIPLIB.parent / "power" / name  # or the path of other files that are named like those
    return mpdist.read_problem(
        f"{stem}.lp", drivers=f"{stem}.drivers.csv", exposures=f"{stem}.exposures.csv"
    )


def as_arrays(problem: mpdist.DrivenProblem) -> bytes:
    """In a form that any version reads."""
    m, p = problem.model, problem
    rows = m.rows.matrix, m.rows.lower, m.rows.upper
    columns = m.lower, m.upper, m.integer, m.maximize, m.constant, list(m.names)
    drivers = p.names, p.base, p.lower, p.upper, p.exposure, p.constant
    return pickle.dumps((m.cost, rows, columns, drivers))


def serve(path: Path, settings: dict[str, Any]) -> None:
    """One line, by whichever mpdist is on the path."""
    cost, rows, columns, drivers = pickle.loads(path.read_bytes())
    problem = mpdist.DrivenProblem(Model(cost, Rows(*rows), *columns), *drivers)
    solve, row = mpdist.solve, {}
    wall, cpu = time.perf_counter(), time.process_time()
    if settings.pop("highs", False):
        from scipy.optimize import Bounds, LinearConstraint, milp

        limits = Bounds(*columns[:2]), LinearConstraint(*rows)
        milp(-problem.sign * cost, integrality=columns[2], bounds=limits[0], constraints=limits[1])
    else:
        result = solve(problem, **settings)
        error = f"{result.abs_error:.4g}" if "abs_tolerance" in settings else None
        row = {"status": result.status, "label": result.proof, "members": len(result.pool)}
        row["error"] = error or f"{result.rel_error:.2%}"
    times = {"cpu_s": time.process_time() - cpu, "wall_s": time.perf_counter() - wall}
    # ru_maxrss would include the parent's.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
    print(json.dumps({**times, **row, "peak_mb": peak}))


def measure(path: Path, line: str, release: str, settings: dict[str, Any]) -> dict[str, Any]:
    more: Any = {"two": {"threads": 2}, "highs": {"highs": True}}.get(line, {})
    command = [sys.executable, "-P", "-m", "jobs.benchmarks.planning", "--serve", str(path)]
    printed = subprocess.check_output(
        [*command, json.dumps(settings | more)],
        env=importing_from(checkout(release) if line == "then" else ROOT),
    )
    return {"line": line, **json.loads(printed.splitlines()[-1])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["area1", "system", *PLANNERS])
    parser.add_argument("--lines", default="now,then")
    parser.add_argument("--release", default=RELEASE, help="a commit of this repository")
    parser.add_argument("--tmax", type=float, default=600.0)
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")  # the modelling tools'
    if arguments.serve:
        return serve(Path(arguments.serve[0]), json.loads(arguments.serve[1]))
    for name in arguments.models:
        settings = {"tmax": arguments.tmax, **SETTINGS.get(name, {})}
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "problem")).write_bytes(as_arrays(build(name)))
            lines = arguments.lines.split(",")
            rows = [measure(path, line, arguments.release, settings) for line in lines]
        print(
            f"{name}\n{pd.DataFrame(rows).round(1).fillna('').to_string(index=False)}", flush=True
        )
    return None


if __name__ == "__main__":
    main()
