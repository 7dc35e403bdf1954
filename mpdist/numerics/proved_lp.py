"""A model's LP relaxation in HiGHS, and the step from HiGHS's multipliers to a proved bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.numerics.derivation import Derivation, Keys, Leaf, Sparse
from mpdist.numerics.duality import EPSILON, Box, Inequalities, implied_box
from mpdist.numerics.repair import columns_of, repaired
from mpdist.solvers.highs_lp import Algorithm, HighsLp, LpResult

LOOSE = 1e-8
"""A bound this far above the LP's value, as a share of its terms, earns a more careful solve."""
USUAL_TOLERANCE, FINE_TOLERANCE = 1e-7, 1e-10
CUTOFF_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class NodeBound:
    """A proved bound on the objective within some box, and the leaf that proves it."""

    bound: float
    leaf: Leaf
    allowance: float = 0.0
    reduced_costs: Floats | None = None
    uses_cutoff: bool = False


@dataclass(frozen=True, eq=False)
class _Cutoff:
    """The box that holds every point whose `cost @ x` is `floor` or more."""

    floor: float
    box: Box
    rounds: int


UNPROVED = NodeBound(math.inf, Leaf(Sparse(np.zeros(0, np.int64), np.zeros(0))))


def rows_of(model: Model) -> Inequalities:
    """The model's rows with their room."""
    rows = model.rows
    matrix = sparse.csr_array(rows.matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    return Inequalities(matrix, rows.lower, rows.upper, rows.room)


class ProvedLp:
    """The LP holds `rows`: the model's, but for those on one variable, and then some cuts."""

    def __init__(self, model: Model) -> None:
        self.model, self.model_rows = model, rows_of(model)
        own = Box(model.lower, model.upper)
        self.box, self._rounds = implied_box(self.model_rows, own, model.integer)
        self.given, as_bounds = self._solver_box(own)
        """The bounds that HiGHS has at the root. `box` is what proofs may use."""
        self.rows, self.keys = self.model_rows[~as_bounds], np.flatnonzero(~as_bounds)
        rows, given = self.rows, self.given
        self.solver = HighsLp(rows.matrix, rows.lower, rows.upper, given.lower, given.upper)
        self._loaded = given
        self.set_cost(model.cost, model.constant)

    def _solver_box(self, own: Box) -> tuple[Box, Bools]:
        """Turns rows on one variable into bounds, where `box` has them and so can prove them."""
        rows, box = self.model_rows, self.box
        single = np.flatnonzero(np.diff(rows.matrix.indptr) == 1)
        first = rows.matrix.indptr[single]
        column, entry = rows.matrix.indices[first], rows.matrix.data[first]
        low, high = np.sort([rows.lower[single] / entry, rows.upper[single] / entry], axis=0)
        lower, upper = own.lower.copy(), own.upper.copy()
        np.maximum.at(lower, column, low)
        np.minimum.at(upper, column, high)
        # Rounding or room may leave a continuous variable's bounds crossed by a hair.
        lower = np.where(self.model.integer, box.lower, np.minimum(lower, upper))
        upper = np.where(self.model.integer, box.upper, upper)
        as_bounds = np.zeros(len(rows), bool)
        as_bounds[single] = True
        return Box(lower, upper), as_bounds

    def set_cost(self, cost: Floats, constant: float) -> None:
        """Replaces the objective."""
        self.cost, self.constant = cost, constant
        self._cutoff: _Cutoff | None = None
        self._highest_floor = math.inf
        self.solver.set_cost(cost)

    def add(self, keys: Keys, rows: Inequalities) -> None:
        """Puts these cuts into the LP."""
        self.rows, self.keys = self.rows + rows, np.concatenate([self.keys, keys])
        self.solver.add_rows(rows.matrix, rows.lower, rows.upper)

    def drop(self, unwanted: Bools) -> None:
        """Takes these of `rows` out of the LP."""
        if unwanted.any():
            self.rows, self.keys = self.rows[~unwanted], self.keys[~unwanted]
            self.solver.drop_rows(np.flatnonzero(unwanted))

    def restrict(self, box: Box) -> None:
        """Gives HiGHS these bounds."""
        changed = (box.lower != self._loaded.lower) | (box.upper != self._loaded.upper)
        if changed.any():
            self.solver.set_bounds(np.flatnonzero(changed), box.lower[changed], box.upper[changed])
        self._loaded = box

    def size(self, result: LpResult) -> float:
        """The sum of the magnitudes of the objective's terms at the LP's point."""
        return 0.0 if result.point is None else float(np.abs(self.cost) @ np.abs(result.point))

    def settle(
        self, result: LpResult, budget: Budget, node: Box | None = None, enough: float = -math.inf
    ) -> tuple[LpResult, NodeBound]:
        """Proves a bound from `result`, and solves more carefully if that bound is loose."""
        proof = self.prove(result, node)
        for algorithm in (Algorithm.DUAL, Algorithm.AFRESH):
            reach = result.value + self.constant + proof.allowance + LOOSE * self.size(result)
            if proof.bound <= enough or proof.bound <= reach < math.inf or budget.expired:
                break
            if algorithm is Algorithm.AFRESH and result.point is not None:
                break
            again = self.solve_finely(budget, algorithm)
            if (second := self.prove(again, node)).bound <= proof.bound:
                proof = second
            if again.point is not None or result.point is None:
                result = again
        return result, proof

    def solve_finely(self, budget: Budget, algorithm: Algorithm = Algorithm.DUAL) -> LpResult:
        """Solves with the tightest tolerances that HiGHS has."""
        self.solver.set_tolerance(FINE_TOLERANCE)
        result = self.solver.solve(budget, algorithm, iterations=1000 + 10 * len(self.rows))
        self.solver.set_tolerance(USUAL_TOLERANCE)
        return result

    def prove(self, result: LpResult, node: Box | None = None) -> NodeBound:
        """The bound that `result`'s multipliers give, within the branching bounds `node`."""
        box = self.box.within(node) if node else self.box
        if box.empty:
            return NodeBound(-math.inf, Leaf(UNPROVED.leaf.multipliers, ray=True))
        if result.duals is None:
            return UNPROVED
        ray = result.point is None
        cost, duals = np.zeros(len(self.cost)) if ray else self.cost, self.rows.usable(result.duals)
        reduced, error = self.rows.reduced_costs(cost, duals)
        value, floor = self.rows.bound(duals, reduced, error, box), -math.inf
        if value == math.inf and not ray and not self._cutoff:
            self._set_cutoff(min(result.value - (self.size(result) or 1.0), self._highest_floor))
        if value == math.inf and self._cutoff:
            inner = box.within(self._cutoff.box)
            if (value := self.rows.bound(duals, reduced, error, inner)) < math.inf:
                box, floor = inner, self._cutoff.floor
        exact = value == math.inf
        if exact:
            value = self._after_repair(cost, duals, box)
        if value == math.inf or (ray and value >= 0):
            return UNPROVED
        used = np.flatnonzero(duals)
        leaf = Leaf(Sparse(self.keys[used], duals[used]), ray)
        if ray or value < floor:
            return NodeBound(self._with_constant(floor), leaf, uses_cutoff=floor > -math.inf)
        # How far the proof's bounds lie outside the solver's, on the side that each cost favours.
        end = np.where(reduced > 0, box.ends[1], box.ends[0])
        outside = np.sign(reduced) * (end - np.where(reduced > 0, *self._loaded.ends[::-1]))
        outside[np.where(reduced > 0, *self._loaded.open[::-1])] = 0.0
        allowance = np.abs(duals) @ self.rows.room + np.abs(reduced) @ np.maximum(outside, 0)
        sure = None
        if node is None and not exact:
            own = end == np.where(reduced > 0, self.model.upper, self.model.lower)
            least = np.clip(np.abs(reduced) - error, 0, value - floor) * (1 - 4 * EPSILON)
            sure = np.copysign(least * own, reduced)
        bound = self._with_constant(value)
        return NodeBound(bound, leaf, float(allowance), sure, floor > -math.inf)

    def _with_constant(self, value: float) -> float:
        if not self.constant or math.isinf(value):
            return value
        return math.nextafter(value + self.constant, math.inf)

    def _after_repair(self, cost: Floats, duals: Floats, box: Box) -> float:
        column = columns_of(self.rows, lambda j: Fraction(cost[j]))
        if (weights := repaired(self.rows, cost, duals, box, column)) is None:
            return math.inf
        rounded = np.zeros(len(duals))
        rounded[list(weights)] = [float(weight) for weight in weights.values()]
        # The exact multipliers never charge an infinite bound, and the error covers their rounding.
        return self.rows.bound(rounded, *self.rows.reduced_costs(cost, rounded), Box(*box.ends))

    def _set_cutoff(self, floor: float) -> None:
        row = Inequalities.at_most(sparse.csr_array(-self.cost[None]), np.array([-floor]))
        box, rounds = implied_box(
            self.model_rows + row, self.box, self.model.integer, CUTOFF_ROUNDS, until_closed=True
        )
        self._cutoff = _Cutoff(floor, box, rounds)

    def lower_cutoff(self, target: float) -> None:
        """Makes sure that a bound as low as `target` can be proved. Earlier leaves lapse."""
        floor = target - self.constant
        floor -= 1e-6 * (abs(target) + abs(self.constant))
        if floor > -math.inf:
            self._highest_floor = floor
            if self._cutoff and floor < self._cutoff.floor:
                self._set_cutoff(floor)

    def derivation(
        self, nodes: Sequence[tuple[int, int]], leaves: Sequence[NodeBound]
    ) -> Derivation:
        """The tree with these nodes and leaves, which were proved for the current cost."""
        cutoff = self._cutoff if any(leaf.uses_cutoff for leaf in leaves) else None
        return Derivation(
            tuple(nodes),
            tuple(proof.leaf for proof in leaves),
            self._rounds,
            (cutoff.floor, cutoff.rounds) if cutoff else None,
        )
