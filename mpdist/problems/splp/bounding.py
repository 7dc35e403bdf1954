"""Kernel: the Lagrangian bound on the regret within one node.

For any v (one per customer) and any μ ≥ 0 with Σμ = 1 (one per member),

    ρ_i   = u_i + Σ_j max(0, c_ij − v_j) − Σ_k μ_k w_i y^k_i
    bound = Σ_j v_j − Σ_k μ_k a_k + Σ_{i open} ρ_i + Σ_{i free} max(0, ρ_i)

`_descend` looks for good multipliers in float32, and need not converge. `bound_node` then
evaluates the formula once in float64, and only that value closes a node or fixes a plant.
Keeping v_j at or above the best open plant's c_ij loses nothing and takes the open plants out
of the sums, so the work shrinks down the tree.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpdist.core.arrays import Floats
from mpdist.problems.splp.jit import jit
from mpdist.problems.splp.tables import Plants, Rivals, Singles

CLOSED, OPEN, FREE = 0, 1, 2
ZERO, ONE = np.float32(0), np.float32(1)

EXTRAPOLATION = np.float32(0.5)
AVERAGING = np.float32(0.3)
"""The y that guides branching is a moving average that takes this much of each iterate."""
MOST_OVERSERVED = np.float32(1.3)
"""Caps v's step up, so that many plants opening at once do not start a swing."""
REVIVAL = 0.004
"""The share of μ spread evenly at each step, so that a member with none can come back."""
WINDOW = 6


class Steps(NamedTuple):
    """Step sizes of the primal-dual iteration, and how long it may go on."""

    y: float
    v: Singles
    mu: float
    iterations: int
    patience: float
    """Give up when the last window's progress, this many times over, would not close the node."""
    opened: float
    """About how many plants a good plan opens."""


class Subproblem(NamedTuple):
    """What is left of the problem at a node."""

    free: NDArray[np.uint32]
    fixed: float
    floor: Floats
    worth: Floats


@jit
def split(plants: Plants, row: Singles) -> tuple[Singles, Singles, Singles, Singles]:
    """A node is one row of floats: each plant's state, then y, v and μ."""
    n, m = plants.profit.shape
    return row[:n], row[n : 2 * n], row[2 * n : 2 * n + m], row[2 * n + m :]


@jit
def _subproblem(plants: Plants, rivals: Rivals, state: Singles) -> Subproblem:
    free = np.empty(len(state), np.uint32)
    floor = np.full(plants.profit.shape[1], -np.inf)
    worth = rivals.worth.copy()
    count, fixed = 0, 0.0
    for i in range(len(state)):
        if state[i] == FREE:
            free[count] = i
            count += 1
        elif state[i] == OPEN:
            fixed += plants.fixed[i]
            for j in range(len(floor)):
                floor[j] = max(floor[j], plants.profit[i, j])
            for k in range(len(worth)):
                worth[k] += rivals.overlap[i, k]
    return Subproblem(free[:count], fixed, floor, worth)


@jit
def _quick_rho(
    plants: Plants, rivals: Rivals, free: NDArray[np.uint32], v: Singles, mu: Singles, rho: Singles
) -> None:
    """ρ of the free plants, four at a time so that each load of v and μ serves four sums."""
    c, overlap, last = plants.quick_profit, rivals.quick_overlap, len(free) - 1
    for a in range(0, len(free), 4):
        p, q, r, s = free[a], free[min(a + 1, last)], free[min(a + 2, last)], free[min(a + 3, last)]
        at_p = at_q = at_r = at_s = ZERO
        for j in range(len(v)):
            at_p += max(c[p, j] - v[j], ZERO)
            at_q += max(c[q, j] - v[j], ZERO)
            at_r += max(c[r, j] - v[j], ZERO)
            at_s += max(c[s, j] - v[j], ZERO)
        for k in range(len(mu)):
            at_p -= mu[k] * overlap[p, k]
            at_q -= mu[k] * overlap[q, k]
            at_r -= mu[k] * overlap[r, k]
            at_s -= mu[k] * overlap[s, k]
        rho[a], rho[a + 1] = at_p + plants.quick_fixed[p], at_q + plants.quick_fixed[q]
        rho[a + 2], rho[a + 3] = at_r + plants.quick_fixed[r], at_s + plants.quick_fixed[s]


@jit
def _reweigh(mu: Singles, rival: Singles, step: float) -> None:
    """Shifts weight towards the members that do best against y, about as exp(step · lead)."""
    mean, total = ZERO, ZERO
    for k in range(len(mu)):
        mean += mu[k] * rival[k]
    quarter, lift = np.float32(step / 4), np.float32(REVIVAL / len(mu))
    for k in range(len(mu)):
        root = ONE + min(max(quarter * (rival[k] - mean), np.float32(-0.9)), np.float32(0.5))
        mu[k] = (mu[k] + lift) * (root * root) * (root * root)
        total += mu[k]
    for k in range(len(mu)):
        mu[k] /= total


