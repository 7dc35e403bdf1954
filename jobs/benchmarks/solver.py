"""Sets each technique beside `faithful=true` and beside the spike, on the same instances.

    python -m jobs.benchmarks.solver [SECTION ...] [--seed 0] [--out results/benchmark]

Every line is a sweep of `mpdist run` with one worker, so nothing else should be running.
"""

import argparse
import importlib.util
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import mpdist
from mpdist.cluster.resources import ProcessTree
from mpdist.report.exports import to_markdown
from mpdist.sweep.job import Job
from mpdist.sweep.plan import make_plan

SPIKE = Path(__file__).parents[3] / "shared" / "spikes" / "splp_rya.py"
RYA, NUEVO = "algorithm=rya", "algorithm=nuevo"
RULES = ("thesis", "over_upper", "over_lower", "fractional")

SECTIONS: dict[str, tuple[str, list[str]]] = {
    # The instances, and the methods to run on them. Ratios are to the first method.
    "set1": ("experiment=set1", [RYA, "spike", NUEVO, f"{RYA} shrink=true"]),
    "set2": ("experiment=set2", [RYA, "spike"]),
    "set4": ("experiment=set4", [RYA, "spike", f"{RYA} threads=2"]),
    "choices": (
        "experiment=set1",
        [
            RYA,
            *(f"{RYA} {choice}" for choice in ("local_search=false", "node_order=depth")),
            *(f"{RYA} branching={rule}" for rule in RULES),
        ],
    ),
    "n100": (
        "experiment=set1 problem.n=100",
        [
            f"{RYA} backend=glop",
            f"{RYA} faithful=true tmax=40",
            f"{RYA} backend=scip",
            f"{NUEVO} backend=scip",
            RYA,
        ],
    ),
    "n30": (
        "problem=splp problem.n=30 problem.fmin=50 problem.fmax=100,150,200 tmax=10",
        [
            f"{NUEVO} backend=scip",
            f"{NUEVO} backend=cpsat",
            "algorithm=viejo",
            f"{NUEVO} faithful=true",
            f"{NUEVO} backend=cpsat faithful=true",
        ],
    ),
    "n500": (
        "problem=splp problem.n=500 problem.fmin=200 problem.fmax=600",
        [RYA, f"{RYA} threads=2"],
    ),
    "set5": ("experiment=set5", ["algorithm=refijar"]),
    "set6": ("experiment=set6", ["algorithm=refijar"]),
    "n25": (
        "experiment=set5 problem.n=25 problem.m=500 problem.delta=0.35 tmax=30",
        ["algorithm=refijar", "algorithm=refijar faithful=true"],
    ),
}


def through_mpdist(words: list[str], out: str) -> pd.DataFrame:
    command = [sys.executable, "-m", "mpdist", "run", *words, "workers=1", f"out={out}"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    runs = mpdist.load_runs(out)
    return runs[runs["run_id"].isin([spec.run_id for spec in make_plan(words).runs])]


def through_spike(words: list[str]) -> pd.DataFrame:
    """Run in a process of its own, which gives it its own peak memory."""
    module = importlib.util.spec_from_file_location("spike", SPIKE)
    assert module
    assert module.loader
    spike = sys.modules["spike"] = importlib.util.module_from_spec(module)
    module.loader.exec_module(spike)
    spike.run(20, 150, 600, 1, 100, seed=0)  # compiles
    rows = []
    for spec in make_plan(words).runs:
        problem = Job.of(spec).build()
        profits, gauge, start = vars(problem)["profits"], ProcessTree(), time.perf_counter()
        first, value = spike.best_plan(profits, problem.low, np.random.default_rng(0))
        epsilon = spec.settings["tolerance"] * value
        pool, nodes = spike.solve(profits, problem.low, problem.high, epsilon, first)
        seconds = time.perf_counter() - start
        rows.append(("certified", seconds, nodes, len(pool), gauge.peak() / 2**20))
    return pd.DataFrame(rows, columns=["status", "wall_s", "nodes", "solutions", "peak_memory_mb"])


def measure(name: str, seed: int, out: str) -> pd.DataFrame:
    instances, methods = SECTIONS[name]
    repeats = {"set5": 4, "set6": 3}.get(name, 1)
    words = [
        *instances.split(),
        "rmax=1000",
        f"seed=range({seed * repeats},{(seed + 1) * repeats})",
    ]
    rows = []
    for method in methods:
        if method != "spike":
            runs = through_mpdist([*words, *method.split()], out)
        elif SPIKE.exists():
            runs = _apart(through_spike, words)
        else:
            continue
        rows.append(
            {
                "method": method,
                "runs": len(runs),
                "certified": (runs["status"] == "certified").sum(),
                "mean_s": runs["wall_s"].mean(),
                "worst_s": runs["wall_s"].max(),
                "mean_nodes": runs["nodes"].mean(),
                "members": runs["solutions"].sum(),
                "peak_mb": runs["peak_memory_mb"].max(),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(time_ratio=table["mean_s"] / table["mean_s"][0])


def _apart(work: Callable[[list[str]], pd.DataFrame], words: list[str]) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # or numba would write beside the spike
        with multiprocessing.get_context("spawn").Pool(1) as process:
            del os.environ["NUMBA_CACHE_DIR"]
            return process.apply(work, (words,))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--out", help="keep the runs here; a folder in use is resumed, not timed again"
    )
    arguments = parser.parse_args()
    for name in set(arguments.sections) - SECTIONS.keys():
        parser.error(f"there is no section {name!r}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.sections or SECTIONS:
            table = measure(name, arguments.seed, f"{arguments.out or scratch}/{name}")
            print(f"\n{name}: {SECTIONS[name][0]}\n\n{to_markdown(table)}", flush=True)


if __name__ == "__main__":
    main()
