"""One coordinator to a folder. A dead one's claim lapses by itself."""

import errno
import fcntl
import os
import secrets
import socket
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from mpdist.store.folder import Folder, StorageError

CLAIM = "driver.json"
"""Released versions look for the claim under this name."""
LEASE_S = 30.0
"""A claim from another host lapses when it has not been renewed for this long."""
_SETTLE_S = 0.5
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Lock:
    """A lease, and the kernel's lock too where there is one.

    The kernel's alone will not do: S3 has none, and a cluster's file system may have none, or one
    that holds on a single node.
    """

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
        """Claims the folder, or raises a `StorageError` that names its holder."""
        folder, uncontested = self._folder, False
        if folder.local:
            with folder.explaining("write to"):
                folder.local.mkdir(parents=True, exist_ok=True)
                locked = self._flock(folder.local / ".lock")
                left_here = folder.read_json(CLAIM).get("host") == self._claim["host"]
                uncontested = _created(folder.local / CLAIM) or (locked and left_here)
        if not uncontested and holder_of(folder):
            raise self._refusal()
        self._renew(folder)
        if not uncontested:
            time.sleep(_SETTLE_S)  # of two that claimed at once, the later write wins
            if not self._is_ours(folder):
                raise self._refusal()
        self._renewer = threading.Thread(target=self._keep, daemon=True)
        self._renewer.start()

    def _flock(self, path: Path) -> bool:
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._refusal() from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            return False
        return True

    def check(self) -> None:
        """Raises if the lease has passed to another, as it may while this one is suspended."""
        in_doubt = self._folder.local or time.time() - self._renewed > LEASE_S / 2
        if self._lost or (in_doubt and not self._is_ours(self._folder)):
            raise self._refusal()

    def release(self) -> None:
        """Gives the folder up. It is safe to call after a failed `acquire`."""
        self._released.set()
        try:
            if self._renewer:
                self._renewer.join()
                if self._is_ours(folder := self._folder.impatient()):
                    folder.delete(CLAIM)
        except StorageError:
            pass  # the claim names this process, so it lapses with it
        finally:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None

    def _is_ours(self, folder: Folder) -> bool:
        return folder.read_json(CLAIM).get("token") == self._claim["token"]

    def _renew(self, folder: Folder) -> None:
        now = time.time()
        folder.write_json(CLAIM, {**self._claim, "renewed": now})
        self._renewed = now

    def _keep(self) -> None:
        folder = self._folder.impatient()  # a renewal that came late could undo another's claim
        while not self._released.wait(LEASE_S / 6):
            try:
                if not self._is_ours(folder):
                    self._lost = True
                    return
                self._renew(folder)
            except StorageError:
                continue  # the coordinator's next write reports it

    def _refusal(self) -> StorageError:
        claim = self._folder.read_json(CLAIM)
        who = f" (process {claim.get('pid')} on {claim.get('host')})" if claim else ""
        afar = claim and claim.get("host") != self._claim["host"]
        lapse = f". If it is dead, its claim lapses within {LEASE_S:g} s" if afar else ""
        return StorageError(
            f"{self._folder} is in use by another coordinator{who}; "
            f"wait for it, or choose another out{lapse}"
        )


def _created(path: Path) -> bool:
    """Of any number of hosts that try at once, one succeeds."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def holder_of(folder: Folder) -> dict[str, Any] | None:
    """The claim of the coordinator at work on this folder, if there is one."""
    claim = folder.read_json(CLAIM)
    if claim.get("host") != socket.gethostname():
        return claim if time.time() - claim.get("renewed", 0) < LEASE_S else None
    try:
        process = psutil.Process(claim["pid"])
        same = abs(process.create_time() - claim["started"]) < 2
        return claim if same and process.status() != psutil.STATUS_ZOMBIE else None
    except psutil.Error:
        return None
