"""The vertices of the regions of a box in which each of some affine functions is highest."""

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

Point = tuple[Fraction, ...]


def vertices(ends: Sequence[Sequence[Fraction]], planes: Sequence[Sequence[int]]) -> list[Point]:
    """The vertices in lexicographic order.

    `ends` has each coordinate's two ends, or its one value. A plane is a function's value at 0
    and then its slopes. The box, with a height as one more coordinate, is cut by `height >= plane`
    for each plane in turn. A vertex that lies on a new plane counts as above it, as if the plane
    were a little lower. So the polytope stays simple: a vertex is named by the facets that it lies
    on, and an edge by all of those but one.
    """
    common = math.gcd(*(value for plane in planes for value in plane)) or 1
    planes = [[value // common for value in plane] for plane in planes]
    reach = [1, *(max(map(abs, pair)) for pair in ends)]
    top = Fraction(1 + max(sum(map(operator.mul, map(abs, plane), reach)) for plane in planes))
    axes = [*ends, (-top, top)]
    points: dict[frozenset[int], list[int]] = {}  # (1, x, height), times a positive whole number
    edges: dict[frozenset[int], set[frozenset[int]]] = defaultdict(set)

    def add(facets: frozenset[int], point: list[int]) -> None:
        divisor = math.gcd(*point)
        points[facets] = [value // divisor for value in point]
        for facet in facets:
            edges[facets - {facet}].add(facets)

    scale = math.lcm(*(end.denominator for pair in axes for end in pair))
    for sides in itertools.product(*(range(len(pair)) for pair in axes)):
        walls = (2 * axis + side for axis, side in enumerate(sides) if len(axes[axis]) == 2)
        corner = (int(pair[side] * scale) for pair, side in zip(axes, sides, strict=True))
        add(frozenset(walls), [scale, *corner])

    for new, plane in enumerate(planes, start=2 * len(axes)):
        above = {at: p[-1] - sum(map(operator.mul, plane, p)) for at, p in points.items()}
        lost = {at: points.pop(at) for at, height in above.items() if height < 0}
        for at, point in lost.items():
            for edge in (at - {facet} for facet in at):
                if edge not in edges:
                    continue  # both of its ends are lost
                (other,) = edges.pop(edge) - {at}
                if other not in lost:
                    edges[edge].add(other)
                    pairs = zip(point, points[other], strict=True)
                    add(edge | {new}, [above[other] * a - above[at] * b for a, b in pairs])
    lid = 2 * len(axes) - 1
    found = {tuple(Fraction(v, p[0]) for v in p[1:-1]) for at, p in points.items() if lid not in at}
    return sorted(found)
