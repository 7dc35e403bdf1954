"""A user's generator and algorithm, which do what is usual in a script."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import mpdist

PROGRAM = """
import sys, time
held = b"1" * (int(sys.argv[1]) << 20)
start = time.process_time()
while time.process_time() < start + 0.5:
    pass
time.sleep(float(sys.argv[2]))
"""


def square(x):
    return x * x


def generate(habit, rng):
    if habit == "talk":
        print("printed MARKER")
        logging.getLogger(__name__).info("logged MARKER")
        warnings.warn("warned MARKER", stacklevel=1)
    if habit == "odd_name":
        raise ValueError(os.fsdecode(b"co\xfbts.csv") + " has no header")
    if habit == "alarm":
        before = signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.signal(signal.SIGALRM, before)
    if habit in ("fork", "spawn"):
        with ProcessPoolExecutor(1, multiprocessing.get_context(habit)) as pool:
            assert sum(pool.map(square, range(4))) == 14
    weights = rng.integers(10, 100, 6)
    values = weights * rng.uniform(1, 1.5, 6)
    problem = mpdist.from_arrays(values, [weights], row_upper=150, maximize=True, beta=0.1)
    problem.habit = habit
    return problem


def outside(ledger, oracles):
    """Stands for a solver that is a program of its own."""
    words = {"program": ["200", "2"], "large_program": ["600", "60"]}.get(ledger.problem.habit)
    if words:
        subprocess.run([sys.executable, "-c", PROGRAM, *words], check=True)
