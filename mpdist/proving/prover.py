"""Turns the warm LP's derivations into a certificate's steps, and derives those that are missing.

Every side and bound that is written down was computed by the checker's own arithmetic.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpdist.certificate.checker import Solved
from mpdist.certificate.format import Branch, Certificate, Cut, Leaf, Tree, Vector
from mpdist.certificate.polyhedron import BITS, ONE, Exact, scaled
from mpdist.certificate.statement import Statement
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.numerics import derivation
from mpdist.numerics.cut_lp import CutLp
from mpdist.numerics.duality import Box, implied_box
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.proved_lp import rows_of
from mpdist.proving.exact_multipliers import exact_multipliers, floats
from mpdist.proving.tree_search import TreeSearch


@dataclass(frozen=True)
class Proven:
    """A tree that the checker accepts, and its bound with the objective's constant."""

    tree: Tree
    bound: Fraction

    @property
    def solved(self) -> Solved:
        """As the checker's last step takes it."""
        prices = self.tree.prices
        return None if prices is None else tuple(map(Fraction, prices)), self.bound


def on_grid(values: ArrayLike) -> Floats:
    """The nearest doubles that a certificate can hold."""
    result = np.array(values, float)
    tiny = np.abs(result) < 2.0 ** (53 - BITS)
    result[tiny] = np.ldexp(np.rint(np.ldexp(result[tiny], BITS)), -BITS)
    return result


def rounded_up(value: Exact) -> float:
    """The least double that is no smaller."""
    near = float(value)
    return near if near >= value else math.nextafter(near, math.inf)


def better(*found: Proven | None) -> Proven | None:
    """The one with the lowest bound."""
    return min(filter(None, found), key=lambda proven: proven.bound, default=None)


