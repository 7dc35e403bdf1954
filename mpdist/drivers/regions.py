"""The corners of the regions of the unit cube in which each of some affine functions is highest.

They are the vertices of {(t, h): h ≥ each function at t}, and each new function cuts some off.
A lost vertex would be a false proof, so coordinates are whole numbers of any length and nothing
is rounded. A vertex that lies exactly on a new plane counts as above it, which keeps the polyhedron
simple: in d dimensions, every vertex has d + 1 facets and d + 1 edges.
"""

import itertools
import math
import operator
from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats, Indices

UPWARDS = -1
"""Stands for the far end of the edge that rises from a corner of the cube."""


@dataclass(slots=True)
class _Vertex:
    place: tuple[int, ...]
    """(1, t, h), times a whole number."""
    facets: list[int]
    """2i and 2i + 1 are the cube's sides across axis i. The functions follow."""
    neighbours: list[int]
    """Along the edge that leaves each of `facets`."""


@dataclass(frozen=True)
class Cut:
    """Vertex `new[i]` lies `share[i]` of the way from the lost one `lost[i]` to `kept[i]`."""

    new: Indices
    lost: Indices
    kept: Indices
    share: Floats


class Regions:
    """Vertices are numbered in order of birth. `alive` lists those that remain."""

    def __init__(self, plane: Floats) -> None:
        """A plane is a function's value at 0, and then its slopes."""
        self._d = d = len(plane) - 1
        self._count = 1
        weights, corners = _whole(plane), list(itertools.product((0, 1), repeat=d))
        self._vertices: dict[int, _Vertex] = {}
        for at, corner in enumerate(corners):
            height = -sum(map(operator.mul, weights, (1, *corner)))
            self._vertices[at] = _Vertex(
                (*(weights[-1] * value for value in (1, *corner)), height),
                [*(2 * axis + side for axis, side in enumerate(corner)), 2 * d],
                [*(at ^ 1 << (d - 1 - axis) for axis in range(d)), UPWARDS],
            )
        self._points = np.zeros((0, d + 1))
        self.alive = np.arange(len(corners))
        self._locate(self.alive.tolist())

    @property
    def t(self) -> Floats:
        return self._points[:, :-1]

    @property
    def height(self) -> Floats:
        return self._points[:, -1]

    def owners(self) -> set[int]:
        """The functions, counted from 0, that are highest somewhere."""
        facets = {facet for vertex in self._vertices.values() for facet in vertex.facets}
        return {facet - 2 * self._d for facet in facets if facet >= 2 * self._d}

    def add(self, plane: Floats) -> Cut:
        weights, facet, vertices = _whole(plane), 2 * self._d + self._count, self._vertices
        self._count += 1
        t, height = self.t[self.alive], self.height[self.alive]
        rounding = 1e-12 * (np.abs(plane).sum() + np.abs(height))
        near = self.alive[height - plane[0] - t @ plane[1:] <= rounding].tolist()

        def above(at: int) -> int:
            return int(sum(map(operator.mul, weights, vertices[at].place)))

        lost = {at: excess for at in near if (excess := above(at)) < 0}
        born: list[tuple[int, int, int, float]] = []
        for at, depth in lost.items():
            old = vertices[at]
            for side, other in enumerate(old.neighbours):
                if other in lost:
                    continue
                number = len(self._points) + len(born)
                if other == UPWARDS:
                    far, rise = (*[0] * (self._d + 1), 1), weights[-1]
                else:
                    far, rise = vertices[other].place, above(other)
                    links = vertices[other].neighbours
                    links[links.index(at)] = number
                place = [rise * a - depth * b for a, b in zip(old.place, far, strict=True)]
                born.append(
                    (number, at, at if other == UPWARDS else other, -depth * far[0] / place[0])
                )
                common = math.gcd(*place)
                new = _Vertex(
                    tuple(v // common for v in place), old.facets.copy(), old.neighbours.copy()
                )
                new.facets[side], new.neighbours[side] = facet, other
                vertices[number] = new
        new_ones = [number for number, *_ in born]
        self._join(new_ones, facet)
        for at in lost:
            del vertices[at]
        self._locate(new_ones)
        self.alive = np.fromiter(vertices, np.intp)
        table = np.array(born, float).reshape(-1, 4)
        numbers = table[:, :3].astype(np.intp)
        return Cut(numbers[:, 0], numbers[:, 1], numbers[:, 2], table[:, 3])

    def _join(self, new: list[int], facet: int) -> None:
        """Within the new facet, two vertices are neighbours if they differ in one other facet."""
        waiting: dict[int, tuple[int, int]] = {}
        for at in new:
            vertex = self._vertices[at]
            whole = sum(1 << own for own in vertex.facets)
            for side, own in enumerate(vertex.facets):
                if own == facet:
                    continue
                if partner := waiting.pop(whole ^ 1 << own, None):
                    vertex.neighbours[side] = partner[0]
                    self._vertices[partner[0]].neighbours[partner[1]] = at
                else:
                    waiting[whole ^ 1 << own] = (at, side)
        if waiting:  # an edge with one end is how a lost vertex would show
            raise ArithmeticError("the regions' edges do not close up")

    def _locate(self, new: list[int]) -> None:
        places = (self._vertices[at].place for at in new)
        points = [[value / place[0] for value in place[1:]] for place in places]
        self._points = np.vstack([self._points, np.reshape(points, (len(new), self._d + 1))])


def _whole(plane: Floats) -> list[int]:
    """Whole weights on (1, t, h), whose sum is positive above the plane. It keeps 110 bits."""
    shift = max(0, 110 - math.frexp(float(np.abs(plane).max()))[1])
    return [*(-round(math.ldexp(value, shift)) for value in plane.tolist()), 1 << shift]
