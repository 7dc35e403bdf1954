"""The weights of scenarios."""

import numpy as np
from numpy.typing import ArrayLike

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError


def weight_shares(weights: ArrayLike | None, count: int) -> Floats:
    """The weights of `count` scenarios, checked and scaled to sum to 1. None gives equal shares."""
    try:
        given = np.ones(count) if weights is None else np.array(weights, float)
    except (TypeError, ValueError):
        raise InputError("the weights of scenarios must be numbers") from None
    if given.shape != (count,):
        raise InputError(f"{count} scenarios need {count} weights; these have shape {given.shape}")
    if (bad := ~np.isfinite(given) | (given < 0)).any():
        at = int(bad.argmax())
        raise InputError(f"scenario {at + 1} has the weight {given[at]:g}; give 0 or more")
    if not given.any():
        raise InputError("every scenario has the weight 0; give some a positive one")
    given /= given.max()
    return np.asarray(given / given.sum(), float)
