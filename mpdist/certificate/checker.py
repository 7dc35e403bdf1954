"""Replays a certificate, and compares what it proves with what the pool claims."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mpdist.certificate.format import Certificate, Vector
from mpdist.certificate.polyhedron import ONE, Exact, Refusal, Wholes, require, scaled
from mpdist.certificate.statement import Statement
from mpdist.certificate.vertices import Point, vertices
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool

MOST_DRIVERS = 12
Solved = tuple[Point | None, Fraction]
"""A tree's prices, and its bound with the objective's constant."""


class Proved(NamedTuple):
    """What holds all over the box. The fields are those of a pool."""

    abs_error: Exact
    reference_value: Exact
    pointwise_error: Exact


def check(problem: Parametric, pool: Pool, certificate: Certificate) -> Proved:
    """Raises `Refusal`, which names the step, unless the certificate proves the pool's claims."""
    sizes = len(problem.model), len(problem.model.rows)
    written = f"{certificate.columns:,} variables and {certificate.rows:,} rows"
    require(sizes == (certificate.columns, certificate.rows), f"it is for a model of {written}")
    statement = Statement(problem, pool, certificate.unit, certificate.rounds)
    polyhedron, solved = statement.polyhedron, list[Solved]()
    rows = polyhedron.add_cuts(certificate.cuts)
    for number, (row, cut) in enumerate(zip(rows, certificate.cuts, strict=True)):
        with _step(f"cut {number}"):
            _at_most("its side", polyhedron.cut_side(cut), cut.side)
            polyhedron.sides[row, 0] = scaled([cut.side])[0]
    for number, tree in enumerate(certificate.trees):
        with _step(f"tree {number}"):
            cost, constant = statement.objective(tree.prices)
            _at_most("its bound", polyhedron.tree_bound(cost, tree), tree.bound)
            prices = None if tree.prices is None else tuple(map(Fraction, tree.prices))
            solved.append((prices, Fraction(tree.bound) + constant))
    if statement.driven:
        proved = Regions(statement).conclusion(solved, certificate.mixtures)
    else:
        proved = regret_conclusion(statement, solved, certificate.plans)
    _at_most("the pool's error", proved.abs_error, pool.abs_error)
    if pool.pointwise_error is not None:
        _at_most("the pool's relative error", proved.pointwise_error, pool.pointwise_error)
    if not math.isnan(pool.reference_value):
        _at_most("minus the pool's reference value", -proved.reference_value, -pool.reference_value)
    return proved


