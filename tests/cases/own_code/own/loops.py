import numpy as np


def dice(ledger, oracles, seed=0):
    with open("draws.txt", "a") as file:  # noqa: PTH123
        print(seed, np.random.random(), file=file)