@jit
def _descend(
    plants: Plants, rivals: Rivals, sub: Subproblem, row: Singles, steps: Steps, goal: float
) -> int:
    """Primal-dual steps from the row's y, v and μ, which it leaves at the best found.

    y climbs along ρ, while v and μ answer an extrapolated y. Returns the work done.
    """
    _, mean_y, best_v, best_mu = split(plants, row)
    y, v, mu = mean_y.copy(), best_v.copy(), best_mu.copy()
    floor, worth = sub.floor.astype(np.float32), sub.worth.astype(np.float32)
    rho = np.empty(len(sub.free) + 3, np.float32)
    unserved, rival = np.empty_like(v), np.empty_like(mu)
    for j in range(len(v)):
        v[j] = max(v[j], floor[j])
    _reweigh(mu[: rivals.members], worth, 0.0)

    best, earlier, work = np.inf, np.inf, 0
    for iteration in range(steps.iterations):
        _quick_rho(plants, rivals, sub.free, v, mu, rho)
        work += len(sub.free) + 15
        value = ZERO
        for j in range(len(v)):
            value += v[j]
            unserved[j] = ONE
        for k in range(len(mu)):
            value -= mu[k] * worth[k]
            rival[k] = worth[k]
        active = 0
        for a in range(len(sub.free)):
            value += max(rho[a], ZERO)
            active += rho[a] > 0 or y[sub.free[a]] > 0
        if float(value) + sub.fixed < best:
            best = float(value) + sub.fixed
            for j in range(len(v)):
                best_v[j] = v[j]
            for k in range(len(mu)):
                best_mu[k] = mu[k]
        if best < goal:
            break
        if (iteration + 1) % WINDOW == 0:
            if best - goal > steps.patience * (earlier - best):
                break
            earlier = best

        # Plants that move together compete for the same customers, so each must move less.
        pace = np.float32(steps.y / (2 + active / steps.opened))
        for a in range(len(sub.free)):
            i = sub.free[a]
            moved = min(max(y[i] + pace * rho[a], ZERO), ONE)
            ahead = moved + EXTRAPOLATION * (moved - y[i])
            y[i] = moved
            mean_y[i] += AVERAGING * (moved - mean_y[i])
            if ahead != 0:
                work += 2
                for j in range(len(v)):
                    unserved[j] -= ahead if plants.quick_profit[i, j] > v[j] else ZERO
                for k in range(len(mu)):
                    rival[k] += ahead * rivals.quick_overlap[i, k]
        for j in range(len(v)):
            v[j] = max(v[j] - steps.v[j] * max(unserved[j], -MOST_OVERSERVED), floor[j])
        _reweigh(mu[: rivals.members], rival, steps.mu)
    return work


@jit
def bound_node(
    plants: Plants, rivals: Rivals, row: Singles, steps: Steps, threshold: float, goal: float
) -> tuple[float, float, int]:
    """Tries to bound the node by `goal`, and fixes plants whose other side is under `threshold`.

    Returns the node's bound, the largest bound of a part fixed away, and the work done.
    """
    state, _, quick_v, quick_mu = split(plants, row)
    sub = _subproblem(plants, rivals, state)
    if len(sub.free) == 0:
        top = sub.worth[sub.worth[: rivals.members].argmax()]
        return sub.fixed + sub.floor.sum() - top, -np.inf, 20
    work = _descend(plants, rivals, sub, row, steps, goal)

    v, mu = np.empty(len(quick_v)), quick_mu.astype(np.float64)
    bound, total = sub.fixed, mu.sum()
    for j in range(len(v)):
        v[j] = max(quick_v[j], sub.floor[j])
        bound += v[j]
    for k in range(len(mu)):
        mu[k] /= total
        bound -= mu[k] * sub.worth[k]
    rho = np.empty(len(sub.free))
    for a in range(len(rho)):
        i = sub.free[a]
        gain = plants.fixed[i]
        for j in range(len(v)):
            gain += max(plants.profit[i, j] - v[j], 0.0)
        for k in range(len(mu)):
            gain -= mu[k] * rivals.overlap[i, k]
        rho[a] = gain
        bound += max(gain, 0.0)

    fixed_away = -np.inf
    if bound > threshold:
        for a in range(len(rho)):
            if bound - abs(rho[a]) <= threshold:
                state[sub.free[a]] = OPEN if rho[a] > 0 else CLOSED
                fixed_away = max(fixed_away, bound - abs(rho[a]))
    return bound, fixed_away, work + 3 * len(rho) + 100
