"""The k candidates with the least total loss, when each scenario takes the best of them."""

import numpy as np

from mpdist.core.arrays import Floats

MOST_SWAPS = 200


def choose_members(loss: Floats, k: int, start: list[int] | None = None) -> list[int]:
    """Rows of `loss`, whose columns are scenarios: greedily, and then by swaps while any helps."""
    chosen, nothing = list(start or [int(loss.sum(axis=1).argmin())]), 1e-12 * float(loss.sum())
    nothing /= len(loss)
    while len(chosen) < k:
        left = loss[chosen].min(axis=0)
        totals = np.minimum(loss, left).sum(axis=1)
        if totals.min() >= left.sum() - nothing:
            break
        chosen.append(int(totals.argmin()))
    for _ in range(MOST_SWAPS):
        table = np.vstack([loss[chosen], np.full(loss.shape[1], loss.max())])
        first, second = np.partition(table, 1, axis=0)[:2]
        owner = np.eye(len(chosen))[table[:-1].argmin(axis=0)]
        joined = np.minimum(loss, first)
        # What each candidate would leave, with each member gone from the scenarios that it serves.
        totals = joined.sum(axis=1)[:, None] + (np.minimum(loss, second) - joined) @ owner
        if totals.min() >= first.sum() - nothing:
            break
        newcomer, place = np.unravel_index(totals.argmin(), totals.shape)
        chosen[place] = int(newcomer)
    return most_useful_first(loss, chosen)


def most_useful_first(loss: Floats, chosen: list[int]) -> list[int]:
    """Without any that the others make up for in every scenario."""
    for member in chosen:
        others = [other for other in chosen if other != member]
        if others and (loss[others].min(axis=0) <= loss[member]).all():
            chosen = others
    order, left = list[int](), np.full(loss.shape[1], np.inf)
    while True:
        after = np.minimum(loss[chosen], left)
        best = int(after.sum(axis=1).argmin())
        if not (after[best] < left).any():
            return order
        order.append(chosen[best])
        left = after[best]


def group_means(loss: Floats, scenarios: Floats, weight: Floats) -> Floats:
    """For each row of `loss`, the weighted mean of the scenarios that it serves.

    The objective is linear, so the optimum there is the best single solution for that group.
    """
    share = np.eye(len(loss))[loss.argmin(axis=0)].T * weight
    share = share[share.any(axis=1)]
    return np.asarray(share @ scenarios / share.sum(axis=1, keepdims=True))
