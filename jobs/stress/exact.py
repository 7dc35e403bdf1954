"""Small models with hard numbers, and their extreme points in rational arithmetic."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.model import Model, Rows

FAR = 10**18
"""Stands in for an infinite bound, so that every polyhedron has vertices."""
KINDS = ("plain", "decimals", "big-M", "free", "billions", "penalty", "linear")

Point = tuple[Fraction, ...]


def hard_model(rng: np.random.Generator, kind: str) -> Model:
    """A feasible, bounded model with up to five integers, of which three are binary, and two reals.

    The first three variables are the binaries, but for the kind `linear`, which has three reals.
    """
    whole = 0 if kind == "linear" else int(rng.integers(4, 6))
    real = 3 if kind == "linear" else int(rng.integers(kind in ("plain", "decimals") and -1, 2)) + 1
    size, count = whole + real, int(rng.integers(2, 5))
    integer = np.arange(size) < whole
    general = np.arange(size) >= 3
    lower = np.where(integer & general, -1.0, 0.0)
    upper = np.where(integer, np.where(general, 2.0, 1.0), 10.0)
    inside = np.where(integer, rng.integers(lower, upper + 1), rng.uniform(0, 3, size).round(1))
    digits = 0 if kind == "plain" else int(rng.integers(1, 7))
    matrix = rng.uniform(-4, 9, (count, size)).round(digits) * (rng.random((count, size)) < 0.8)
    cost = rng.uniform(-3, 12, size).round(2)
    last = np.eye(size)[-1]
    if kind == "big-M":
        inside[0], upper[-1] = 1.0, np.inf
        matrix = np.vstack([matrix, last - 10.0 ** rng.integers(4, 10) * np.eye(size)[0]])
        matrix[0, -1] = abs(matrix[0, -1]) + 1
    if kind in ("free", "linear"):
        # Only the two rows together bound the last two reals, so propagation cannot.
        free = np.flatnonzero(~integer)[-2:]
        lower[free], upper[free] = -np.inf, np.inf
        frame = rng.uniform(-1, 1, (len(free), size)).round(2)
        frame[:, free] = np.array([[1.3, 0.7], [0.9, -1.1]])[: len(free), : len(free)]
        matrix = np.vstack([matrix, frame, -frame])
    if kind == "penalty":
        upper[-1], cost[-1], matrix[:, -1] = np.inf, -(10.0 ** rng.integers(5, 10)), -1.0
        inside[-1] = 0.0
    sides = (matrix @ inside + rng.uniform(0.6, 6, len(matrix))).round(digits)
    if kind == "big-M":
        sides[-1] = 0.0
    if kind == "billions":
        scale = 10.0 ** rng.integers(-3, 9, len(matrix))
        matrix, sides, cost = matrix * scale[:, None], sides * scale, cost * 1e9 + 0.01
    floors = np.where(rng.random(len(sides)) < 0.2, matrix @ inside - 0.3 * np.abs(sides), -np.inf)
    floors[count:] = -np.inf
    names = [f"x{j}" for j in range(size)]
    return Model(cost, Rows.of(matrix, floors, sides), lower, upper, integer, names=names)


def extreme_points(model: Model, widened: bool = False) -> list[Point]:
    """For each setting of the integers, every vertex of what the rows leave to the reals."""
    whole, real = np.flatnonzero(model.integer), np.flatnonzero(~model.integer)
    rows, dense = model.rows, model.rows.matrix.toarray()
    planes = []
    for a, low, high, room in zip(dense, rows.lower, rows.upper, rows.room * widened, strict=True):
        for way, side in ((1, high), (-1, -low)):
            if side < np.inf:
                planes.append((fractions(way * a), Fraction(side) + Fraction(room)))
    for j in real:
        for way, side in ((1, model.upper[j]), (-1, -model.lower[j])):
            planes.append((fractions(way * np.eye(len(model))[j]), Fraction(min(side, FAR))))
    ranges = [range(int(model.lower[j]), int(model.upper[j]) + 1) for j in whole]
    order, points = np.argsort(np.concatenate([whole, real])), set()
    for values in itertools.product(*ranges):
        left = [
            ([a[j] for j in real], side - sum(a[j] * v for j, v in zip(whole, values, strict=True)))
            for a, side in planes
        ]
        for vertex in _vertices(left, len(real)):
            joined = (*map(Fraction, values), *vertex)
            points.add(tuple(joined[k] for k in order))
    return sorted(points)


def _vertices(planes: list[tuple[list[Fraction], Fraction]], size: int) -> Iterator[Point]:
    """By making each plane tight in turn, which leaves a polyhedron of one dimension less."""
    if any(side < 0 and not any(a) for a, side in planes):
        return
    if size == 0:
        yield ()
    elif size == 1:
        low = max(side / a[0] for a, side in planes if a[0] < 0)
        high = min(side / a[0] for a, side in planes if a[0] > 0)
        yield from [(low,), (high,)] * (low <= high)
    else:
        for tight, level in planes:
            if pivot := tight[0]:
                slopes, start = [value / pivot for value in tight[1:]], level / pivot
                rest = [
                    ([v - a[0] * s for v, s in zip(a[1:], slopes, strict=True)], b - a[0] * start)
                    for a, b in planes
                ]
                for others in _vertices(rest, size - 1):
                    yield (start - dot(slopes, others), *others)


def fractions(values: Floats) -> list[Fraction]:
    """The exact values of some doubles."""
    return [Fraction(value) for value in values.tolist()]


def dot(first: Sequence[Fraction], second: Sequence[Fraction]) -> Fraction:
    """The exact inner product."""
    return sum((a * b for a, b in zip(first, second, strict=True) if a and b), Fraction(0))
