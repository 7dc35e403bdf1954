"""Generated models of well-known kinds, which SCIP solves in seconds but whose pools are hard."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import mpdist

Arrays = dict[str, Any]
"""The arguments of `mpdist.from_arrays`."""


def steiner(rng: np.random.Generator) -> Arrays:
    """Meet every line of the affine space with 27 points: a weak LP, and much symmetry."""
    points = np.array(list(itertools.product(range(3), repeat=3)))
    triples = np.array(list(itertools.combinations(range(27), 3)))
    lines = triples[(points[triples].sum(axis=1) % 3 == 0).all(axis=1)]
    return {"cost": np.ones(27), "matrix": np.eye(27)[lines].sum(axis=1), "row_lower": 1}


def knapsacks(rng: np.random.Generator, n: int = 50, m: int = 4) -> Arrays:
    weights = rng.integers(1, 1000, (m, n))
    profits = weights.mean(axis=0).round() + rng.integers(0, 500, n)
    limits = weights.sum(axis=1) // 4
    return {"cost": profits, "matrix": weights, "row_upper": limits, "maximize": True}


def covering(rng: np.random.Generator, n: int = 400, m: int = 70) -> Arrays:
    matrix = rng.random((m, n)) < 0.05
    return {"cost": 10 + rng.integers(0, 40, n), "matrix": matrix * 1.0, "row_lower": 1}


def partition(rng: np.random.Generator, n: int = 600, m: int = 26) -> Arrays:
    """Crews for flights: each column takes a few that are near in time."""
    matrix = np.zeros((m, n))
    for column in matrix.T:
        column[(rng.integers(m) + rng.choice(16, rng.integers(2, 7), replace=False)) % m] = 1
    cost = 100 + 40 * matrix.sum(axis=0) + rng.integers(0, 80, n)
    return {"cost": cost, "matrix": matrix, "row_lower": 1, "row_upper": 1}


def assignment(rng: np.random.Generator, agents: int = 5, jobs: int = 40) -> Arrays:
    loads = rng.integers(5, 26, (agents, jobs))
    once = sparse.hstack([sparse.eye(jobs)] * agents)
    return {
        "cost": rng.integers(10, 51, agents * jobs),
        "matrix": sparse.vstack([once, sparse.block_diag(list(loads[:, None]))]),
        "row_lower": np.r_[np.ones(jobs), np.zeros(agents)],
        "row_upper": np.r_[np.ones(jobs), 0.8 * loads.sum(axis=1) // agents],
    }


def lots(rng: np.random.Generator, items: int = 8, periods: int = 12) -> Arrays:
    """Set-ups, amounts, stocks and backlogs for items that share one machine."""
    n, demand = items * periods, rng.integers(20, 130, items * periods)
    one, step = sparse.eye(n), sparse.eye(periods, k=-1) - sparse.eye(periods)
    carry, room = sparse.kron(sparse.eye(items), step), round(1.2 * demand.sum() / periods)
    machine = sparse.hstack([sparse.eye(periods)] * items)
    blocks: Any = [
        [None, one, carry, -carry],
        [-room * one, one, None, None],
        [None, machine, None, None],
    ]
    late = np.tile(np.r_[np.full(periods - 1, np.inf), 0], items)
    setups = np.repeat(100 * rng.integers(1, 6, items), periods)
    return {
        "cost": np.r_[setups, np.zeros(n), np.full(n, 2), np.full(n, 5)],
        "matrix": sparse.block_array(blocks),
        "row_lower": np.r_[demand, np.full(n + periods, -np.inf)],
        "row_upper": np.r_[demand, np.zeros(n), np.full(periods, room)],
        "upper": np.r_[np.ones(n), np.full(2 * n, np.inf), late],
        "integer": np.arange(4 * n) < n,
    }


def network(rng: np.random.Generator, nodes: int = 20, arcs: int = 110) -> Arrays:
    """Pay to open arcs, and then for the flow on them."""
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=arcs - nodes)]
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes)]) % nodes
    need = np.r_[np.zeros(4, int), rng.integers(5, 25, nodes - 4)]
    room = np.r_[np.full(nodes, need.sum()), rng.integers(15, 60, arcs - nodes)]
    net = sparse.csr_array(np.eye(nodes)[heads].T - np.eye(nodes)[tails].T)
    need[:4] = -need.sum() // 3
    blocks: Any = [[None, net], [sparse.diags(-1.0 * room), sparse.eye(arcs)]]
    return {
        "cost": np.r_[rng.integers(100, 200, arcs), rng.integers(1, 4, arcs)],
        "matrix": sparse.block_array(blocks),
        "row_lower": np.r_[need, np.full(arcs, -np.inf)],
        "row_upper": np.r_[np.full(nodes, np.inf), np.zeros(arcs)],
        "upper": np.r_[np.ones(arcs), np.full(arcs, np.inf)],
        "integer": np.arange(2 * arcs) < arcs,
    }


KINDS: dict[str, Callable[[np.random.Generator], Arrays]] = {
    kind.__name__: kind
    for kind in (steiner, knapsacks, covering, partition, assignment, lots, network)
}


def build(kind: str, beta: float, seed: int = 0) -> Any:
    return mpdist.from_arrays(**KINDS[kind](np.random.default_rng(seed)), beta=beta)
