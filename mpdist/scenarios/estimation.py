"""A pool's mean loss on some scenarios, with an interval."""

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.estimate import CONFIDENCE, Estimate

NEAR_ZERO = 0.1
"""An optimum below this share of the mean makes shares of single optima meaningless."""
DRAWS = 2000


def measure_for(optima: Floats) -> str:
    one_sign = (optima > 0).all() or (optima < 0).all()
    return (
        "each"
        if one_sign and np.abs(optima).min() >= NEAR_ZERO * np.abs(optima).mean()
        else "total"
    )


def estimate(
    values: Floats, optima: Floats, measure: str, ordered: bool, weights: Floats | None = None
) -> Estimate:
    """`values` has a row for each member. Both are maximised, and include the constant.

    The interval is a Bayesian bootstrap's, with one more scenario that stands for those not
    seen: it loses nothing for the lower end, and as much as any for the upper. Losses are mostly
    zero and now and then large, which an interval from their variance alone covers too seldom.
    Scenarios that are `ordered` in time resemble their neighbours, so they are drawn in blocks.
    Those with `weights` count in proportion to them, and not at all at a weight of 0.
    """
    weights = np.ones(len(optima)) if weights is None else weights
    counted = weights > 0
    values, optima = values[:, counted], optima[counted]
    weights = weights[counted] / weights[counted].mean()
    ranked = np.sort(np.maximum(optima - values, 0), axis=0)
    loss, sizes = ranked[0], np.abs(optima)
    if measure == "each":
        shares, sizes = ranked / sizes, weights
    elif usual := (sizes * weights).mean():
        shares, sizes = ranked / usual, sizes * weights / usual
    else:
        shares, sizes = ranked, weights
    worst, shares = float(shares[0].max()), shares * weights
    length = round(len(loss) ** (1 / 3)) if ordered else 1
    starts = np.arange(0, len(loss), length)
    lost, size = np.add.reduceat(shares[0], starts), np.add.reduceat(sizes, starts)
    # Where nothing was lost, a miss would cost about what the second-best member loses.
    unseen = lost.max() or shares[min(1, len(shares) - 1)].mean()
    draws = np.random.default_rng(0).exponential(size=(DRAWS, len(starts) + 1))
    seen, whole = draws[:, 1:] @ lost, draws[:, 1:] @ size + draws[:, 0] * size.mean()
    tail, mean = (1 - CONFIDENCE) / 2, float(shares[0].sum() / sizes.sum())
    return Estimate(
        mean=mean,
        low=min(mean, float(np.quantile(seen / whole, tail))),
        high=max(mean, float(np.quantile((seen + draws[:, 0] * unseen) / whole, 1 - tail))),
        worst=worst,
        scenarios=len(loss),
        measure=measure,
        mean_abs=float((loss * weights).mean()),
        worst_abs=float(loss.max()),
    )
