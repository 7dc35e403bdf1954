"""Sets each technique beside `faithful=true`, on the same instances.

    python -m jobs.benchmarks.solver [SECTION ...] [--seed 0] [--out results/benchmark]

Every line is a sweep of `mpdist run` with one worker, so nothing else should be running.
"""

import argparse
import subprocess
import sys
import tempfile

import pandas as pd

import mpdist
from mpdist.report.exports import to_markdown
from mpdist.sweep.plan import make_plan

RYA, NUEVO = "algorithm=rya", "algorithm=nuevo"
RULES = ("thesis", "over_upper", "over_lower", "fractional")

SECTIONS: dict[str, tuple[str, list[str]]] = {
    # The instances, and the methods to run on them. Ratios are to the first method.
    "set1": ("experiment=set1", [RYA, NUEVO, f"{RYA} shrink=true"]),
    "set2": ("experiment=set2", [RYA, NUEVO]),
    "set4": ("experiment=set4", [RYA, f"{RYA} threads=2"]),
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
        runs = through_mpdist([*words, *method.split()], out)
        rows.append(
            {
                "method": method,
                "runs": len(runs),
                "certified": (runs["status"] == "certified").sum(),
                "labels": ", ".join(sorted(set(runs["proof"]))),
                "mean_s": runs["wall_s"].mean(),
                "worst_s": runs["wall_s"].max(),
                "mean_nodes": runs["nodes"].mean(),
                "members": runs["solutions"].sum(),
                "peak_mb": runs["peak_memory_mb"].max(),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(time_ratio=table["mean_s"] / table["mean_s"][0])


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
