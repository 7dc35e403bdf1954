"""The search for a derivation that bounds one cost: on the warm LP, and then in other units."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.numerics.cut_lp import CutLp
from mpdist.numerics.derivation import Derivation, Leaf, Relaxation, Sparse
from mpdist.numerics.duality import Box, Inequalities, entry_rows, implied_box
from mpdist.numerics.proved_lp import rows_of
from mpdist.numerics.scaling import column_units, is_well_scaled

FEW_INTEGERS, BRIEF_NODES = 30, 400
"""With so few integers, a tree of this size is tried before any cut."""
CUT_SHARE, UNSCALED_SHARE = 0.3, 0.3
NEAR = 1e-8
"""A bound this share of itself above the goal is as good as another attempt would give."""

Attempt = tuple[Derivation | None, int]
"""With the rounds of propagation from its cutoff that it relies on."""


class TreeSearch:
    """`value` gives the worth of the plan at an LP's point. A plan above `goal` raises it."""

    def __init__(
        self,
        model: Model,
        cost: Floats,
        goal: float,
        value: Callable[[Floats], float],
        budget: Budget,
    ) -> None:
        self._model, self._goal = replace(model, cost=cost), goal
        self._value, self._budget = value, budget

    def met_by(self, bound: float) -> bool:
        """Whether no further attempt is worth making."""
        return bound <= self._goal + NEAR * abs(self._goal)

    def attempts(self, lp: CutLp, patience: Budget) -> Iterator[Attempt]:
        """Each is made only when it is asked for. The first LP may use up `patience`."""
        model, budget = self._model, self._budget
        few = model.integer.sum() <= FEW_INTEGERS
        lp.set_cost(model.cost)
        found = [lp.solve(patience, self._goal)]
        if found[-1].bound > self._goal and few:
            found.append(self._branch(lp, budget.share(UNSCALED_SHARE), BRIEF_NODES))
        unfinished = not few or found[-1].nodes >= BRIEF_NODES
        if not self.met_by(found[-1].bound) and unfinished:
            part = budget.share(UNSCALED_SHARE if few and not is_well_scaled(model) else 1.0)
            found.append(lp.separate(self._goal, part.share(CUT_SHARE)))
            if found[-1].bound > self._goal:
                found.append(self._branch(lp, part))
        yield (best := min(found, key=lambda relaxation: relaxation.bound)).derivation, 0
        if best is not found[0]:  # in case the checker cannot follow it
            yield found[0].derivation, 0
        for by_continuous in (True, False):
            if not budget.expired and (few or not is_well_scaled(model)):
                yield self._rescaled(by_continuous)

    def _branch(
        self, lp: CutLp, budget: Budget, nodes: int = sys.maxsize, units: Floats | float = 1.0
    ) -> Relaxation:
        def on_point(point: Floats) -> float:
            self._goal = max(self._goal, self._value(point * units))
            return self._goal

        return lp.branch(self._goal, budget, nodes, on_point)

    def _rescaled(self, by_continuous: bool) -> Attempt:
        """With no cut, and with each variable and row in a unit that is a power of two.

        Only a floor on the objective limits a penalty variable, and so gives it a unit. A row's
        unit is its largest term, or with `by_continuous` its largest continuous one.
        """
        model, floor = self._model, self._goal - abs(self._goal)
        cutoff = Inequalities.at_most(sparse.csr_array(-model.cost[None]), np.array([-floor]))
        rows = rows_of(model)
        box, rounds = implied_box(rows + cutoff, Box(model.lower, model.upper), model.integer)
        model = replace(model, rows=replace(model.rows, matrix=rows.matrix))
        model = replace(model, lower=box.lower, upper=box.upper)
        units = column_units(model)
        matrix = sparse.csr_array(rows.matrix * units)
        largest = np.zeros((2, len(rows)))
        kind = model.integer[matrix.indices].astype(int)
        np.maximum.at(largest, (kind, entry_rows(matrix)), np.abs(matrix.data))
        sizes = np.where(by_continuous & (largest[0] > 0), largest[0], largest.max(axis=0))
        factors = np.ldexp(1.0, -np.frexp(sizes)[1])
        matrix.data *= factors[entry_rows(matrix)]
        scaled = replace(
            model,
            cost=model.cost * units,
            rows=Rows(matrix, rows.lower * factors, rows.upper * factors, rows.room * factors),
            lower=model.lower / units,
            upper=model.upper / units,
        )
        found = self._branch(CutLp(scaled), self._budget.share(0.5), units=units)
        if (tree := found.derivation) is None or found.bound == math.inf:
            return None, 0
        leaves = tuple(
            Leaf(Sparse(keys, leaf.multipliers.values * factors[keys]), leaf.ray)
            for leaf in tree.leaves
            for keys in [leaf.multipliers.keys]
        )
        return replace(tree, leaves=leaves, cutoff=(floor, rounds)), rounds + tree.rounds
