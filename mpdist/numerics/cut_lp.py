"""One warm LP with a pool of cuts, kept from one price to the next.

Prices move only the objective, so a cut found at one price holds at all of them. Every bound is
proved from its multipliers, and comes with the derivation that a certificate replays.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.numerics.cut_pool import CutPool
from mpdist.numerics.cut_tree import OnPoint, PseudoCosts, Tree
from mpdist.numerics.derivation import LEAF, Cut, Relaxation
from mpdist.numerics.gomory import (
    LEAST_FRACTION,
    SMALLEST_TERM,
    deepest,
    gomory_cuts,
    single_row_weights,
)
from mpdist.numerics.proved_lp import ProvedLp
from mpdist.numerics.warm_start import Start, StoredBases, WarmStarts
from mpdist.solvers.highs_lp import Algorithm, LpResult

CUTS_PER_ROUND, RECALLED_PER_ROUND, RECALL_ROUNDS = 50, 100, 12
PATIENCE = 3
"""Separation stops when this many rounds close less than `LEAST_PROGRESS` of the gap."""
LEAST_PROGRESS = 0.03


class CutLp:
    """The relaxation of a maximising model whose integer bounds are whole. Use it in one thread."""

    def __init__(self, model: Model) -> None:
        self._lp = lp = ProvedLp(model)
        self._pool = CutPool(lp.model_rows, lp.box, model.integer)
        self._starts = None if model.integer.any() else WarmStarts(lp.solver)
        self._bases = StoredBases()
        self._loaded: Start | None = None
        self._pseudo_costs = PseudoCosts(int(model.integer.sum()))
        self._unshared: list[Cut] = []
        self._result: LpResult | None = None
        """The LP's solution, while it is that of the current cost and rows."""

    @property
    def cuts(self) -> dict[int, Cut]:
        """Every cut that is known here, by id, each after those that it is derived from."""
        return self._pool.cuts

    def new_cuts(self) -> list[Cut]:
        """The cuts that were found here since the last call."""
        found, self._unshared = self._unshared, []
        return found

    def add_cuts(self, cuts: Iterable[Cut]) -> int:
        """Derives cuts from elsewhere again, and pools those that hold. Returns how many did."""
        return self._pool.admit(cuts)

    def set_cost(self, cost: Floats, constant: float = 0.0) -> None:
        """Replaces the objective, and loads the stored basis and cuts that are best for it."""
        lp, cost = self._lp, np.array(cost, float)
        if self._bases and (start := self._bases.best(cost)) is not self._loaded:
            lp.drop(lp.keys < 0)
            if cuts := [self.cuts[key] for key in start.cuts]:
                lp.add(np.array(start.cuts), self._pool.as_rows(cuts))
            lp.solver.basis = start.basis
        lp.set_cost(cost, float(constant))
        self._result = self._loaded = None

    def solve(self, budget: Budget, target: float = -math.inf) -> Relaxation:
        """Solves the LP, and brings back violated cuts from the pool until `target` is met."""
        self._optimise(budget, target)
        return self._relaxation(budget, target)

    def separate(self, target: float, budget: Budget, rounds: int = 20) -> Relaxation:
        """Adds rounds of Gomory cuts, until the bound is at most `target` or stops falling."""
        values = [self._optimise(budget, target).value + self._lp.constant]
        while len(values) <= rounds and target < values[-1] < math.inf:
            if self._pool.full or budget.expired or not self._add_gomory_cuts(budget):
                break
            values.append(self._optimise(budget, target).value + self._lp.constant)
            if len(values) > PATIENCE:
                before = values[-1 - PATIENCE]
                gap = before - target if target > -math.inf else values[0] - values[-1]
                if before - values[-1] <= LEAST_PROGRESS * gap:
                    break
        return self._relaxation(budget, target)

    def branch(
        self,
        target: float,
        budget: Budget,
        max_nodes: int,
        on_point: OnPoint,
        may_give_up: bool = False,
    ) -> Relaxation:
        """Branches until the bound is at most `target`, or `max_nodes` LPs have been solved.

        `on_point` is given each LP point whose integers are whole, and returns the target, which
        it may have raised. `value` and `point` in the answer are the root's. With
        `may_give_up`, it stops once it is unlikely to reach the target within those LPs.
        """
        self._optimise(budget, target)
        if (slack := self._slack_cuts()).any():
            self._reload(slack, budget)
        tree = Tree(self._lp, self._pseudo_costs, target, budget, on_point)
        result, self._result, self._loaded = self._optimise(budget, math.inf), None, None
        return tree.search(result, max_nodes, may_give_up)

    def _optimise(self, budget: Budget, target: float) -> LpResult:
        lp = self._lp
        if lp.box.empty:
            return LpResult(-math.inf)
        if self._result is None or self._result.value == math.inf:
            if self._starts:
                self._result = self._starts.solve(lp.cost, budget)
            else:
                self._result = lp.solver.solve(budget, Algorithm.DUAL)
            if (slack := self._slack_cuts()).any():
                self._reload(slack, budget)
        for _ in range(RECALL_ROUNDS if self.cuts else 0):
            point = self._result.point
            if point is None or self._result.value + lp.constant <= target or budget.expired:
                break
            keys, rows = self._pool.violated(point, lp.keys, RECALLED_PER_ROUND)
            if not len(keys):
                break
            slack = self._slack_cuts()
            lp.add(keys, rows)
            self._reload(slack, budget)
        return self._result

    def _slack_cuts(self) -> Bools:
        """Which rows of the LP are cuts that play no part in its solution."""
        lp, result = self._lp, self._result
        if result is None or result.point is None or result.duals is None:
            return np.zeros(len(lp.keys), bool)
        spare = lp.rows.upper - lp.rows.matrix @ result.point
        return np.asarray((lp.keys < 0) & (result.duals == 0) & (spare > 1e-6))

    def _reload(self, slack: Bools, budget: Budget) -> None:
        """Drops the `slack` rows, and solves with the rows that were added after them.

        If that fails, the new rows go too, and the earlier solution stands.
        """
        lp, earlier = self._lp, self._result
        assert earlier is not None
        assert earlier.duals is not None
        lp.drop(np.pad(slack, (0, len(lp.keys) - len(slack))))
        self._result = lp.solver.solve(budget)
        if self._result.duals is None:
            lp.drop(np.arange(len(lp.keys)) >= np.count_nonzero(~slack))
            self._result = LpResult(earlier.value, earlier.point, earlier.duals[~slack])

    def _add_gomory_cuts(self, budget: Budget) -> bool:
        lp, integer = self._lp, self._lp.model.integer
        if self._result is None or (point := self._result.point) is None:
            return False
        distance = np.abs(point - np.rint(point)) * integer
        if not (fractional := distance > LEAST_FRACTION).any():
            return False
        basic = lp.solver.basic_variables()
        score = np.where(basic >= 0, distance[np.maximum(basic, 0)], 0.0)
        positions = np.argsort(-score, kind="stable")[: 2 * CUTS_PER_ROUND]
        if not len(positions := positions[score[positions] > LEAST_FRACTION]):
            return False
        with np.errstate(all="ignore"):  # a cut that overflows gets an infinite side
            single = single_row_weights(lp.model_rows, point, fractional, 4 * CUTS_PER_ROUND)
            single = single @ sparse.eye_array(len(lp.model_rows), len(lp.rows), format="csr")
            weights = sparse.vstack([lp.solver.inverse_rows(positions), single], format="csr")
            batch = gomory_cuts(lp.rows, lp.given, lp.box, integer, point, weights)
            lengths = (abs(batch.terms) >= SMALLEST_TERM).sum(axis=1)
            batch = batch[np.flatnonzero((lengths > 0) & (lengths <= 300 + len(point) // 20))]
            if not len(batch.level):
                return False
            # Twice the rounding error, so that the side holds in any other order of summation.
            sides = batch.sides(lp.rows, lp.box, integer, caution=2.5)
        chosen = deepest(batch.terms, batch.terms @ point - sides, CUTS_PER_ROUND)
        found = (batch.cut(k, float(sides[k]), lp.keys) for k in chosen.tolist())
        if not (cuts := [cut for cut in found if cut.id not in self.cuts]):
            return False
        slack = self._slack_cuts()
        lp.add(np.array([cut.id for cut in cuts]), self._pool.as_rows(cuts))
        self._pool.keep(cuts)
        self._unshared += cuts
        self._reload(slack, budget)
        return True

    def _relaxation(self, budget: Budget, target: float) -> Relaxation:
        lp = self._lp
        self._result, proof = lp.settle(self._result or LpResult(-math.inf), budget, None, target)
        if not self._starts and self._result.point is not None:
            cuts = tuple(lp.keys[lp.keys < 0].tolist())
            self._loaded = Start(lp.solver.basis, lp.cost, self._result.point, cuts)
            self._bases.add(self._loaded)
        return Relaxation(
            proof.bound,
            proof.allowance,
            self._result.value + lp.constant,
            self._result.point,
            proof.reduced_costs,
            lp.derivation([(LEAF, 0)], [proof]) if proof.bound < math.inf else None,
            self._result.unbounded,
        )
