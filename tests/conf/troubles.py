"""A user's own generator, which misbehaves on request and logs each call."""

import ctypes
import os
import signal
import threading

import numpy as np

import mpdist


def knapsack(size, trouble, log, rng, seed):
    with open(log, "a+") as calls:  # noqa: PTH123
        print(trouble, seed, os.getpid(), file=calls, flush=True)
        calls.seek(0)
        first_call = sum(line.startswith(f"{trouble} {seed} ") for line in calls) == 1
    if trouble == "raise" or (trouble == "raise_once" and first_call):
        raise ValueError(f"<b>no data</b> for seed {seed}")
    if trouble == "crash" or (trouble == "crash_once" and first_call):
        ctypes.string_at(0)
    if trouble == "hog":
        hoard = np.ones(100_000_000)
        threading.Event().wait(30 + hoard[0])
    if trouble == "freeze":
        threading.Timer(2.5, os.kill, (os.getpid(), signal.SIGSTOP)).start()
    size = 60 if trouble in ("freeze", "slow") else size
    weights = rng.integers(50, 100, size)
    values = weights + rng.integers(0, 5, size)
    return mpdist.from_arrays(
        values, weights, row_upper=weights.sum() // 2, maximize=True, beta=0.05
    )
