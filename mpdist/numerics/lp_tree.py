"""A branch-and-bound tree on safe LP bounds. It is the thesis's own RyA, and the checker's proof.

A node closes only on a bound that `SafeLp` has proved, so GLOP's errors cost time and not truth.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.model import Model
from mpdist.core.oracles import Expansion, Node
from mpdist.core.parametric import Solution
from mpdist.numerics.presolve import Propagator
from mpdist.numerics.refinement import refined_vertices, widened_vertices
from mpdist.numerics.safe_lp import SafeLp, fix_by_reduced_costs
from mpdist.numerics.subproblem import Subproblem
from mpdist.settings import Settings
from mpdist.solvers.glop import Vertex

INTEGRAL = 1e-6
CUT_ROUNDS = 2
"""Rounds of a lazy formulation's cuts at a fractional node below the root."""


class LpTree:
    """A node's state is the lower and upper bounds of the integer columns."""

    batch = 1

    def __init__(self, q: Subproblem, settings: Settings, lp: SafeLp | None = None) -> None:
        """`lp` is one for the same model, to go on from its basis."""
        self._q, self._formulation, self._settings = q, q.formulation, settings
        self._model, self._news = q.model(), q.feed()
        self._integers = np.flatnonzero(self._model.integer)
        self._lp = lp or SafeLp(
            self._model, self._integers, q.floor / q.unit, settings.capabilities.lp
        )
        weight, self._peak = q.branching(settings.branching_rule)
        self._weight = weight[self._integers]

    def root(self) -> Node:
        return Node(np.inf, (self._lp.lower, self._lp.upper))

    def expand(self, nodes: Sequence[Node]) -> Expansion:
        (node,) = nodes
        q, (lower, upper) = self._q, node.state
        q.budget.tally.nodes += 1
        vertex = self._relax(node)
        node = Node(min(node.bound, vertex.value * q.unit), node.state)
        if self._closes(node.bound):
            return Expansion(node.bound)
        if q.budget.expired:
            return Expansion(-np.inf, [node])
        if vertex.point is None:
            return self._without_lp(node)

        # A lazy formulation builds its solution from y alone, so any rounding is worth a look.
        y = vertex.point[self._integers]
        if self._formulation.lazy or _is_integral(y):
            found = self._found(vertex.point)
            if found and q.value(found) > q.threshold:
                return Expansion(-np.inf, [node], [found])
        if (lower == upper).all():
            return self._leaf(node)

        fixed_away = -np.inf
        if not self._settings.faithful:
            lower, upper, away = fix_by_reduced_costs(vertex, lower, upper, q.threshold / q.unit)
            fixed_away = away * q.unit
        if (lower == upper).all():
            return Expansion(fixed_away, [Node(node.bound, (lower, upper))])
        return self._branch(Node(node.bound, (lower, upper)), y, fixed_away)

    def _closes(self, bound: float) -> bool:
        return bound <= self._q.threshold + self._q.slack / 4

    def _found(self, point: Floats) -> Solution | None:
        if self._formulation.lazy:
            return self._formulation.solution(point, self._q.budget)
        return self._formulation.tight(point)

    def _relax(self, node: Node) -> Vertex:
        q, rounds = self._q, 0
        if rows := self._news():
            self._lp.add(rows)
        while True:
            vertex = q.heeded(self._lp.solve(node.state[0], node.state[1], q.budget))
            if vertex.point is None or vertex.value * q.unit <= q.threshold:
                return vertex
            rounds += 1
            fractional = not _is_integral(vertex.point[self._integers])
            if fractional and node.bound < np.inf and rounds > CUT_ROUNDS:
                return vertex
            if q.budget.expired or not (cuts := self._formulation.cuts(vertex.point)):
                return vertex
            self._lp.add(cuts)

    def _without_lp(self, node: Node) -> Expansion:
        """The LP gave no point, so the node is propagated and split in the middle."""
        model = self._bounded(node)
        ends = Propagator(model.rows, model.integer).bounds(model.lower, model.upper)
        if (ends[0] > ends[1]).any():
            return Expansion(-np.inf)
        lower, upper = (end[self._integers] for end in ends)
        node = Node(node.bound, (lower, upper))
        if (lower == upper).all():
            return self._leaf(node)
        middle = (np.maximum(lower, np.minimum(upper, 0) - 1e6) + np.minimum(upper, 1e6)) / 2
        return self._branch(node, np.clip(middle, lower, upper), -np.inf)

    def _bounded(self, node: Node) -> Model:
        lower, upper = self._model.lower.copy(), self._model.upper.copy()
        lower[self._integers], upper[self._integers] = node.state
        return replace(self._model, lower=lower, upper=upper)

    def _leaf(self, node: Node) -> Expansion:
        """Every integer is fixed, yet no solution has met the bound: look at the last digits."""
        q, formulation = self._q, self._formulation
        if formulation.lazy or formulation.model.integer.all():
            found = self._found(self._bounded(node).lower)
            if found and q.value(found) > q.threshold:
                return Expansion(-np.inf, [node], [found])
            return Expansion(q.value(found) + q.slack / 8 if found else -np.inf)
        fixed = q.model().fixing(self._integers, node.state[0])
        bound, floor, size = node.bound, q.floor / q.unit, len(formulation.model)
        # A floor changes the scaling, mostly for the better. The rows' room is used last.
        attempts = (
            (refined_vertices(fixed, q.budget, floor), formulation.tight),
            (refined_vertices(fixed, q.budget), formulation.tight),
            (refined_vertices(fixed, q.budget, floor), formulation.problem.solution),
            (widened_vertices(fixed, q.budget, floor), formulation.problem.solution),
        )
        for vertices, accept in attempts:
            for vertex in map(q.heeded, vertices):
                if self._closes(bound := min(bound, vertex.value * q.unit)):
                    return Expansion(bound)
                found = None if vertex.point is None else accept(vertex.point[:size])
                if found and q.value(found) > q.threshold:
                    return Expansion(-np.inf, [Node(bound, node.state)], [found])
        return Expansion(bound)

    def _branch(self, node: Node, y: Floats, closed: float) -> Expansion:
        lower, upper = node.state
        part = y - np.floor(y)
        doubt = np.minimum(part / self._peak, (1 - part) / (1 - self._peak))
        if not _is_integral(y):
            doubt[np.abs(y - np.rint(y)) <= INTEGRAL] = 0
        else:  # the data refused the point: what it sets is the likelier cause
            doubt += 1e-18 * (1 + (y > lower))
        j = np.where(lower < upper, self._weight * doubt, -np.inf).argmax()
        down, up = upper.copy(), lower.copy()
        down[j] = np.clip(np.floor(y[j]), lower[j], upper[j] - 1)
        up[j] = down[j] + 1
        return Expansion(closed, [Node(node.bound, (lower, down)), Node(node.bound, (up, upper))])


def _is_integral(y: Floats) -> bool:
    return bool(np.abs(y - np.rint(y)).max(initial=0) <= INTEGRAL)
