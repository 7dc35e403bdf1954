"""Kills the driver, actors and nodes of a sweep at random moments, and checks that nothing is lost.

python jobs/fault_test.py --kills 100 --seed 0
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import psutil
from local_cluster import LocalCluster, actors_among

import mpdist
from mpdist.store.folder import Folder
from mpdist.store.reader import read_progress
from mpdist.store.status import read_status

VICTIMS = ("driver", "actor", "node")
MPDIST = [sys.executable, "-m", "mpdist"]
SWEEP = ["problem=splp", "problem.n=20,75", "algorithm=rya", "backend=glop,scip"]
"""Runs of up to a few seconds: long enough to be checkpointed, and short enough to finish."""
PATIENCE_S = 180


class Ordeal:
    """The sweep is widened whenever it runs low, so that every kill meets work in progress."""

    def __init__(self, cluster: LocalCluster, out: Path, seed: int) -> None:
        self._cluster, self._out, self._rng = cluster, out, random.Random(seed)
        self._seeds = 3
        self._stored: dict[str, object] = {}
        self._pools: dict[str, list[list[float]]] = {}
        self._start()

    def _start(self) -> None:
        words = [*SWEEP, f"seed=range({self._seeds})", "retries=1000", f"out={self._out}"]
        with (self._out.parent / "driver.log").open("a") as log:
            self._driver = subprocess.Popen(
                [*MPDIST, "run", *words, f"ray.address={self._cluster.address}"],
                env=self._cluster.environment,
                stdout=log,
                stderr=log,
            )

    def _await_work(self) -> None:
        """Waits for the sweep to advance, or kills would only ever meet actors starting up."""
        deadline, before = time.monotonic() + PATIENCE_S, self._advance()
        while time.monotonic() < deadline:
            if (code := self._driver.poll()) is not None:
                _require(code == 0, f"the driver exited with {code}")
                self._seeds += min(self._seeds, 20)
                self._start()
            if self._advance() - before:
                return
            time.sleep(0.1)
        _require(False, "the sweep made no progress")

    def _advance(self) -> set[object]:
        """The finished runs, and the time that each unfinished one has spent."""
        if not Folder(self._out).check_format():
            return set()
        status = read_status(self._out)
        return {*status.finished, *((k, s.wall_s) for k, s in status.running.items() if s.wall_s)}

    def kill(self, victim: str) -> None:
        while True:
            self._await_work()
            time.sleep(self._rng.uniform(0, 1.5))
            actors = actors_among(self._cluster.processes())
            if actors and self._driver.poll() is None:
                break
        if victim == "actor":
            with contextlib.suppress(psutil.NoSuchProcess):
                self._rng.choice(actors).kill()
        elif victim == "node":
            self._cluster.kill_oldest_node()
            self._cluster.add_node(cpus=1)
        else:
            self._driver.kill()
            self._driver.wait()
        self._observe()
        if victim == "driver":
            self._start()

    def _observe(self) -> None:
        """Whatever is stored now must be there, unchanged, at the end."""
        for checkpoint in (self._out / "checkpoints").glob("*.parquet"):
            with contextlib.suppress(mpdist.InputError):  # its run has just finished
                self._pools[checkpoint.stem] = mpdist.Pool.load(checkpoint).y.tolist()
        runs = mpdist.load_runs(self._out)
        now = dict(zip(runs["run_id"], runs["finished_at"], strict=True))
        _require(self._stored.items() <= now.items(), "a finished run was lost or solved again")
        self._stored = now

    def finish(self) -> dict[str, int]:
        _require(self._driver.wait(PATIENCE_S * 3) == 0, "the last driver failed")
        self._observe()
        runs, members = (pd.read_parquet(self._out / table) for table in ("runs", "solutions"))
        once = sorted(runs["run_id"]) == sorted(read_status(self._out).plan)
        _require(once, "the finished runs are not the planned ones, once each")
        sizes = runs.set_index("run_id")["solutions"].to_dict()
        _require(
            members["run_id"].value_counts().to_dict() == sizes, "solutions were lost or doubled"
        )
        _require(not read_progress(Folder(self._out)), "a finished run is still listed as begun")
        for run_id, stored in self._pools.items():
            kept = mpdist.load_pool(self._out, run_id).y[: len(stored)].tolist()
            _require(kept == stored, f"{run_id} lost members that had been stored")
        verified = subprocess.run(
            [*MPDIST, "verify", self._out, "--samples=2"], capture_output=True
        )
        _require(verified.returncode == 0, verified.stdout.decode()[-2000:])
        return {"runs": len(runs), "resumed": int((runs["attempts"] > 1).sum())}

    def abandon(self) -> None:
        self._driver.kill()
        self._driver.wait()


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def run_ordeal(cluster: LocalCluster, folder: Path, kills: int, seed: int) -> dict[str, int]:
    """`cluster` has two worker nodes. Each kind of victim gets an equal share of the kills."""
    victims = [VICTIMS[at % len(VICTIMS)] for at in range(kills)]
    random.Random(seed).shuffle(victims)
    ordeal = Ordeal(cluster, folder / "out", seed)
    try:
        for victim in victims:
            ordeal.kill(victim)
        return ordeal.finish() | Counter(victims)
    except AssertionError:
        print((folder / "driver.log").read_text()[-3000:], file=sys.stderr)
        raise
    finally:
        ordeal.abandon()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with LocalCluster() as cluster, tempfile.TemporaryDirectory() as folder:
        cluster.add_node(cpus=1)
        cluster.add_node(cpus=1)
        tally = run_ordeal(cluster, Path(folder), arguments.kills, arguments.seed)
    print("Nothing was lost:", json.dumps(tally))


if __name__ == "__main__":
    main()
