"""Choosing projects under a budget, when each one's return is uncertain."""

import numpy as np

import mpdist


def generate(count: int, beta: float, rng: np.random.Generator) -> mpdist.Problem:
    outlay = rng.integers(10, 100, count)
    returns = outlay * rng.uniform(1.0, 1.5, count)
    return mpdist.from_arrays(
        returns, [outlay], row_upper=outlay.sum() / 2, maximize=True, beta=beta
    )
