"""Harms a sweep at random moments, and checks that nothing is lost, redone or mislabelled.

python -m jobs.stress.faults --kills 300 --seed 0

It kills the coordinator, actors and nodes, freezes nodes, and takes S3 down.
"""

import argparse
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil

import mpdist
from mpdist.store.checkpoint import decode_checkpoint
from mpdist.store.folder import Folder
from mpdist.store.parts import list_parts
from mpdist.store.reader import read_plan, read_pools, read_progress, read_table
from tests.support.local_cluster import LocalCluster, actors_among
from tests.support.local_s3 import LocalS3

VICTIMS = ("coordinator", "actor", "node", "freeze", "outage")
MPDIST = [sys.executable, "-m", "mpdist"]
SWEEP = ["problem=splp", "problem.n=10", "problem.fmin=30", "problem.fmax=60", "problem.beta=0.2"]
SWEEP += [
    "--config-dir",
    str(Path(__file__).parents[2] / "tests" / "support" / "paced"),
    "algorithm=paced",
    "backend=scip",
]
"""Runs of a few seconds: long enough to be checkpointed, and short enough to finish."""
FAULTS_A_FOLDER, MOST_AHEAD = 25, 16
PATIENCE_S = 180


class Ordeal:
    """Each coordinator widens the sweep to `ahead` unfinished runs, so that faults meet work."""

    def __init__(
        self, cluster: LocalCluster, s3: LocalS3, out: str, log: Path, seed: int, ahead: int
    ) -> None:
        self._cluster, self._s3, self._out, self._log = cluster, s3, out, log
        self._folder, self._rng, self._first = Folder(out), random.Random(seed), 1000 * seed
        self._seeds, self._ahead = 0, ahead
        self._stored: dict[str, object] = {}
        self._pools: dict[str, list[list[float]]] = {}
        cluster.keep_nodes(2)
        self._start()

    def _start(self) -> None:
        self._seeds = max(self._seeds, len(self._stored) + self._ahead)
        words = [f"seed=range({self._first},{self._first + self._seeds})", "retries=1000"]
        words += ["workers=2", f"out={self._out}", f"ray.address={self._cluster.address}"]
        with self._log.open("a") as log:
            self._coordinator = subprocess.Popen(
                [*MPDIST, "run", *SWEEP, *words],
                env=self._cluster.environment | self._s3.environment,
                stdout=log,
                stderr=log,
            )

    def _await_work(self) -> None:
        """Waits for a run to advance, or faults would only ever meet actors starting up."""
        deadline, before = time.monotonic() + PATIENCE_S, self._advance()
        while time.monotonic() < deadline:
            self._cluster.keep_nodes(2)
            if (code := self._coordinator.poll()) is not None:
                _require(code == 0, f"the coordinator exited with {code}")
                self._observe()
                self._start()
            if self._advance() - before:
                return
            time.sleep(0.25)
        _require(False, "the sweep made no progress")

    def _advance(self) -> set[object]:
        progress = read_progress(self._folder).items()
        return {(run_id, s.wall_s) for run_id, s in progress if s.running and s.wall_s}

    def harm(self, victim: str) -> None:
        while True:
            self._await_work()
            time.sleep(self._rng.uniform(0, 0.75))
            actors = actors_among(self._cluster.processes())
            if actors and self._coordinator.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess, StopIteration):
                    actor = self._rng.choice(actors)
                    if self._strike(victim, actor, self._cluster.node_of(actor.pid)):
                        break
        self._observe()
        if victim == "coordinator":
            self._start()

    def _strike(self, victim: str, actor: psutil.Process, node: psutil.Process) -> bool:
        """Whether it met anything. One freeze or outage in ten is long."""
        long = self._rng.random() < 0.1
        if victim == "coordinator":
            self._coordinator.kill()
            self._coordinator.wait()
        elif victim == "actor":
            actor.kill()
        elif victim == "node":
            self._cluster.kill_node(node)
        elif victim == "freeze":
            with self._cluster.frozen(node):
                time.sleep(self._rng.uniform(10, 20) if long else self._rng.uniform(3, 4))
        else:
            seconds, refused = self._rng.uniform(*((12, 40) if long else (1, 12))), self._s3.refused
            self._s3.go_down(seconds, hang_up=self._rng.random() < 0.5)
            time.sleep(seconds)
            return self._s3.refused > refused
        return True

    def _observe(self) -> None:
        """Whatever is stored now must be there, unchanged, at the end."""
        for name in self._folder.names("checkpoints"):
            if data := self._folder.read(f"checkpoints/{name}"):
                self._pools[name.partition(".")[0]] = decode_checkpoint(data, name).pool.y.tolist()
        runs = read_table(self._folder, "runs", ["run_id", "finished_at"]).to_pydict()
        now = dict(zip(*runs.values(), strict=True))
        _require(self._stored.items() <= now.items(), "a finished run was lost or solved again")
        self._stored = now

    def finish(self) -> Counter[str]:
        deadline = time.monotonic() + 3 * PATIENCE_S
        while self._coordinator.poll() is None and time.monotonic() < deadline:
            self._cluster.keep_nodes(2)
            time.sleep(0.25)
        _require(self._coordinator.poll() == 0, "the last coordinator failed")
        self._observe()
        runs, planned = mpdist.load_runs(self._out), [s.run_id for s in read_plan(self._folder)]
        once = sorted(runs["run_id"]) == sorted(planned)
        _require(once, "the finished runs are not the planned ones, once each")
        members = Counter(read_table(self._folder, "solutions")["run_id"].to_pylist())
        sizes = dict(zip(runs["run_id"], runs["solutions"], strict=True))
        _require(members == sizes, "solutions were lost or doubled")
        _require(not read_progress(self._folder), "a finished run is still listed as begun")
        _require(set(runs["status"]) == {"certified"}, "a run is mislabelled: all can be certified")
        for batch in list_parts(self._folder, "runs").live:
            for run, pool in read_pools(self._folder, batch):
                stored = self._pools.get(run["run_id"], [])
                kept = pool.y[: len(stored)].tolist()
                _require(kept == stored, f"{run['run_id']} lost members that had been stored")
        self._check_times()
        verified = subprocess.run(
            [*MPDIST, "verify", self._out, "--samples=2"], capture_output=True
        )
        _require(verified.returncode == 0, verified.stdout.decode()[-2000:])
        causes = read_table(self._folder, "failures")["cause"].to_pylist()
        return Counter(causes, runs=len(runs), resumed=int((runs["attempts"] > 1).sum()))

    def _check_times(self) -> None:
        """A freeze that was counted as solving would be a gap of 3 s or more in a run's trace."""
        trace = read_table(self._folder, "trace").to_pandas()
        gaps = trace["seconds"] - trace.groupby("run_id")["seconds"].shift(fill_value=0)
        _require(
            gaps.max() < 3,
            f"{trace['run_id'][gaps.idxmax()]} counts {gaps.max():.1f} s of a freeze",
        )

    def abandon(self) -> None:
        self._coordinator.kill()
        self._coordinator.wait()


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def run_ordeal(
    cluster: LocalCluster, s3: LocalS3, out: str, log: Path, victims: list[str], seed: int
) -> Counter[str]:
    """Returns how many runs and faults there were, and the cause stored for each failure."""
    ordeal = Ordeal(cluster, s3, out, log, seed, ahead=min(len(victims) + 1, MOST_AHEAD))
    try:
        for victim in victims:
            ordeal.harm(victim)
        return ordeal.finish() + Counter(victims)
    except AssertionError:
        print(log.read_text()[-3000:], file=sys.stderr)
        raise
    finally:
        ordeal.abandon()


