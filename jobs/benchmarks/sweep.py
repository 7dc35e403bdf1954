"""Measures what a sweep costs beyond its solves: planning, overhead, memory, scaling and loading.

python -m jobs.benchmarks.sweep [plan] [overhead] [workers] [load]
python -m jobs.benchmarks.sweep against b3b751d     # the overhead, as a ratio to another version's
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import psutil

import mpdist
from jobs.benchmarks.release import ROOT, checkout
from mpdist.cluster.environment import this_environment
from mpdist.store.writer import Writer
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan

TRIVIAL = ["problem=splp", "problem.n=1", "problem.fmin=1", "problem.fmax=1", "abs_tolerance=9"]
STEADY = ["problem=splp", "problem.n=150", "problem.fmin=150", "algorithm=nuevo", "rmax=1000"]
STEADY_RUNS = 600


def timed_sweep(*words: str) -> tuple[float, float]:
    """The whole command's seconds, and the coordinator's peak memory in MB."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "mpdist", "run", *words]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as coordinator:
        while coordinator.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, psutil.Process(coordinator.pid).memory_info().rss)
            time.sleep(0.05)
    if coordinator.returncode:
        raise SystemExit(f"{' '.join(command)} exited with {coordinator.returncode}")
    return time.perf_counter() - start, peak / 2**20


def plan(scratch: Path) -> None:
    grid = ["problem=splp", "problem.n=range(10,110)", "seed=range(50)", "algorithm=nuevo,rya"]
    print(f"10,000 runs planned by `--dry-run` in {timed_sweep(*grid, '--dry-run')[0]:.2f} s")


def overhead(scratch: Path) -> None:
    """From the first finish to the last on one worker, less the solves; so without Ray's start."""
    for count in (1_000, 10_000):
        out = scratch / f"trivial{count}"
        total, memory = timed_sweep(*TRIVIAL, f"seed=range({count})", "workers=1", f"out={out}")
        runs = mpdist.load_runs(out).sort_values("finished_at")
        span = (runs["finished_at"].max() - runs["finished_at"].min()).total_seconds()
        each = 1e3 * (span - runs["wall_s"].iloc[1:].sum()) / (count - 1)
        print(
            f"{count:,} trivial runs: {each:.2f} ms of overhead each, "
            f"coordinator {memory:.0f} MB, {total:.1f} s in all"
        )
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mpdist", "resume", out], check=True, capture_output=True)
    print(f"resuming them, with nothing to do: {time.perf_counter() - start:.2f} s")


def cost_of_a_run(root: Path, out: Path, count: int = 1_500) -> tuple[float, float]:
    """In ms beyond its solve: of wall time, and of CPU in all the sweep's processes."""
    command = [sys.executable, "-m", "mpdist", "run", *TRIVIAL, f"seed=range({count})"]
    command += ["workers=1", f"out={out}"]
    env, errors, samples = os.environ | {"PYTHONPATH": str(root)}, out.with_suffix(".log"), []
    with (
        errors.open("w") as log,
        psutil.Popen(command, cwd=root, env=env, stdout=log, stderr=log) as coordinator,
    ):
        while coordinator.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [coordinator, *coordinator.children(recursive=True)]
                samples.append((time.time(), sum(sum(p.cpu_times()[:2]) for p in family)))
            time.sleep(0.25)
    if coordinator.returncode:
        raise SystemExit(f"the sweep of {root} failed: {errors.read_text()[-1000:]}")
    runs = mpdist.load_runs(out)
    ends = runs["finished_at"].map(lambda moment: moment.timestamp())
    steady = [s for s in samples if ends.quantile(0.1) <= s[0] <= ends.max()]
    (start, cpu_before), (end, cpu_after) = steady[0], steady[-1]
    runs = runs[ends.between(start, end)]
    wall, cpu = end - start - runs["wall_s"].sum(), cpu_after - cpu_before - runs["cpu_s"].sum()
    return 1e3 * wall / len(runs), 1e3 * cpu / len(runs)


def against(other: Path, scratch: Path) -> None:
    """Run it on a quiet machine: another load moves either figure by tens of percent."""
    theirs = cost_of_a_run(other, scratch / "theirs")
    ours = cost_of_a_run(ROOT, scratch / "ours")
    for clock, new, old in zip(("wall", "CPU"), ours, theirs, strict=True):
        print(
            f"{clock} overhead of a run: {new:.2f} ms against {old:.2f} ms, {new / old:.2f} times"
        )


def workers(scratch: Path) -> None:
    one, two = (
        timed_sweep(
            *STEADY, f"seed=range({STEADY_RUNS})", f"workers={count}", f"out={scratch}/w{count}"
        )[0]
        for count in (1, 2)
    )
    print(
        f"{STEADY_RUNS} runs: {one:.0f} s on one worker, {two:.0f} s on two, "
        f"{one / two:.2f} times as fast"
    )


def load(scratch: Path) -> None:
    """One real result is stored under 100,000 planned ids, since only the reading is timed."""
    runs = make_plan([*TRIVIAL, "seed=range(100000)"]).runs
    result = mpdist.solve(Job.of(runs[0]).build(), abs_tolerance=9)
    with Writer(scratch / "large", print) as writer:
        for at, spec in enumerate(runs, 1):
            writer.begin(spec.run_id)
            writer.finish(spec, replace(result, wall_s=at * 1e-6), this_environment())
            if at % 500 == 0:
                writer.flush()
        writer.merge()
    start = time.perf_counter()
    count = len(mpdist.load_runs(scratch / "large"))
    print(f"load_runs on {count:,} runs: {time.perf_counter() - start:.2f} s")


def main() -> None:
    sections: dict[str, Callable[[Path], None]] = {
        f.__name__: f for f in (plan, overhead, workers, load)
    }
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["against", other]:
                against(checkout(other), Path(scratch))
            case names if sections.keys() >= set(names):
                for name in names or sections:
                    sections[name](Path(scratch))
            case _:
                raise SystemExit(__doc__)


if __name__ == "__main__":
    main()
