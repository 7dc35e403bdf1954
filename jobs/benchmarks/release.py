"""Sets this checkout beside a release, on the same problems and in one run.

    python -m jobs.benchmarks.release [SECTION ...] [--release 7989579] [--tmax 20]

The two take turns, problem by problem, each in a process of its own. Times are CPU seconds, or
wall seconds where threads are compared.
"""

import argparse
import hashlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tests.support import classics

ROOT = Path(__file__).parents[2]
MIPLIB = ROOT.parent / "shared" / "data" / "miplib"
RELEASE = "7989579"
TABLE = ("p0033", "egout", "p0282", "khb05250", "lseu")
Task = dict[str, Any]


def plants(sizes: tuple[int, ...], **settings: Any) -> list[Task]:
    grid = itertools.product(sizes, (100, 150, 200), (400, 600, 800))
    return [{"splp": [n, 1, 100, low, high], **settings} for n, low, high in grid]


def sections(tmax: float) -> dict[str, list[Task]]:
    knapsacks = itertools.product((25, 35), (500, 750, 1000), (0.25, 0.35, 0.5), range(4))
    models = sorted(path.stem for path in MIPLIB.glob("*.mps") if path.stem != "flugpl")
    return {
        "set1": plants((100, 150), algorithm="nuevo", rmax=100),
        "set3": plants((100, 150), algorithm="rya"),
        "set4": plants((200,), algorithm="rya", rmax=1000),
        "set5": [{"fchmkp": [*shape], "rmax": 50, "seed": seed} for *shape, seed in knapsacks],
        "shrink": plants((100, 150), algorithm="rya", rmax=1000, shrink=True),
        "n500": [{"splp": [500, 1, 100, 200, 600], "rmax": 1000}],
        "table": [{"model": name, "beta": 0.05, "rmax": 1000} for name in TABLE],
        "miplib5": [{"model": name, "beta": 0.05, "tmax": tmax} for name in models],
        "miplib15": [{"model": name, "beta": 0.15, "tmax": tmax} for name in models],
        "classics": [{"model": kind, "beta": 0.05, "tmax": tmax} for kind in classics.KINDS],
        "threads": [
            {"model": name, "beta": beta, "rmax": 1000, "threads": threads}
            for name, beta in (("lseu", 0.05), ("p0033", 0.15), ("p0282", 0.1))
            for threads in (1, 2)
        ],
    }


def serve() -> None:
    """Answers each task on standard input with whichever mpdist is on the path."""
    import mpdist
    from mpdist.problems import fchmkp, splp

    for warm in (splp.Generator(n=20), fchmkp.Generator()):
        mpdist.solve(warm(np.random.default_rng(0)))
    for line in sys.stdin:
        task = json.loads(line)
        rng = np.random.default_rng(list(line.encode()))
        problem: Any
        if task.get("model") in classics.KINDS:
            problem = classics.build(task.pop("model"), task.pop("beta"))
        elif "model" in task:
            problem = mpdist.read_problem(MIPLIB / f"{task.pop('model')}.mps", task.pop("beta"))
        elif "splp" in task:
            problem = splp.Generator(*task.pop("splp"))(rng)
        else:
            problem = fchmkp.Generator(*task.pop("fchmkp"))(rng)
        clock = time.perf_counter if "threads" in task else time.process_time
        started = clock()
        try:
            result = mpdist.solve(problem, **task)
        except mpdist.InputError:  # its optimum can be zero
            print("{}", flush=True)
            continue
        row = {"seconds": clock() - started, "status": result.status, "members": len(result.pool)}
        row |= {
            "label": getattr(result, "proof", ""),
            "error": result.rel_error,
            "pool": hashlib.sha256(result.pool.y.tobytes()).hexdigest(),
        }
        print(json.dumps(row), flush=True)


def measured(tasks: list[Task], servers: dict[str, "subprocess.Popen[str]"]) -> Iterator[Task]:
    for task in tasks:
        row = {"problem": " ".join(str(task[k]) for k in ("model", "beta", "threads") if k in task)}
        for version, server in servers.items():
            assert server.stdin
            assert server.stdout
            print(json.dumps(task), file=server.stdin, flush=True)
            row |= {f"{k} {version}": v for k, v in json.loads(server.stdout.readline()).items()}
        if len(row) > 1:
            yield row


def show(name: str, table: pd.DataFrame) -> None:
    same = (table.pop("pool then") == table.pop("pool now")).sum()
    if table["problem"].any():
        print(table[["problem", *sorted(table.columns[1:], reverse=True)]].to_string(index=False))
    print(f"{name}: {same} of {len(table)} pools are the same")
    for version in ("then", "now"):
        done = table[f"status {version}"] == "certified"
        hard = table[f"error {version}"][table["status then"] != "certified"]
        mean = f", geometric mean error {np.exp(np.log(hard).mean()):.3%}" if len(hard) else ""
        print(
            f"  {version:4}: {table[f'seconds {version}'].sum():.2f} s, {done.sum()} certified, "
            f"{table[f'members {version}'].sum()} members{mean}",
            flush=True,
        )


def checkout(release: str) -> Path:
    """It is kept, with its compiled kernels, for the next time."""
    folder = Path(tempfile.gettempdir(), f"mpdist-{os.getuid()}-{release}")
    if not folder.exists():
        subprocess.run(["git", "clone", "-qs", ROOT, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", release], check=True)
    return folder


def importing_from(root: Path) -> dict[str, str]:
    """An environment in which `python -P` takes mpdist from there, and the jobs from here."""
    return {**os.environ, "PYTHONPATH": f"{root}{os.pathsep}{ROOT}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: {', '.join(sections(0))}")
    parser.add_argument("--release", default=RELEASE, help="a commit of this repository")
    parser.add_argument(
        "--tmax", type=float, default=20.0, help="for miplib5, miplib15 and classics"
    )
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve()
    known = sections(arguments.tmax)
    for name in set(arguments.sections) - known.keys():
        parser.error(f"there is no section {name!r}")
    servers = {
        version: subprocess.Popen(
            [sys.executable, "-P", "-m", "jobs.benchmarks.release", "--serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=importing_from(root),
        )
        for version, root in (("then", checkout(arguments.release)), ("now", ROOT))
    }
    for name in arguments.sections or known:
        if MIPLIB.is_dir() or name == "classics" or "model" not in known[name][0]:
            show(name, pd.DataFrame(measured(known[name], servers)))
    for server in servers.values():
        server.communicate()
    return None


if __name__ == "__main__":
    main()
