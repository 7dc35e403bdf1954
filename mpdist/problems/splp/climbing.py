"""Kernel: steepest ascent on regret by opening, closing and swapping plants."""

import numpy as np

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.problems.splp.jit import jit
from mpdist.problems.splp.tables import Plants, Rivals, Singles

ZERO = np.float32(0)
MOST_STEPS = 2000


@jit
def exact_regret(plants: Plants, rivals: Rivals, y: Bools) -> float:
    served = np.full(plants.profit.shape[1], -np.inf)
    rival = rivals.worth.copy()
    value = 0.0
    for i in range(len(y)):
        if y[i]:
            value += plants.fixed[i]
            for j in range(len(served)):
                served[j] = max(served[j], plants.profit[i, j])
            for k in range(len(rival)):
                rival[k] += rivals.overlap[i, k]
    for j in range(len(served)):
        value += served[j]
    top = -np.inf
    for k in range(rivals.members):
        top = max(top, rival[k])
    return value - top


@jit
def _price_moves(plants: Plants, opened: Indices) -> tuple[Singles, Singles]:
    """What the customers gain from every move, all in one pass (Whitaker's fast interchange).

    Returns `(change, closing)`. Opening i gains `change[-1, i]`; swapping it for the plant in
    slot s adds `change[s, i]` to that; closing that plant alone gains `closing[s]`.
    """
    customers, width = plants.by_customer.shape
    first = np.full(customers, -np.inf, np.float32)
    second = np.full(customers, -np.inf, np.float32)
    owner = np.zeros(customers, np.int32)
    for slot in range(len(opened)):
        row = plants.quick_profit[opened[slot]]
        for j in range(customers):
            second[j] = max(second[j], min(first[j], row[j]))
            owner[j] = slot if row[j] > first[j] else owner[j]
            first[j] = max(first[j], row[j])

    change = np.zeros((len(opened) + 1, width), np.float32)
    closing = np.zeros(len(opened), np.float32)
    opening = change[len(opened)]
    for j in range(customers):
        best, runner_up = first[j], second[j]
        offers, swapping = plants.by_customer[j], change[owner[j]]
        closing[owner[j]] += runner_up - best
        for i in range(width):
            opening[i] += max(offers[i] - best, ZERO)
        for i in range(width):
            swapping[i] += max(min(offers[i], best), runner_up) - best
    return change, closing


@jit
def _best_move(plants: Plants, rivals: Rivals, y: Bools) -> tuple[int, int]:
    """The plant to open and the plant to close; -1 stands for none."""
    opened = np.flatnonzero(y)
    change, closing = _price_moves(plants, opened)
    rival = rivals.worth[: rivals.members].copy()
    for plant in opened:
        for k in range(len(rival)):
            rival[k] += rivals.overlap[plant, k]
    now = rival[rival.argmax()]

    best, enter, leave = 0.0, -1, -1
    rest = np.empty(len(rival))
    for slot in range(len(opened) + 1):
        out = int(opened[slot]) if slot < len(opened) else -1
        for k in range(len(rival)):
            rest[k] = rival[k] - now - (rivals.overlap[out, k] if out >= 0 else 0.0)
        leader = rest.argmax()
        refund = -plants.fixed[out] if out >= 0 else 0.0
        if out >= 0 and len(opened) > 1 and refund + closing[slot] - rest[leader] > best:
            best, enter, leave = refund + closing[slot] - rest[leader], -1, out
        for i in range(len(y)):
            gain = refund + plants.fixed[i] + change[len(opened), i]
            gain += change[slot, i] if out >= 0 else 0.0
            if y[i] or gain - rest[leader] <= best:
                continue
            top = rest[leader]
            for k in range(len(rest)):
                top = max(top, rest[k] + rivals.overlap[i, k])
            if gain - top > best:
                best, enter, leave = gain - top, i, out
    return enter, leave


@jit
def climb(plants: Plants, rivals: Rivals, starts: Bools) -> Floats:
    """Moves each row of `starts`, in place, to a local maximum, and returns the regrets."""
    regrets = np.empty(len(starts))
    for s in range(len(starts)):
        y = starts[s]
        regrets[s] = exact_regret(plants, rivals, y)
        for _ in range(MOST_STEPS):
            trial = y.copy()
            for i in _best_move(plants, rivals, y):
                if i >= 0:
                    trial[i] = not y[i]
            regret = exact_regret(plants, rivals, trial)
            if regret <= regrets[s]:
                break
            regrets[s] = regret
            for i in range(len(y)):
                y[i] = trial[i]
    return regrets
