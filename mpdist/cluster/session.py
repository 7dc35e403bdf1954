"""Starting Ray, or joining a cluster. Ray reads its settings on import, so it is imported here."""

import contextlib
import logging
import os
import re
import secrets
import site
import socket
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import psutil

from mpdist.cluster.health import BackgroundCall, exit_with
from mpdist.cluster.janitor import janitor
from mpdist.cluster.resources import local_memory
from mpdist.core.budget import Stop
from mpdist.core.errors import InputError

Started = TypeVar("Started")

_QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}
_NEVER_BY_ITSELF = {"RAY_ENABLE_AUTO_CONNECT": "0"}
"""Or a call that came after the shutdown would start a Ray that is not private."""
STARTS, LEAVING_S = 3, 10.0
LISTENING_S, JOINING_S = 5.0, 24.0
"""How long a head has to accept a connection, as it may be starting, and to answer in all."""
RAY_BYTES, WORKER_BYTES = 700 << 20, 300 << 20
"""About what a private Ray and its coordinator take, and what each worker does before its task."""
_CURE = "check the address and that the head is running, or leave ray.address out"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_LONGEST_TEMP_PATH = 38
"""Ray adds about 64 bytes to its temp folder for a socket's path, which may have 103."""


def private_settings(folder: Path) -> dict[str, str]:
    """The environment under which Ray listens on loopback, needs a token and calls no host."""
    # Ray probes cloud metadata addresses unless it finds this file in its home.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_TMPDIR": str(folder),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds loopback, on Linux too
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_worker_niceness": "0",  # at Ray's 15, any other busy process starves the runs
    }


@contextlib.contextmanager
def private_ray(cpus: int) -> Iterator[dict[str, str]]:
    """A Ray for this process alone, gone afterwards. Yields the variables that workers restore."""
    if "ray" in sys.modules:
        raise RuntimeError("Ray was imported before its private settings were made")
    short = len(tempfile.gettempdir()) + len("/mpdist.12345678") <= _LONGEST_TEMP_PATH
    folder = Path(tempfile.mkdtemp(prefix="mpdist.", dir=None if short else "/tmp"))
    home = str(Path.home())
    settings = private_settings(folder) | _NEVER_BY_ITSELF | {"OPENBLAS_NUM_THREADS": "1"}
    with janitor(folder) as look, _setting(settings):
        try:
            patiently(lambda: _start(cpus))
            os.environ["HOME"] = home
            yield {"HOME": home}
        finally:
            os.environ["HOME"] = home
            look()
            _leave()


def _start(cpus: int) -> None:
    import ray

    ray.shutdown()  # forgets a start that failed
    with warnings.catch_warnings(action="ignore"), without_dashboard():
        ray.init(
            address="local",
            num_cpus=cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=object_store_bytes(cpus, local_memory()),
            **_QUIET,
        )


@contextlib.contextmanager
def without_dashboard() -> Iterator[None]:
    """Nodes started in the block act as if Ray were installed without its dashboard.

    Otherwise their agents load its modules, which on a busy machine can outlast their time limit.
    """
    from ray._private import utils

    with mock.patch.object(utils, "get_dashboard_dependency_error", ImportError, create=True):
        yield


def object_store_bytes(cpus: int, memory: int) -> int:
    """The store holds only messages in flight, and overflows to disk. Ray's least is 75 MB."""
    return max(80 << 20, min(cpus * (64 << 20), memory // 8, 2 << 30))


def within_memory(workers: int) -> int:
    """That many, or as many as this machine's or container's memory can hold."""
    return max(1, min(workers, (local_memory() - RAY_BYTES) // WORKER_BYTES))


def patiently(start: Callable[[], Started], tries: int = STARTS) -> Started:
    """Starts a node, again if need be, and ends the processes that a failed start has left.

    A node gives its agents a fixed 15 s to start, which a busy machine or a cold disk can miss.
    """
    me, cause = psutil.Process(), ""
    for _ in range(tries):
        before = set(me.children(recursive=True))
        try:
            return start()
        except Exception as error:  # Ray raises a bare one
            cause = str(error).strip().partition("\n")[0].partition(". ")[0] or repr(error)
        for process in set(me.children(recursive=True)) - before:
            with contextlib.suppress(psutil.Error):
                process.kill()
    raise InputError(f"Ray did not start in {tries} tries; is the machine overloaded? {cause}")


@contextlib.contextmanager
def joined_ray(address: str, stop: Stop | None = None) -> Iterator[dict[str, str]]:
    """Raises `KeyboardInterrupt` if a stop is requested before the cluster has answered."""
    quiet = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    stop, began = stop or Stop(), time.monotonic()
    with _setting({k: os.environ.get(k, v) for k, v in quiet.items()} | _NEVER_BY_ITSELF):
        import ray

        if address == "auto" and ray.is_initialized():  # the caller's own, to be left as it is
            yield {}
            return
        try:
            _await_listener(address, stop)
            left = max(JOINING_S - (time.monotonic() - began), JOINING_S / 2)
            with warnings.catch_warnings(action="ignore"):
                joining = BackgroundCall(lambda: ray.init(address=address, **_QUIET))
                if not joining.wait(lambda spent: stop.requested or spent > left):
                    if stop.requested:
                        raise KeyboardInterrupt
                    exit_with(2)
                    raise TimeoutError(f"no Ray head answered within {JOINING_S:g} s; {_CURE}")
        except KeyboardInterrupt:
            exit_with(130)
            raise
        except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"ray.address={address}: cannot join a cluster there: {cause}"
            ) from None
        try:
            yield {}
        finally:
            _leave()


def _await_listener(address: str, stop: Stop) -> None:
    """Ray would try for many minutes, in a call that cannot be interrupted."""
    if not (match := re.fullmatch(r"(?:ray://)?\[?([^/]+?)\]?:(\d{1,5})", address)):
        return
    host, port, until = match[1], int(match[2]), time.monotonic() + LISTENING_S
    while not stop.requested:
        try:
            socket.create_connection((host, port), LISTENING_S).close()
            return
        except (OSError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or str(error)
        # Ray takes loopback to mean this machine's outside address, where a head may listen.
        with contextlib.suppress(psutil.Error):
            here = psutil.net_connections("tcp") if host in _LOOPBACK else []
            if any(c.status == psutil.CONN_LISTEN and c.laddr[1:] == (port,) for c in here):
                return
        if time.monotonic() > until:
            raise ConnectionError(f"no Ray head answers ({cause}); {_CURE}")
        time.sleep(0.25)
    raise KeyboardInterrupt


@contextlib.contextmanager
def _setting(variables: dict[str, str]) -> Iterator[None]:
    """Afterwards the environment is as it was, without what Ray has added."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.update(before)
        for key in os.environ.keys() - before.keys():
            del os.environ[key]


def _leave() -> None:
    import ray

    # Under a thread that is stuck in Ray, a shutdown would hang too.
    if BackgroundCall.any_abandoned or not BackgroundCall(ray.shutdown).wait(
        lambda spent: spent > LEAVING_S
    ):
        exit_with(1)
