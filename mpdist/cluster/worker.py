"""A worker: a plain Python process, with no Ray in it, that does one task at a time.

Tasks run on its main thread, so signal handlers and process pools work as in a script. A second
thread sends their progress, which therefore arrives even while a solver is in native code.
"""

import contextlib
import ctypes
import faulthandler
import logging
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

import mpdist.solving.run  # noqa: F401  # now, so that it does not count against a task's time
from mpdist.cluster.tasks import OUTCOME, REPORT_S, WARNINGS, Outcome
from mpdist.core.text import LOG_FORMAT, shortened

MOST_WARNINGS = 50
"""Distinct ones that a worker passes on. Its output has them all."""


class Worker:
    """Reads tasks from the connection to its actor, and writes updates to it."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._sending = connection, threading.Lock()
        self._work: Any = None
        self._busy = False
        self._warnings: list[str] = []
        self._warnings_sent = 0
        self._show_warning, warnings.showwarning = warnings.showwarning, self._warn
        self._flush_c_streams = ctypes.CDLL(None).fflush

    def serve(self) -> None:
        """Returns when the actor has gone."""
        threading.Thread(target=self._send_progress, daemon=True).start()
        with contextlib.suppress(EOFError, ConnectionError):
            self._connection.send({})  # ready
            while True:
                make, data = self._connection.recv()
                if make is not None:
                    self._make, self._work = make, None
                outcome = self._do(data)
                with self._sending:
                    self._busy = False
                    self._send({OUTCOME: outcome})

    def _do(self, data: bytes) -> bytes:
        with warnings.catch_warnings():  # forgets which were shown, so each log has its own
            self._busy = True
        try:
            if self._work is None:
                self._work = pickle.loads(self._make)()
            return bytes(cloudpickle.dumps(Outcome(self._work(pickle.loads(data)))))
        except BaseException as error:
            return _pickled_error(error)
        finally:
            signal.alarm(0)  # one that was left set would go off in the next task
            self._flush_c_streams(None)

    def _send_progress(self) -> None:
        try:
            while True:
                time.sleep(REPORT_S)
                with self._sending:
                    if self._busy:
                        self._send({})
        except BaseException:  # a task must not go on with nothing of it being stored
            traceback.print_exc()
            os._exit(1)

    def _send(self, updates: dict[str, bytes]) -> None:
        changed: dict[str, Any] = getattr(self._work, "progress", dict)()
        if len(seen := list(self._warnings)) > self._warnings_sent:
            changed[WARNINGS], self._warnings_sent = seen, len(seen)
        if changed or updates:
            self._connection.send({k: pickle.dumps(v) for k, v in changed.items()} | updates)

    def _warn(
        self, message: Warning | str, category: type[Warning], *rest: Any, **more: Any
    ) -> None:
        self._show_warning(message, category, *rest, **more)
        text = shortened(f"{category.__name__}: {message}")
        if text not in self._warnings and len(self._warnings) < MOST_WARNINGS:
            self._warnings.append(text)


def _pickled_error(error: BaseException) -> bytes:
    """An exception that does not survive pickling travels as its text."""
    text = "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError("".join(traceback.format_exception_only(error)).strip())
    copy.add_note(f"On the worker:\n{text}")
    return bytes(cloudpickle.dumps(Outcome(error=copy)))


def main(descriptor: int, verbose: bool) -> None:
    """Sets the process up as a script's would be, whatever Ray has done to its parent."""
    os.set_inheritable(descriptor, False)
    del sys.argv[1:]
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    faulthandler.enable()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    # INFO is kept, as under Hydra. The root gets no handler, so `basicConfig` still works.
    logging.lastResort = logging.StreamHandler()
    logging.lastResort.setFormatter(logging.Formatter(LOG_FORMAT))
    logging.getLogger().setLevel(logging.INFO)
    logging.getLogger("mpdist").setLevel(logging.DEBUG if verbose else logging.WARNING)
    Worker(Connection(descriptor)).serve()