class Prover:
    """`cuts` are those that the search's derivations name. `patience` limits plain LP solves."""

    def __init__(
        self, problem: Parametric, pool: Pool, cuts: Mapping[int, derivation.Cut], patience: Budget
    ) -> None:
        self._problem, self._patience, self._known_cuts = problem, patience, dict(cuts)
        model = Formulation(problem).model
        rounds = implied_box(rows_of(model), Box(model.lower, model.upper), model.integer)[1]
        self._header = Certificate(len(model), len(model.rows), rounds, problem.unit)
        self.statement = Statement(problem, pool, problem.unit, rounds)
        self._polyhedron = self.statement.polyhedron
        self._model = model if self.statement.driven else self._with_regret_rows(model)
        self._row_of: dict[int, int] = {}
        self._cuts: dict[int, Cut] = {}

    def _with_regret_rows(self, model: Model) -> Model:
        """The checker's own regret problem, rounded to doubles."""
        exact, first = self._polyhedron, len(model.rows)
        start = exact.starts[first]
        parts = floats(exact.entries[start:]), exact.columns[start:], exact.starts[first:] - start
        matrix = sparse.csr_array(parts, shape=(len(exact.sides) - first, exact.size))
        rows = Rows.of(matrix, upper=floats(exact.sides[first:, 0]))
        most = rounded_up(Fraction(exact.box[len(model)], ONE))
        return model.with_columns(np.zeros(1), np.zeros(1), np.array([most])).with_rows(rows)

    @cached_property
    def _lp(self) -> CutLp:
        """The warm LP, with the search's cuts."""
        lp = CutLp(self._model)
        lp.add_cuts(self._known_cuts.values())
        return lp

    def derive(self, prices: list[float] | None, target: Fraction, budget: Budget) -> Proven | None:
        """Cuts and branches until the bound is at most `target`, or else as low as time allows."""
        exact_cost, constant = self.statement.objective(prices)
        cost = floats(exact_cost, ONE**2)
        value = partial(self._value, cost)
        search = TreeSearch(self._model, cost, float(target - constant), value, budget)
        best = None
        for found, rounds in search.attempts(self._lp, self._patience):
            self._known_cuts |= {cut.id: cut for cut in self._lp.new_cuts()}
            best = better(best, self.replay(prices, found, rounds))
            if best and search.met_by(best.tree.bound):
                break
        return best

    def _value(self, cost: Floats, point: Floats) -> float:
        """The worth of the plan at an LP's point; minus infinity if the model refuses it."""
        problem, rows = self._problem, self._model.rows
        if not (plan := problem.solution(point[: len(problem.model)])):
            return -math.inf
        point = problem.vector(plan)
        if not self.statement.driven:
            excess = (rows.matrix @ np.append(point, 0.0) - rows.upper)[len(problem.model.rows) :]
            point = np.append(point, max(0.0, excess.max()) / problem.unit)
        return float(cost @ point)

    def replay(
        self, prices: list[float] | None, found: derivation.Derivation | None, rounds: int = 0
    ) -> Proven | None:
        """What this derivation proves in exact arithmetic; None if nothing.

        `rounds` of propagation from its cutoff may tighten finite bounds too.
        """
        if found is None or not self._add_cuts(found.cuts):
            return None
        exact, (cost, constant) = self._polyhedron, self.statement.objective(prices)
        floor = float(on_grid([found.cutoff[0]])[0]) if found.cutoff else None
        nodes: list[Branch | Leaf] = [
            Leaf(self._vector(found.leaves[value].multipliers), found.leaves[value].ray)
            if column == derivation.LEAF
            else Branch(column, value)
            for column, value in found.nodes
        ]
        bound: Exact = -math.inf if floor is None else Fraction(floor)
        mended: dict[int, Leaf] = {}
        for leaf, box in exact.leaves(nodes, exact.above(cost, floor, rounds)):
            if (value := exact.leaf_bound(cost, leaf, box)) == math.inf:
                mended[id(leaf)] = exact_multipliers(exact, cost, leaf, box)
                if (value := exact.leaf_bound(cost, mended[id(leaf)], box)) == math.inf:
                    return None
            bound = max(bound, value)
        # A model whose every point is refuted has members only by their tolerance.
        stated = rounded_up(max(bound, Fraction(-(2**1000))))
        tree = Tree(prices, stated, floor, rounds, [mended.get(id(node), node) for node in nodes])
        return Proven(tree, Fraction(stated) + constant)

    def _add_cuts(self, wanted: set[int]) -> bool:
        """Proves these cuts and their ancestors. False if any is unknown."""
        new, waiting = set[int](), list(wanted)
        while waiting:
            if (key := waiting.pop()) not in self._known_cuts:
                return False
            if key not in new and key not in self._row_of:
                new.add(key)
                waiting += self._known_cuts[key].parents
        ordered, exact = [key for key in self._known_cuts if key in new], self._polyhedron
        self._row_of |= {key: row for row, key in enumerate(ordered, start=len(exact.sides))}
        cuts = [self._cut(self._known_cuts[key]) for key in ordered]
        for row, cut in zip(exact.add_cuts(cuts), cuts, strict=True):
            if (side := exact.cut_side(cut)) < math.inf:
                side = rounded_up(Fraction(math.ceil(side * ONE), ONE))
                self._cuts[row], exact.sides[row, 0] = cut._replace(side=side), scaled([side])[0]
        return True

    def _cut(self, cut: derivation.Cut) -> Cut:
        terms, split, below, above = map(self._vector, (cut.terms, cut.split, cut.below, cut.above))
        first, second = on_grid(cut.weights).tolist()
        return Cut(terms, cut.side, split, int(cut.level), (first, second), below, above)

    def _vector(self, vector: derivation.Sparse) -> Vector:
        """With each cut's id replaced by its row."""
        keys, values = vector.keys.copy(), on_grid(vector.values)
        keys[keys < 0] = [self._row_of[key] for key in vector.cuts]
        order = np.argsort(keys)
        order = order[values[order] != 0]
        return Vector(keys[order], values[order])

    def certificate(
        self, trees: Sequence[Tree], mixtures: Iterable[Vector] = (), plans: Iterable[Vector] = ()
    ) -> Certificate:
        """These steps, and only the cuts that they need."""
        first, needed = len(self._model.rows), np.zeros(len(self._polyhedron.sides), bool)
        needed[:first] = True
        for leaf in (node for tree in trees for node in tree.nodes if isinstance(node, Leaf)):
            needed[leaf.multipliers.keys] = True
        for row, cut in reversed(self._cuts.items()):
            if needed[row]:
                needed[cut.below.keys] = needed[cut.above.keys] = True
        # A leaf whose box is empty was never read, and may name a cut that failed.
        needed[first:] &= np.isin(np.arange(first, len(needed)), list(self._cuts))
        place = np.cumsum(needed) - 1

        def moved(vector: Vector) -> Vector:
            kept = needed[vector.keys]
            return Vector(place[vector.keys[kept]], vector.values[kept], vector.denominator)

        def node_moved(node: Branch | Leaf) -> Branch | Leaf:
            return Leaf(moved(node.multipliers), node.ray) if isinstance(node, Leaf) else node

        return replace(
            self._header,
            cuts=[
                cut._replace(below=moved(cut.below), above=moved(cut.above))
                for row, cut in self._cuts.items()
                if needed[row]
            ],
            trees=[tree._replace(nodes=list(map(node_moved, tree.nodes))) for tree in trees],
            mixtures=list(mixtures),
            plans=list(plans),
        )
