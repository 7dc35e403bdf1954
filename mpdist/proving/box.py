"""The steps for a pool of drivers: trees at some prices, and weights on them for each vertex."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpdist.certificate.checker import Proved, Regions, Solved
from mpdist.certificate.format import Certificate, Vector
from mpdist.certificate.polyhedron import Refusal
from mpdist.certificate.vertices import Point
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.pool import Pool
from mpdist.numerics.derivation import Derivation
from mpdist.proving.prover import Proven, Prover, better, on_grid, rounded_up
from mpdist.solvers.highs_lp import HighsLp

HAIR = Fraction(1, 10**9)
"""A bound may miss the claim by this share of the claimed loss, and still need no new solve."""


class Solve(NamedTuple):
    """A bound that the search proved, maximised and with the objective's constant."""

    prices: Floats
    bound: float
    derivation: Derivation


class BoxProof:
    """Replays only those of the search's solves that some vertex needs.

    A vertex that they leave open gets a solve of its own, with `share` of the time then left.
    """

    def __init__(
        self, prover: Prover, pool: Pool, solves: Sequence[Solve], budget: Budget, share: float
    ) -> None:
        self._prover, self._pool, self._budget, self._share = prover, pool, budget, share
        self._regions = Regions(prover.statement)
        self._low, self._high = (
            np.array([e[i] for e in self._regions.ends], float) for i in (0, -1)
        )
        self._moving = self._low < self._high
        self._place: dict[Point, int] = {}
        self._prices = np.zeros((0, len(self._low)))
        self._unread: dict[int, Derivation] = {}
        self._proven: dict[int, Proven] = {}
        self._solved: list[Solved] = []
        self._derived: set[int] = set()
        values = np.array(self._regions.values, float)
        self._mixer = _Mixer(int(self._moving.sum()), values.min(), np.ptp(values) or 1.0)
        for prices, bound, derivation in solves:
            at = self._place_of(np.where(self._moving, on_grid(prices), self._low))
            self._unread[at] = derivation
            self._mixer.add(at, self._scaled(self._prices[at]), bound)

    def steps(self) -> tuple[Certificate, Proved]:
        """The certificate, and what it proves."""
        regions = self._regions
        allowed = dict(zip(regions.vertices, map(self._allowed, regions.values), strict=True))
        corners = []
        for corner in itertools.product(*regions.ends):
            corners.append(at := self._place_of(np.array(corner, float)))
            if not self._has_tree(at) or self._proven[at].bound > _lenient(*allowed[corner]):
                self._derive(at, allowed[corner][1])
            if at not in self._proven:
                raise Refusal(self._unbounded_at(at))
        ceiling = max(self._proven[at].bound for at in corners)
        # A vertex on a lower face goes first, since it may bound those on the faces around it.
        order = sorted(allowed, key=lambda vertex: np.count_nonzero(~self._on_faces(vertex)))
        weights = {vertex: self._weights(vertex, *allowed[vertex], ceiling) for vertex in order}
        used = np.unique(np.concatenate([corners, *(vector.keys for vector in weights.values())]))
        mixtures = [
            Vector(np.searchsorted(used, weights[vertex].keys), weights[vertex].values)
            for vertex in regions.vertices
        ]
        kept = [self._proven[at] for at in used.tolist()]
        certificate = self._prover.certificate([proven.tree for proven in kept], mixtures)
        return certificate, regions.conclusion([proven.solved for proven in kept], mixtures)

    def _allowed(self, value: Fraction) -> tuple[Fraction, Fraction]:
        """The pool's value at a vertex, and the most that its claims let the optimum be there."""
        pool = self._pool
        limits, share = [value + Fraction(pool.abs_error)], pool.rel_error
        if value < 0 < pool.reference_value and share < math.inf:
            limits += [value / (1 + Fraction(share)), Fraction(-pool.reference_value)]
        elif value > 0 and share < 1:
            limits.append(value / (1 - Fraction(share)))
        return value, max(value, min(limits))

    def _weights(self, vertex: Point, value: Fraction, most: Fraction, ceiling: Fraction) -> Vector:
        best: tuple[Fraction, Vector] | None = None
        for weights in self._candidates(vertex, most):
            if len(weights.keys) and all(map(self._has_tree, weights.keys.tolist())):
                bound = self._regions.bound(vertex, weights, self._solved, ceiling)
                best = (bound, weights) if best is None or bound < best[0] else best
                if bound <= _lenient(value, most):
                    break
        assert best  # the last candidate is a corner
        return best[1]

    def _candidates(self, vertex: Point, most: Fraction) -> Iterator[Vector]:
        """From the cheapest to find."""
        near, faces = np.array(vertex, float), self._on_faces(vertex)
        usable = (self._prices[:, faces] == near[faces]).all(axis=1)
        distance = np.abs(self._scaled(self._prices) - self._scaled(near)).sum(axis=1)
        if distance[nearest := int(np.where(usable, distance, np.inf).argmin())] < 1e-9:
            yield _alone(nearest)
        mixed = self._mixer.weights(self._scaled(near), len(usable)) * usable
        yield Vector(keys := np.flatnonzero(mixed > 1e-14), mixed[keys])
        # Rounded towards the nearer end, so that the far one makes up the difference cheaply.
        upwards = (near - self._low > self._high - near).tolist()
        own = [
            rounded_up(v) if up else -rounded_up(-v) for v, up in zip(vertex, upwards, strict=True)
        ]
        self._derive(at := self._place_of(on_grid(own)), most)
        yield _alone(at)
        yield _alone(self._place_of(self._low))

    def _on_faces(self, vertex: Point) -> np.ndarray:
        near = np.array(vertex, float)
        return np.asarray((near == self._low) | (near == self._high))

    def _scaled(self, prices: Floats) -> Floats:
        """In the unit cube, whose origin is the corner nearest to zero, which keeps most digits."""
        start = np.where(np.abs(self._low) <= np.abs(self._high), self._low, self._high)
        moved = np.abs(prices - start)[..., self._moving]
        return np.asarray(moved / (self._high - self._low)[self._moving])

    def _place_of(self, prices: Floats) -> int:
        point = tuple(map(Fraction, prices.tolist()))
        if (at := self._place.setdefault(point, len(self._place))) == len(self._prices):
            self._prices = np.vstack([self._prices, prices + 0.0])
            self._solved.append((point, Fraction(0)))  # read only once it has a tree
        return at

    def _has_tree(self, at: int) -> bool:
        if at in self._unread:
            self._keep(at, self._prover.replay(self._prices[at].tolist(), self._unread.pop(at)))
        return at in self._proven

    def _derive(self, at: int, target: Fraction) -> None:
        if at not in self._derived:
            self._derived.add(at)
            budget = self._budget.share(self._share)
            self._keep(at, found := self._prover.derive(self._prices[at].tolist(), target, budget))
            if found:
                self._mixer.add(at, self._scaled(self._prices[at]), float(found.bound))

    def _keep(self, at: int, found: Proven | None) -> None:
        if best := better(found, self._proven.get(at)):
            self._proven[at], self._solved[at] = best, best.solved

    def _unbounded_at(self, at: int) -> str:
        prices = zip(self._pool.names, self._prices[at], strict=True)
        where = ", ".join(f"{name}={price:.10g}" for name, price in prices)
        return f"no bound could be derived exactly at {where}"


