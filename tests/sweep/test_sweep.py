"""The real command on a real Ray: a private one where that is what is checked."""

import os
import re
import shutil
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist.store.folder import Folder
from mpdist.store.reader import read_progress
from mpdist.store.status import read_status
from tests.support.shell import (
    OWN_CONFIGS,
    ROOT,
    all_gone,
    eventually,
    family_of,
    in_background,
    mpdist_command,
    on,
    patched,
)

HASTY = patched("from mpdist.cluster import health", "health.QUIET_S, health.SILENT_S = 1, 6")


def troubles(folder, *words):
    own = ["problem=troubles", f"problem.log='{folder}/calls.log'", f"out={folder}/out"]
    own += [f"algorithm.gate='{folder}/gate'"] * ("algorithm=gated" in words)
    return ["run", *OWN_CONFIGS, *own, *words]


def calls(folder):
    return [line.split() for line in (folder / "calls.log").read_text().splitlines()]


IN_A_SMALL_CONTAINER = """
import psutil
from mpdist.cluster import session

host = psutil.virtual_memory()._replace(total=64 << 30, available=32 << 30)
start, psutil.virtual_memory = session._start, lambda: host

def start_in_container(cpus):
    from ray._private import utils

    utils.get_system_memory, utils.get_used_memory = lambda: 2 << 30, lambda: 300 << 20
    start(cpus)

session._start = start_in_container
import mpdist.__main__
"""


def habits(out, *words):
    return ["run", *OWN_CONFIGS, "problem=habits", f"out={out}", "workers=1", *words]


def test_a_private_ray_runs_a_users_code_as_a_script_would_with_no_reader(tmp_path, cli):
    """Ray's readings are those of a 2 GB container on a large host, and the pipe is closed."""
    words = habits("out", "problem.habit=talk,alarm,odd_name", "seed=0,1")
    with in_background(*words, command=[sys.executable, "-c", IN_A_SMALL_CONTAINER]) as coordinator:
        assert coordinator.stdout.readline() == "6 runs: 0 done, 6 to go\n"
        coordinator.stdout.close()
        assert coordinator.wait() == 1
    runs = mpdist.load_runs("out")
    assert sorted(runs["problem.habit"]) == ["alarm", "alarm", "talk", "talk"]
    for run_id in runs["run_id"][runs["problem.habit"] == "talk"]:
        log = Path(f"out/logs/{run_id}.log").read_text()
        assert all(f"{how} MARKER" in log for how in ("printed", "logged", "warned"))
    status = cli("status", "out").out
    assert "4 done, 0 running, 2 failed, 0 waiting" in status
    log = re.search(r"co\\xfbts.csv has no header; see (.*)", status)[1]
    assert "in generate" in Path(log).read_text()


@pytest.mark.slow
def test_on_a_cluster_and_s3_logs_are_kept_and_child_programs_count(cluster, s3, monkeypatch):
    monkeypatch.setattr(cluster, "environment", cluster.environment | s3.environment)
    out, kinds = "s3://results/habits", "problem.habit=talk,fork,spawn,program,large_program"
    words = habits(out, kinds, "algorithm=outside", "seed=0,1", "memory=600MB", "workers=2")
    words.remove("workers=1")
    printed = on(cluster, *words, code=1).stderr
    assert printed.count("warned MARKER") == 1
    assert "printed MARKER" not in printed
    failed = re.findall(rf"large_program.*over the memory limit of 600 MB; see {out}/(.*)", printed)
    assert len(failed) == 2
    assert all(b"memory limit" in Folder(out).read(log) for log in failed)
    runs = mpdist.load_runs(out).set_index("problem.habit")
    assert Counter(runs.index) == {"talk": 2, "fork": 2, "spawn": 2, "program": 2}
    for run_id in runs.loc["talk", "run_id"]:
        assert b"warned MARKER" in Folder(out).read(f"logs/{run_id}.log")
    assert runs.loc["program", "peak_memory_mb"].min() > runs["peak_memory_mb"].min() + 100
    assert runs.loc["program", "cpu_s"].min() >= 0.5


