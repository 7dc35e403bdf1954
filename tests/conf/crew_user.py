"""Uses an executor on the cluster at argv[1], while the test kills a node. argv[2] is a folder."""

import os
import sys
import time
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path

import pytest
from mpdist.sweep.cluster.crew import ClusterError, RayCrew

address, folder = sys.argv[1], Path(sys.argv[2])


def make(factor):
    def work(task):
        if task == "crash":
            os._exit(1)
        (folder / f"held.{os.getpid()}").touch()
        while task == "forever" or not (folder / "go").exists():
            time.sleep(0.05)
        return factor // task

    with (folder / "made").open("a") as log:
        print(factor, os.getpid(), file=log)
    return work


before = dict(os.environ)
with RayCrew(address, retries=0, notify=print) as crew:
    assert crew.size >= 2
    crew.open(partial(make, 60))
    first = [crew.submit(task) for task in (1, 2, 3, 4, 5)]
    crew.open(partial(make, 600))
    second = crew.submit(6)
    assert [future.result() for future in (*first, second)] == [60, 30, 20, 15, 12, 100]
    assert isinstance(crew.submit(0).exception(), ZeroDivisionError)
    with pytest.raises(ClusterError, match=r"crashed.*ended with code 1"):
        crew.submit("crash").result()
    unfinished = crew.submit("forever")
with pytest.raises(CancelledError):
    unfinished.result()
assert len(set((folder / "made").read_text().splitlines())) >= 3
assert dict(os.environ) == before
