"""One driver to a folder. A dead driver's claim lapses by itself."""

import fcntl
import os
import secrets
import socket
import threading
import time
from typing import Any

import psutil

from mpdist.store.folder import Folder, StorageError

CLAIM = "driver.json"
LEASE_S = 30.0
"""On S3, a claim from another host lapses when it has not been renewed for this long."""
_SETTLE_S = 0.5


class Lock:
    """On a disk this is the kernel's lock. S3 has none, so there it is a lease."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._released = folder, threading.Event()
        self._descriptor: int | None = None
        self._renewer: threading.Thread | None = None
        self._lost = False
        self._claim = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "token": secrets.token_hex(8),
        }

    def acquire(self) -> None:
        folder = self._folder
        if folder.local:
            with folder.explaining("write to"):
                folder.local.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(folder.local / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    os.close(descriptor)
                    raise self._refusal() from None
                self._descriptor = descriptor
        elif driver_of(folder):
            raise self._refusal()
        self._renew()
        if not folder.local:
            time.sleep(_SETTLE_S)  # of two drivers that claimed at once, the later write wins
            if not self._is_ours():
                raise self._refusal()
        self._renewer = threading.Thread(target=self._keep, daemon=True)
        self._renewer.start()

    def check(self) -> None:
        """A driver that slept past its lease may have been replaced, and must not write."""
        overdue = not self._folder.local and time.time() - self._renewed > LEASE_S / 2
        if self._lost or (overdue and not self._is_ours()):
            raise self._refusal()

    def release(self) -> None:
        self._released.set()
        try:
            if self._renewer:
                self._renewer.join()
                if self._is_ours():
                    self._folder.delete(CLAIM)
        except StorageError:
            pass  # the claim names this process, so it lapses with it
        finally:
            if self._descriptor is not None:
                os.close(self._descriptor)

    def _is_ours(self) -> bool:
        return self._folder.read_json(CLAIM).get("token") == self._claim["token"]

    def _renew(self) -> None:
        now = time.time()
        self._folder.write_json(CLAIM, {**self._claim, "renewed": now})
        self._renewed = now

    def _keep(self) -> None:
        while not self._released.wait(LEASE_S / 6):
            try:
                if not self._folder.local and not self._is_ours():
                    self._lost = True
                    return
                self._renew()
            except StorageError:
                continue  # the driver's own next write reports it

    def _refusal(self) -> StorageError:
        claim = self._folder.read_json(CLAIM)
        who = f" (process {claim.get('pid')} on {claim.get('host')})" if claim else ""
        return StorageError(
            f"{self._folder} is in use by another driver{who}; wait for it, or choose another out"
        )


def driver_of(folder: Folder) -> dict[str, Any] | None:
    """The claim of the driver at work on this folder, if there is one."""
    claim = folder.read_json(CLAIM)
    if claim.get("host") != socket.gethostname():
        return claim if time.time() - claim.get("renewed", 0) < LEASE_S else None
    try:
        process = psutil.Process(claim["pid"])
        same = abs(process.create_time() - claim["started"]) < 2
        return claim if same and process.status() != psutil.STATUS_ZOMBIE else None
    except psutil.Error:
        return None