def test_a_sweep_whose_reader_has_gone_finishes_and_exits_with_0(tmp_path, sweep, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        sweep(*habits("out", "problem.habit=none", "seed=range(3)"))
    assert len(mpdist.load_runs("out")) == 3


@pytest.mark.slow
def test_only_what_is_missing_is_run(tmp_path, cli, sweep, cluster):
    words = troubles(tmp_path, "workers=1", "problem.trouble=none,raise_once")
    first = on(cluster, *words, "seed=0,1", code=1)
    assert "<b>no data</b> for seed 1" in first.stderr
    assert len({pid for _, _, pid in calls(tmp_path)}) == 1, "one actor serves every run"
    assert "2 done, 0 running, 2 failed" in cli("status", "out").out

    sweep(*troubles(tmp_path, "seed=0,1,2"))
    sweep("resume", tmp_path / "out")
    made = Counter((trouble, int(seed)) for trouble, seed, _ in calls(tmp_path))
    assert made == {("none", s): 1 for s in range(3)} | {("raise_once", s): 2 for s in range(2)}

    runs = mpdist.load_runs(tmp_path / "out")
    assert sorted(runs["attempts"]) == [1, 1, 1, 2, 2]
    assert set(runs["problem.size"]) == {5}
    assert (runs["peak_memory_mb"] > 50).all()
    assert len(pd.read_parquet(tmp_path / "out" / "solutions")) == runs["solutions"].sum()
    assert "ValueError" in pd.read_parquet(tmp_path / "out" / "failures")["traceback"][0]

    (tmp_path / "no_ray").mkdir()
    (tmp_path / "no_ray" / "ray.py").write_text("raise SystemExit('Ray was imported')")
    without_ray = os.environ | {"PYTHONPATH": f"{tmp_path}/no_ray{os.pathsep}{ROOT}"}
    assert "5 done, 0 to go" in mpdist_command("resume", "out", env=without_ray).stderr
    assert "5 of 5 pools verified" in cli("verify", "out", "--exact", "--samples=2").out


@pytest.mark.slow
def test_a_fault_costs_only_its_actor(tmp_path, cluster):
    kinds = "problem.trouble=hang,none,crash,crash_once,hog,freeze,overrun,hold_gil"
    limits = ["memory=700MB", "retries=1", "tmax=4", "grace=0", "build_tmax=8"]
    done = on(
        cluster, *troubles(tmp_path, kinds, "algorithm=gated", *limits), code=1, command=HASTY
    )
    runs = mpdist.load_runs(tmp_path / "out").set_index("problem.trouble")
    assert runs["status"].to_dict() == {
        "none": "certified",
        "crash_once": "certified",
        "freeze": "certified",
        "overrun": "tmax",
        "hold_gil": "tmax",
    }
    assert runs["attempts"][runs["attempts"] > 1].to_dict() == {"crash_once": 2, "freeze": 2}
    for trouble in ("overrun", "hold_gil"):
        stuck = mpdist.load_pool(tmp_path / "out", runs.loc[trouble, "run_id"])
        assert len(stuck) == runs.loc[trouble, "solutions"] > 0
        assert np.isfinite(stuck.abs_error)
    causes = Counter(pd.read_parquet(tmp_path / "out" / "failures")["cause"])
    assert causes == {
        "its actor crashed or was killed": 3,
        "its actor froze": 1,
        "it went over the memory limit of 700 MB": 1,
        "the generator troubles.knapsack built no problem within build_tmax=8 s; "
        "raise build_tmax": 1,
    }
    crashed = re.search(r"FAILED .*trouble=crash\b.*; see (.*)", done.stderr)
    log = Path(crashed[1]).read_text()
    assert all(text in log for text in ("attempt 2", "signal 11", "in knapsack"))


def test_a_sweep_that_only_fails_stops_early(tmp_path, sweep):
    done = sweep(*troubles(tmp_path, "problem.trouble=raise", "seed=range(100)"), code=1)
    assert "stopping early" in done.err
    assert 8 <= len(calls(tmp_path)) < 15


@pytest.mark.slow
def test_a_run_continues_after_every_kind_of_stop(tmp_path, cli, sweep):
    out, run_id = tmp_path / "out", None
    words = troubles(tmp_path, "problem.trouble=large", "algorithm=gated")
    (tmp_path / "gate").touch()

    def stored():
        files = list((out / "checkpoints").glob("*.parquet"))
        return mpdist.Pool.load(files[0]).y if files else np.zeros((0, 8))

    pools = [stored()]
    for ending in (signal.SIGKILL, signal.SIGINT):  # test_script.py has SIGTERM
        with in_background(*(["resume", out] if run_id else words)) as coordinator:
            eventually(lambda: len(stored()) > len(pools[-1]))
            family, (run_id,) = family_of(coordinator), read_status(out).running
            if ending == signal.SIGKILL:
                assert "in use by another coordinator" in cli("resume", out, code=2).err
                assert mpdist.load_runs(out).empty
                assert pd.read_parquet(out / "runs").empty
            # A terminal sends Ctrl-C to the whole process group.
            (os.killpg if ending == signal.SIGINT else os.kill)(coordinator.pid, ending)
            printed = coordinator.communicate()[0]
        if ending != signal.SIGKILL:
            assert coordinator.returncode == 130
            assert f"mpdist resume {out}" in printed
        eventually(lambda family=family: all_gone(family))
        pools.append(stored())

    (tmp_path / "gate").unlink()
    sweep("resume", out)
    (run,) = mpdist.load_runs(out).to_dict("records")
    assert (run["attempts"], run["status"]) == (3, "certified")
    final = mpdist.load_pool(out, run_id).y
    assert all(np.array_equal(final[: len(pool)], pool) for pool in pools)
    assert pd.read_parquet(out / "trace")["seconds"].is_monotonic_increasing, "time is summed"
    assert not list((out / "checkpoints").iterdir())


@pytest.mark.slow
def test_a_run_outlives_a_node_that_pauses_freezes_or_is_killed(tmp_path, cluster):
    """With no retries at all, and freezes that last past its deadline."""
    out, limits = tmp_path / "out", ["retries=0", "tmax=6", "grace=0"]
    words = troubles(tmp_path, "problem.trouble=large", "algorithm=gated", *limits)
    (tmp_path / "gate").touch()

    def node_of_attempt(count):
        eventually(lambda: (tmp_path / "calls.log").exists() and len(calls(tmp_path)) == count)
        before = sum(state.wall_s for state in read_progress(Folder(out)).values())
        eventually(lambda: any(s.wall_s > before for s in read_status(out).running.values()))
        return cluster.node_of(int(calls(tmp_path)[-1][2]))

    hastier = patched("from mpdist.cluster import health", "health.QUIET_S, health.SILENT_S = 1, 3")
    joining = {"command": hastier, "env": cluster.environment}
    with in_background(*words, f"ray.address={cluster.address}", **joining) as coordinator:
        with cluster.frozen(node_of_attempt(1)):
            time.sleep(2.6)
        with cluster.frozen(silent := node_of_attempt(2)):
            elsewhere = node_of_attempt(3)
            cluster.kill_node(elsewhere)
        (tmp_path / "gate").unlink()
        eventually(lambda: cluster.keep_nodes(2) or coordinator.poll() is not None)
        printed = coordinator.stdout.read()
    assert coordinator.returncode == 0, printed
    assert elsewhere != silent
    (run,) = mpdist.load_runs(out).to_dict("records")
    assert (run["status"], run["attempts"]) == ("certified", 4)
    causes = pd.read_parquet(out / "failures").sort_values("attempt")["cause"]
    assert list(causes) == ["its node stood still for a while", *["its node was lost"] * 2]


@pytest.mark.slow
def test_a_users_code_and_files_travel_to_workers(tmp_path, cluster, sweep):
    """The nodes can import nothing from this folder, and run in another."""
    own = shutil.copytree(ROOT / "docs" / "algorithm", tmp_path / "own")
    shutil.copytree(ROOT / "tests" / "cases" / "sweeps" / "sibling_module", own, dirs_exist_ok=True)
    (own / "problem" / "late.yaml").write_text("_target_: late.make\n_inputs_: [data]\ndata: d.txt")
    (own / "late.py").write_text(
        "import functools, numpy, mpdist\n"
        "@functools.cache\n"
        "def load(path): return numpy.loadtxt(path)\n"
        "def make(data, rng):\n"
        "    import costs\n"
        "    cost = load(data) + costs.draw(rng)\n"
        "    return mpdist.from_arrays(cost, [[1] * 6], row_lower=3, beta=0.1)"
    )
    (tmp_path / "d.txt").write_text("100 100 100 900 900 900")
    words = ["problem=pick,late", "algorithm=rya,corners", "algorithm.patience=1,5", "out=out"]
    on(cluster, "run", "-cd", "own", *words)
    runs = mpdist.load_runs("out")
    assert Counter(runs["algorithm"]) == {"rya": 2, "corners": 4}
    assert runs.groupby("problem")["fingerprint"].nunique().to_dict() == {"late": 1, "pick": 1}
    assert (runs["reference_value"] > 270).tolist() == (runs["problem"] == "late").tolist()
    report = sweep("report", "out", "--format=none").out
    assert re.search(r"corners patience=1 won \d and corners patience=5|patience=5 won", report)
    (own / "corners.py").unlink()
    assert "6 of 6 pools verified" in sweep("verify", "out", "--exact", "--samples=2").out
