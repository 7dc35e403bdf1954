"""A Ray cluster of several nodes on loopback, whose nodes can be added, frozen and killed.

It lives in a process of its own, under mpdist's private settings, so that its user never
imports Ray.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

import psutil

from mpdist.cluster.session import patiently, private_settings, without_dashboard

TRIES = 10
"""At starting a node, which times out when several clusters share a core."""


class LocalCluster:
    """The head has no CPUs. `environment` lets a coordinator join at `address`."""

    def __init__(self, missed_beats: int = 10) -> None:
        """Ray takes a node for dead after it has missed this many checks, of 0.5 to 1.5 s each."""
        self._missed_beats = missed_beats
        self.nodes: list[psutil.Process] = []
        """The raylet of each worker node, oldest first."""

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="ray.", dir="/tmp"))
        self.environment = (
            os.environ | private_settings(self._folder) | {"OPENBLAS_NUM_THREADS": "1"}
        )
        self._process = subprocess.Popen(
            [sys.executable, __file__, str(self._missed_beats)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=self.environment,
            text=True,
        )
        self.address = self._ask("address")
        return self

    def __exit__(self, *_: object) -> None:
        family = self.processes()
        self._process.kill()
        self._process.communicate()
        _signal(family, signal.SIGKILL)
        shutil.rmtree(self._folder, ignore_errors=True)

    def processes(self) -> list[psutil.Process]:
        return psutil.Process(self._process.pid).children(recursive=True)

    def add_node(self, cpus: int) -> None:
        self.nodes.append(psutil.Process(int(self._ask(f"add {cpus}"))))

    def kill_oldest_node(self) -> None:
        self.kill_node(self.nodes[0])

    def kill_node(self, node: psutil.Process) -> None:
        """Without warning, as when a machine loses power."""
        _signal(_family(node), signal.SIGKILL)
        self.nodes.remove(node)

    def keep_nodes(self, count: int) -> None:
        """Replaces lost nodes by ones with one CPU. A node that Ray has given up ends itself."""
        for node in list(self.nodes):
            if not node.is_running() or node.status() == psutil.STATUS_ZOMBIE:
                self.nodes.remove(node)
        while len(self.nodes) < count:
            self.add_node(cpus=1)

    @contextlib.contextmanager
    def frozen(self, node: psutil.Process) -> Iterator[None]:
        _signal(family := _family(node), signal.SIGSTOP)
        try:
            yield
        finally:
            _signal(family, signal.SIGCONT)

    def node_of(self, pid: int) -> psutil.Process:
        return next(node for node in psutil.Process(pid).parents() if node in self.nodes)

    def kill_head(self) -> None:
        _signal([psutil.Process(int(self._ask("head")))], signal.SIGKILL)

    def free_cpus(self) -> float:
        return float(self._ask("free"))

    def pending_requests(self) -> int:
        """Actors that wait for a node, which is what an autoscaler reads."""
        return int(self._ask("pending"))

    def _ask(self, question: str) -> str:
        assert self._process.stdin
        assert self._process.stdout
        print(question, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("answer "):
                return line.split()[1]
        raise RuntimeError("the cluster's process ended; is the machine too busy to start a node?")


def _family(process: psutil.Process) -> list[psutil.Process]:
    with contextlib.suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def _signal(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def actors_among(processes: list[psutil.Process]) -> list[psutil.Process]:
    """Ray's actors, and the worker process of each."""
    actors = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith("ray::TaskActor"):
                actors += [process, *process.children()]
    return actors


def _serve() -> None:
    import ray
    from ray._private.state import actors
    from ray.cluster_utils import Cluster

    small = {"object_store_memory": 100 << 20, "include_log_monitor": False}
    checks = {"initial_delay_ms": 0, "period_ms": 500, "timeout_ms": 1000}
    checks["failure_threshold"] = int(sys.argv[1])
    quick = {f"health_check_{key}": value for key, value in checks.items()}
    head = {"num_cpus": 0, "include_dashboard": False, "_system_config": quick, **small}
    cluster = patiently(lambda: Cluster(initialize_head=True, head_node_args=head), TRIES)
    ray.init(address=cluster.address, log_to_driver=False)
    for line in sys.stdin:
        verb, *rest = line.split()
        answer: object = cluster.address
        for node in cluster.worker_nodes:
            node.live_processes()  # reaps the dead, or their workers would take them for alive
        if verb == "add":
            node = patiently(
                partial(cluster.add_node, num_cpus=int(rest[0]), wait=False, **small), TRIES
            )
            answer = node.all_processes["raylet"][0].process.pid
        elif verb == "head":
            head_node: Any = cluster.head_node
            answer = head_node.all_processes["gcs_server"][0].process.pid
        elif verb == "free":
            answer = ray.available_resources().get("CPU", 0)
        elif verb == "pending":
            answer = sum(actor["State"] == "PENDING_CREATION" for actor in actors().values())
        print("answer", answer, flush=True)


if __name__ == "__main__":
    with without_dashboard():
        _serve()
