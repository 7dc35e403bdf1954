"""The real command on a real, private Ray."""

import os
import re
import shutil
import signal
import subprocess
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from shell import (
    MPDIST,
    OWN_CONFIGS,
    all_gone,
    eventually,
    family_of,
    in_background,
    mpdist_command,
)

import mpdist
from mpdist.store.status import read_status


def troubles(folder, *words):
    own = ["problem=troubles", f"problem.log='{folder}/calls.log'", f"out={folder}/out"]
    return ["run", *OWN_CONFIGS, *own, *words]


def calls(folder):
    return [line.split() for line in (folder / "calls.log").read_text().splitlines()]


def test_the_default_sweep_stays_on_loopback(tmp_path):
    """With no wrapper, in a network namespace that has only loopback, and every call traced."""
    for isolate in (["unshare", "-n"], ["unshare", "-rn"], None):
        if isolate is None or not all(map(shutil.which, ("unshare", "ip", "strace"))):
            pytest.skip("no network namespace can be made and traced here")
        probe = [*isolate, "sh", "-c", "ip link set lo up && strace -o /dev/null true"]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            break
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", "trace", "-e", "signal=none"]
    trace += ["-e", "trace=bind,connect,sendto,sendmsg,sendmmsg", "-s", "0"]
    bare = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    command = [*isolate, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *trace, *MPDIST, "run"]
    done = subprocess.run(command, cwd=tmp_path, env=bare, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    address = r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"'
    used = set(
        re.findall(rf"(bind|connect|send)\w*\(.*?{address}", (tmp_path / "trace").read_text())
    )
    assert {call for call, _ in used} >= {"bind", "connect"}
    assert {host for _, host in used} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}

    runs = mpdist.load_runs(tmp_path / "results" / "demo")
    assert set(runs["algorithm"]) == {"nuevo", "rya", "refijar"}
    assert (runs["status"] == "certified").all()
    assert re.search(r"splp +rya +lagrangian +6 +6", done.stdout)


def test_only_what_is_missing_is_run(tmp_path, cli):
    words = troubles(tmp_path, "workers=1", "problem.trouble=none,raise_once")
    first = mpdist_command(*words, "seed=0,1", code=1)
    assert "<b>no data</b> for seed 1" in first.stderr
    assert len({pid for _, _, pid in calls(tmp_path)}) == 1, "one actor serves every run"
    assert "2 done, 0 running, 2 failed" in cli("status", "out").out

    mpdist_command(*troubles(tmp_path, "seed=0,1,2"))
    mpdist_command("resume", tmp_path / "out")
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
    without_ray = os.environ | {"PYTHONPATH": str(tmp_path / "no_ray")}
    assert "5 done, 0 to go" in mpdist_command("resume", "out", env=without_ray).stderr
    assert "5 of 5 pools verified" in cli("verify", "out", "--exact", "--samples=2").out


def test_a_fault_costs_only_its_actor(tmp_path):
    kinds = "problem.trouble=none,crash,crash_once,hog,freeze"
    limits = ["memory=700MB", "retries=1", "tmax=4", "grace=1", "rmax=9999"]
    done = mpdist_command(*troubles(tmp_path, kinds, *limits), code=1)
    runs = mpdist.load_runs(tmp_path / "out").set_index("problem.trouble")
    assert runs["status"].to_dict() == {
        "none": "certified",
        "crash_once": "certified",
        "freeze": "tmax",
    }
    assert runs.loc["crash_once", "attempts"] == 2
    frozen = mpdist.load_pool(tmp_path / "out", runs.loc["freeze", "run_id"])
    assert len(frozen) == runs.loc["freeze", "solutions"] > 0
    assert np.isfinite(frozen.abs_error)
    causes = Counter(pd.read_parquet(tmp_path / "out" / "failures")["cause"])
    assert causes == {
        "its actor crashed or was killed": 3,
        "it went over the memory limit of 700 MB": 1,
    }
    assert "FAILED" in done.stderr


def test_a_sweep_that_only_fails_stops_early(tmp_path):
    done = mpdist_command(*troubles(tmp_path, "problem.trouble=raise", "seed=range(100)"), code=1)
    assert "stopping early" in done.stderr
    assert 8 <= len(calls(tmp_path)) < 15


def test_a_run_continues_after_every_kind_of_stop(tmp_path, cli):
    out, run_id = tmp_path / "out", None
    words = troubles(tmp_path, "problem.trouble=slow", "tmax=12", "rmax=99999")

    def stored():
        files = list((out / "checkpoints").glob("*.parquet"))
        return mpdist.Pool.load(files[0]).y if files else np.zeros((0, 60))

    pools = [stored()]
    for ending in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        with in_background(*(["resume", out] if run_id else words)) as driver:
            eventually(lambda: len(stored()) > len(pools[-1]))
            family, (run_id,) = family_of(driver), read_status(out).running
            if ending == signal.SIGKILL:
                assert "in use by another driver" in cli("resume", out, code=2).err
                assert mpdist.load_runs(out).empty
                assert pd.read_parquet(out / "runs").empty
            # A terminal sends Ctrl-C to the whole process group.
            (os.killpg if ending == signal.SIGINT else os.kill)(driver.pid, ending)
            printed = driver.communicate()[0]
        if ending != signal.SIGKILL:
            assert driver.returncode == 130
            assert f"mpdist resume {out}" in printed
        eventually(lambda family=family: all_gone(family))
        pools.append(stored())

    mpdist_command("resume", out)
    (run,) = mpdist.load_runs(out).to_dict("records")
    assert (run["attempts"], run["status"]) == (4, "tmax")
    final = mpdist.load_pool(out, run_id).y
    assert all(np.array_equal(final[: len(pool)], pool) for pool in pools)
    assert pd.read_parquet(out / "trace")["seconds"].is_monotonic_increasing, "time is summed"
    assert not list((out / "checkpoints").iterdir())