def _lenient(value: Fraction, most: Fraction) -> Fraction:
    return most + HAIR * (most - value) + abs(value) / 10**13


def _alone(at: int) -> Vector:
    return Vector(np.array([at]), np.ones(1))


class _Mixer:
    """The highest plane at a point that lies under every bound. Its multipliers are the weights."""

    def __init__(self, dimensions: int, origin: float, unit: float) -> None:
        free, none = np.full(dimensions + 1, np.inf), np.zeros(0)
        self._lp = HighsLp(sparse.csr_array((0, dimensions + 1)), none, none, -free, free)
        self._lp.set_tolerance(1e-10)
        self._origin, self._unit, self._places = origin, unit, list[int]()

    def add(self, place: int, t: Floats, bound: float) -> None:
        side = np.array([(bound - self._origin) / self._unit])
        self._lp.add_rows(sparse.csr_array(np.r_[1.0, t][None]), np.array([-np.inf]), side)
        self._places.append(place)

    def weights(self, t: Floats, count: int) -> Floats:
        self._lp.set_cost(np.r_[1.0, t])
        result = self._lp.solve(Budget(math.inf), iterations=10_000)
        if result.point is None or result.duals is None:
            return np.zeros(count)
        return np.asarray(np.bincount(self._places, result.duals, count), float)
