"""The models whose optimum is the pool's error: Q⁺, and the older Q (thesis, section 3).

Both measure z from the best member's value, which keeps the pool's rows small beside the
solvers' relative tolerances.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.parametric import Solution
from mpdist.intervals.branching import branching_weights
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.subproblem import Subproblem


def spread(block: Floats, columns: Indices, width: int) -> sparse.csr_array:
    """A matrix `width` wide that holds `block` in those columns."""
    row, at = np.nonzero(block)
    return sparse.csr_array((block[row, at], (row, columns[at])), shape=(len(block), width))


class QPlus(Subproblem):
    """max c·x + u·y − z, with z ≥ a_k + Σ_j w_j y^k_j y_j for each member k."""

    def __init__(self, formulation: Formulation, ledger: Ledger) -> None:
        super().__init__(formulation)
        self.ledger, self.z = ledger, len(formulation.model)
        self._origin = float(ledger.worth.max())

    @property
    def budget(self) -> Budget:
        return self.ledger.budget

    @property
    def threshold(self) -> float:
        return self.ledger.threshold

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def slack(self) -> float:
        return self.ledger.slack

    @property
    def fine(self) -> bool:
        return self.ledger.fine

    def value(self, solution: Solution) -> float:
        return self.ledger.regret(solution)

    def offer(self, *solutions: Solution) -> bool:
        return self.ledger.offer(*solutions)

    def with_cutoff(self, level: float, budget: Budget) -> Self:
        trial = self.ledger.fork(self.ledger.members, Goal(level, len(self.ledger), 0.0))
        trial.budget = budget
        return type(self)(self.formulation, trial)

    def feed(self) -> Callable[[], Rows | None]:
        seen = len(self.ledger)

        def news() -> Rows | None:
            nonlocal seen
            before, seen = seen, len(self.ledger)
            return self.pool_rows(slice(before, None)) if before < seen else None

        return news

    def branching(self, rule: str) -> tuple[Floats, float]:
        on_y, peak = branching_weights(rule, self.ledger)
        weight = np.full(self.z + 1, np.median(on_y))
        weight[self.formulation.y] = on_y
        return weight, peak

    @property
    def cutoff(self) -> float | None:
        """The threshold in the model's unit, unless it is too small for a solver to tell from 0."""
        threshold = self.ledger.threshold
        return threshold / self.unit if threshold > self.ledger.slack else None

    def model(self) -> Model:
        base = self._without_pool()
        constant = base.constant - self._origin / self.unit
        return replace(base, constant=constant).with_rows(self.pool_rows())

    def _without_pool(self) -> Model:
        priced = self.formulation.priced(self.ledger.high)
        return priced.with_columns(np.array([-1.0]), np.zeros(1), np.array([np.inf]))

    def pool_rows(self, members: slice = slice(None)) -> Rows:
        rise = (self.ledger.values(self.ledger.high)[members] - self._origin) / self.unit
        overlap = np.minimum(self.ledger.overlap[members] / self.unit, self._widest(rise)[:, None])
        block = np.column_stack([-overlap, np.ones(len(overlap))])
        matrix = spread(block, np.append(self.formulation.y, self.z), self.z + 1)
        return Rows.of(matrix, lower=rise - overlap.sum(axis=1))

    def _widest(self, rise: Floats) -> Floats:
        """Coefficient tightening: z ≥ 0, so no width need exceed what its member can rise to.

        That also keeps a huge end of an interval out of the rows, where it would cancel.
        """
        return rise.clip(0)

    def distance_rows(self, centres: Bools, lower: float, upper: float) -> Rows:
        """Keeps y's Hamming distance from each of `centres` between the two."""
        matrix = spread(np.where(centres, -1.0, 1.0), self.formulation.y, self.z)
        ones = centres.sum(axis=1)
        return Rows.of(matrix, lower - ones, upper - ones)


class ThesisQPlus(QPlus):
    """With the rows as the thesis prints them, for `faithful`. Its LP is weaker."""

    def _widest(self, rise: Floats) -> Floats:
        return np.full(len(rise), np.inf)


class Q(QPlus):
    """VIEJO's model: f is a variable, and 4n rows make each p_j equal f_j·y_j."""

    def _without_pool(self) -> Model:
        n, y = len(self.ledger.low), self.formulation.y
        low, high = self.ledger.low / self.unit, self.ledger.high / self.unit
        model = self.formulation.model.with_columns(
            cost=np.r_[-1.0, np.zeros(n), np.ones(n)],
            lower=np.r_[0.0, low, np.minimum(low, 0)],
            upper=np.r_[np.inf, high, np.maximum(high, 0)],
        )

        def diagonal(columns: Indices, values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, (np.arange(n), columns)), shape=(n, len(model)))

        f, p = diagonal(self._f, np.ones(n)), diagonal(self._f + n, np.ones(n))
        return model.with_rows(
            Rows.of(p - diagonal(y, low), lower=0),
            Rows.of(p - diagonal(y, high), upper=0),
            Rows.of(f - p + diagonal(y, low), lower=low),
            Rows.of(f - p + diagonal(y, high), upper=high),
        )

    @property
    def _f(self) -> Indices:
        return self.z + 1 + np.arange(len(self.ledger.low))

    def pool_rows(self, members: slice = slice(None)) -> Rows:
        chosen = self.ledger.members[members]
        block = np.array([np.r_[1.0, -1.0 * member.y] for member in chosen])
        matrix = spread(block, np.r_[self.z, self._f], self._f[-1] + 1)
        profits = np.array([member.profit for member in chosen])
        return Rows.of(matrix, lower=(profits - self._origin) / self.unit)
