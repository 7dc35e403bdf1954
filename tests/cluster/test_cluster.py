"""Clusters, all on loopback."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import mpdist
from jobs.stress.faults import run_ordeal
from mpdist.cluster.session import private_settings
from mpdist.store.status import read_status
from tests.support.local_cluster import LocalCluster
from tests.support.shell import (
    OWN_CONFIGS,
    ROOT,
    TUTORIAL,
    eventually,
    family_of,
    in_background,
    on,
    patched,
)

pytestmark = pytest.mark.slow


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def server(*command, env=None):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, **quiet) as process:
        try:
            yield
        finally:
            for member in [*family_of(process), process]:
                with contextlib.suppress(psutil.Error):
                    member.kill()


def test_faults_at_random_moments_lose_nothing(tmp_path, cluster, s3):
    tally = run_ordeal(
        cluster,
        s3,
        "s3://results/ordeal",
        tmp_path / "log",
        ["node", "coordinator", "actor"],
        seed=0,
    )
    assert tally["runs"] >= 4
    assert tally["resumed"] >= 1


def test_a_cluster_that_grows_shrinks_falls_short_and_loses_its_head(tmp_path):
    (tmp_path / "gate").touch()
    with LocalCluster() as cluster:
        words = ["run", *OWN_CONFIGS, "problem=troubles", f"problem.log='{tmp_path}/calls.log'"]
        joining = {"env": cluster.environment, "cwd": tmp_path}
        held = [*words, f"ray.address={cluster.address}", f"algorithm.gate='{tmp_path}/gate'"]
        held += ["problem.trouble=large"]
        with in_background(*held, "algorithm=nuevo,gated", "out=late", **joining) as coordinator:
            eventually(lambda: cluster.pending_requests() == 2)
            cluster.add_node(cpus=3)
            eventually(lambda: read_status(tmp_path / "late").finished)
            eventually(lambda: cluster.free_cpus() == 2)  # the idle actor is let go

            hasty = patched("from mpdist.cluster import health", "health.HEAD_SILENT_S = 5")
            with in_background(
                *held, "algorithm=gated", "out=other", command=hasty, **joining
            ) as other:
                wide = ["threads=1,4", "ray.patience=1", "out=wide"]
                assert (
                    "no node has 4 CPUs" in on(cluster, *words, *wide, code=1, cwd=tmp_path).stderr
                )
                assert list(mpdist.load_runs(tmp_path / "wide")["threads"]) == [1]

                eventually(lambda: list(tmp_path.glob("other/checkpoints/*")))
                assert coordinator.poll() is None
                cluster.kill_head()
                coordinator.send_signal(signal.SIGTERM)
                stopped, left_alone = coordinator.communicate()[0], other.communicate()[0]
    assert coordinator.returncode == 130, stopped
    assert "mpdist resume late" in stopped
    assert other.returncode == 1, left_alone
    assert "head has not answered" in left_alone
    assert len(read_status(tmp_path / "late").resumable) == 1


def test_a_worker_of_another_version_is_refused(tmp_path, cluster):
    """The coordinator's copy reports another version, while workers import the installed one."""
    command = patched("import mpdist", "mpdist.__version__ = '9.9'")
    command += ["run", "problem=splp", "seed=0,1", f"ray.address={cluster.address}"]
    done = subprocess.run(
        command, cwd=tmp_path, env=cluster.environment, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert re.search(rf"has mpdist version {mpdist.__version__} .* not 9\.9", done.stderr)
    assert mpdist.load_runs(tmp_path / "results" / "sweep").empty


def test_an_executor_outlives_a_node_and_a_worker(tmp_path, cluster):
    command = [sys.executable, ROOT / "tests" / "conf" / "crew_user.py", cluster.address, tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=cluster.environment, **pipes) as user:
        eventually(lambda: len(list(tmp_path.glob("held.*"))) == 2 or user.poll() is not None)
        cluster.kill_oldest_node()
        (tmp_path / "go").touch()
        printed = user.communicate()[0]
    assert user.returncode == 0, printed
    assert "a task is tried again, as its node was lost" in printed


LATE_NODE = """
import os, sys, time
from pathlib import Path
from mpdist.cluster.executor import RayExecutor

def work(folder):
    (folder / f"held.{os.getpid()}").touch()
    while len(list(folder.glob("held.*"))) < 2:
        time.sleep(0.05)
    return os.getpid()

with RayExecutor(sys.argv[1]) as executor:
    executor.open(lambda: work)
    tasks = [executor.submit(Path(sys.argv[2])) for _ in range(6)]
    workers = {task.result() for task in tasks}
    while executor.size < 2:
        time.sleep(0.05)
    print("workers", len(workers), "size", executor.size)
"""


def test_an_executor_asks_a_head_with_no_cpus_for_nodes_and_uses_them(tmp_path):
    with LocalCluster() as cluster:
        script = {"command": [sys.executable, "-c", LATE_NODE], "env": cluster.environment}
        with in_background(cluster.address, tmp_path, **script) as user:
            eventually(lambda: cluster.pending_requests() > 1)
            cluster.add_node(cpus=2)
            printed = user.communicate()[0]
    assert "workers 2 size 2" in printed


def test_the_ray_jobs_script(tmp_path):
    home, port, agent = Path(tempfile.mkdtemp(prefix="ray.", dir="/tmp")), free_port(), free_port()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | private_settings(home) | {"PATH": path}
    head = ["ray", "start", "--head", "--block", "--num-cpus=1", f"--port={free_port()}"]
    head += [f"--dashboard-port={port}", f"--dashboard-agent-listen-port={agent}"]
    head += ["--object-store-memory=100000000", f"--ray-client-server-port={free_port()}"]
    model = shutil.copy(TUTORIAL / "plant.lp", tmp_path / "it's $HOME; a model.lp")
    sweep = ["problem=file", f"problem.path={model}", "problem.beta=0.1", f"out={tmp_path}/out"]
    with server(*head, env=env):
        eventually(lambda: listens(port) and listens(agent))
        command = [ROOT / "jobs" / "submit_ray_job", f"http://127.0.0.1:{port}", *sweep]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    shutil.rmtree(home, ignore_errors=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(mpdist.load_runs(tmp_path / "out")["status"]) == ["certified"]