@contextmanager
def _step(name: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Refusal(f"{name}: {refusal}") from None


def _at_most(what: str, proved: Exact, stated: float) -> None:
    if not proved <= float(stated):
        found = repr(float(proved)) if -1e300 < proved < 1e300 else "no finite one"
        raise Refusal(f"{what} is stated as {float(stated)!r}, but {found} is what follows")


def _value(plane: Wholes, prices: Point) -> Fraction:
    return Fraction(plane[0] + sum(map(operator.mul, plane[1:], prices)), ONE**3)


def regret_conclusion(
    statement: Statement, solved: Sequence[Solved], plans: Sequence[Vector]
) -> Proved:
    """Under intervals. The optimum is least at the worst prices, and most at the best."""
    worst, best = (tuple(map(Fraction, end.tolist())) for end in (statement.worst, statement.best))
    regrets = [bound for prices, bound in solved if prices is None]
    require(regrets, "no tree bounds the regret")
    overstated = Fraction(max(0, *(statement.stored[:, 0] - statement.actual[:, 0])), ONE**3)
    error, planes = max(min(regrets), Fraction(0)) + overstated, list(statement.actual)
    for number, (columns, values, _) in enumerate(plans):
        with _step(f"plan {number}"):
            point = np.zeros(len(statement.model))
            require((columns < len(point)).all(), "it sets a variable that the model lacks")
            point[columns] = values
            planes.append(statement.plane(point))
    least = max(_value(plane, worst) for plane in planes)
    most = max(_value(plane, best) for plane in statement.actual) + error
    most = min([most, *(bound for prices, bound in solved if prices == best)])
    reference = max(least, -most, Fraction(0))
    return Proved(error, reference, error / reference if reference else math.inf if error else 0)


class Regions:
    """Under drivers. The optimum is convex in the prices, and a member's value is affine.

    So where the pool chooses one member, its loss, absolute or relative, is largest at a vertex.
    """

    def __init__(self, statement: Statement) -> None:
        pool = statement.pool
        moving = (pool.lower < pool.upper) & (statement.felt | pool.y.any(axis=0))
        require(moving.sum() <= MOST_DRIVERS, f"more than {MOST_DRIVERS} drivers move")
        ends = zip(pool.lower.tolist(), pool.upper.tolist(), moving.tolist(), strict=True)
        self.ends = [(Fraction(low), Fraction(high))[: 1 + moves] for low, high, moves in ends]
        self.vertices = vertices(self.ends, statement.stored.tolist())
        self.values: list[Fraction] = []
        """At each vertex, the least that a member which the pool may choose there is worth."""
        stored = statement.stored // (math.gcd(*statement.stored.ravel()) or 1)
        for vertex in self.vertices:
            scale = math.lcm(*(price.denominator for price in vertex))
            whole = np.array([scale, *(int(price * scale) for price in vertex)], object)
            heights = stored @ whole
            chosen = heights == heights.max()
            planes = np.vstack([statement.stored[chosen], statement.actual[chosen]])
            self.values.append(Fraction((planes @ whole).min(), scale * ONE**3))

    def ceiling(self, solved: Sequence[Solved]) -> Fraction:
        """A bound on the optimum all over the box: the largest of those at its corners."""
        bounds = dict(solved)
        corners = list(itertools.product(*self.ends))
        require(all(corner in bounds for corner in corners), "a corner of the box has no tree")
        return max(bounds[corner] for corner in corners)

    def bound(
        self, vertex: Point, weights: Vector, solved: Sequence[Solved], ceiling: Fraction
    ) -> Fraction:
        """The vertex is a mixture of the trees' prices and, for the `rest`, a point of the box."""
        valid = len(weights.keys) and (weights.keys < len(solved)).all()
        require(valid and (weights.values > 0).all(), "its weights are not positive, on trees")
        shares = list(map(Fraction, weights.values.tolist()))
        rows = [(*(solved[k][0] or ()), solved[k][1]) for k in weights.keys]
        total, rest = sum(shares, Fraction(0)), Fraction(0)
        *centre, bound = (
            sum(map(operator.mul, shares, v)) / total for v in zip(*rows, strict=True)
        )
        for price, mixed, ends in zip(vertex, centre, self.ends, strict=True):
            if price != mixed:
                far = ends[-1 if price > mixed else 0]
                rest = max(rest, Fraction(price - mixed) / Fraction(far - mixed))
        return Fraction(bound + rest * (ceiling - bound))

    def conclusion(self, solved: Sequence[Solved], mixtures: Sequence[Vector]) -> Proved:
        """From weights for each vertex, in order."""
        counts = f"{len(self.vertices):,} vertices, and the certificate has {len(mixtures):,}"
        require(len(mixtures) == len(self.vertices), f"the pool's regions have {counts}")
        ceiling, pairs = self.ceiling(solved), []
        for number, (vertex, value) in enumerate(zip(self.vertices, self.values, strict=True)):
            with _step(f"vertex {number}"):
                bound = self.bound(vertex, mixtures[number], solved, ceiling)
                pairs.append((value, max(value, bound)))
        error = max(bound - value for value, bound in pairs)
        reference = max(min(self.values), -max(bound for _, bound in pairs), Fraction(0))
        if not reference:
            return Proved(error, reference, math.inf if error else 0)
        return Proved(error, reference, max((bound - value) / abs(bound) for value, bound in pairs))
