"""Starting a private Ray, and joining a cluster."""

import os
import re
import shutil
import socket
import subprocess
import sys

import pytest

import mpdist
from mpdist.cluster.session import patiently, private_settings
from tests.support.shell import MPDIST, mpdist_command, patched


@pytest.mark.slow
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


FAILING_START = """
import psutil
from mpdist.cluster import session

start, failures = session._start, [OSError("the node timed out")]

def flaky(cpus):
    from ray._private import services

    ask = services.get_node
    def fail(*_):
        services.get_node = ask
        raise failures.pop()
    services.get_node = fail if failures else ask
    start(cpus)

session._start = flaky
with session.private_ray(1):
    import ray

    names = [p.name() for p in psutil.Process().children() if p.status() != "zombie"]
    print(ray.get(ray.remote(lambda: 7).remote()), names.count("raylet"), names.count("gcs_server"))
"""


@pytest.mark.slow
def test_a_start_that_times_out_is_cleared_away_and_tried_again():
    assert mpdist_command(command=[sys.executable, "-c", FAILING_START]).stdout == "7 1 1\n"


def test_a_ray_that_never_starts_is_an_error_with_its_cause():
    with pytest.raises(mpdist.InputError, match=r"did not start in 3 tries.*by zero"):
        patiently(lambda: 1 / 0)


@pytest.mark.slow
@pytest.mark.parametrize("listens", [False, True], ids=["closed port", "silent server"])
def test_an_address_with_no_head_gets_our_own_message(listens, tmp_path):
    brief = patched(
        "from mpdist.cluster import session as s", "s.LISTENING_S, s.JOINING_S = 0.5, 2"
    )
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        address = f"ray.address=127.0.0.1:{server.getsockname()[1]}"
        options = {"cwd": tmp_path, "env": os.environ | private_settings(tmp_path)}
        done = mpdist_command("run", "problem=splp", address, command=brief, code=2, **options)
    assert f"{address}: cannot join a cluster there: no Ray head answer" in done.stderr