def on_one_cluster(kills: int, seed: int) -> Counter[str]:
    rng, tally, start = random.Random(seed), Counter[str](), time.monotonic()
    with LocalCluster() as cluster, LocalS3() as s3, tempfile.TemporaryDirectory() as scratch:
        os.environ.update(s3.environment)
        s3.make_bucket("results")
        for turn, done in enumerate(range(0, kills, FAULTS_A_FOLDER)):
            # Folders are on S3 and on disk by turns, and only the former have outages.
            kinds = VICTIMS[:-1] if turn % 2 else (*VICTIMS, "outage")
            count = min(FAULTS_A_FOLDER, kills - done)
            victims = rng.sample([kinds[(done + at) % len(kinds)] for at in range(count)], count)
            out = f"{scratch}/{turn}" if turn % 2 else f"s3://results/{turn}"
            log = Path(scratch, f"{turn}.log")
            tally += run_ordeal(cluster, s3, out, log, victims, rng.randrange(1 << 20))
            print(
                f"seed {seed}: {done + count} faults in {time.monotonic() - start:.0f} s",
                flush=True,
            )
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100, help="how many faults, of all kinds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--clusters", type=int, default=1, help="share the faults among this many")
    arguments = parser.parse_args()
    count = arguments.clusters
    shares = [len(range(at, arguments.kills, count)) for at in range(count)]
    with ProcessPoolExecutor(count) as clusters:
        tallies = clusters.map(
            on_one_cluster, shares, range(arguments.seed, arguments.seed + count)
        )
        print("Nothing was lost, redone or mislabelled:", json.dumps(sum(tallies, Counter())))


if __name__ == "__main__":
    main()
