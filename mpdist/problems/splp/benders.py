"""SPLP without its x: one profit t_j per customer, held down by Benders cuts."""

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.problem import Solution
from mpdist.numerics.formulation import Formulation
from mpdist.problems.splp.problem import Splp
from mpdist.solvers.scip import ROW_TOLERANCE


class Benders(Formulation):
    """Cuts `t_j ≤ v + Σ_i max(0, c_ij − v)·y_i` hold for any v and any pool, and are kept.

    Each v is one of customer j's profits, so a cut is known by j and that profit's rank.
    """

    lazy = True

    def __init__(self, problem: Splp) -> None:
        self._splp = problem
        best = problem.profits.max(axis=0)
        self._loss = (problem.profits - best).T / problem.unit  # customers x plants
        self._order = np.argsort(-self._loss, axis=1, kind="stable")
        self._ranked = np.take_along_axis(self._loss, self._order, axis=1)
        self._kept = np.zeros(self._loss.shape, bool)
        m, n = self._loss.shape
        master = Model(
            cost=np.r_[np.zeros(n), np.ones(m)],
            rows=Rows.of(np.r_[np.ones(n), np.zeros(m)][None], lower=1),
            lower=np.r_[np.zeros(n), self._ranked[:, -1]],
            upper=np.r_[np.ones(n), np.zeros(m)],
            integer=np.arange(n + m) < n,
            constant=float(best.sum()) / problem.unit,
        )
        super().__init__(problem, master, strong=True)

    def priced(self, f: Floats) -> Model:
        return super().priced(f).with_rows(self._rows(*np.nonzero(self._kept)))

    def relaxed(self) -> Formulation:
        return self

    def cuts(self, point: Floats) -> Rows | None:
        m, n = self._loss.shape
        y, t = point[:n][self._order], point[n : n + m]
        rank = np.minimum((y.cumsum(axis=1) < 1 - 1e-6).sum(axis=1), n - 1)
        v = self._ranked[np.arange(m), rank]
        allowed = v + (np.maximum(self._ranked - v[:, None], 0) * y).sum(axis=1)
        broken = np.flatnonzero(t - allowed > ROW_TOLERANCE * np.maximum(1, np.abs(v)))
        if not len(broken):
            return None
        self._kept[broken, rank[broken]] = True
        return self._rows(broken, rank[broken])

    def _rows(self, customers: Indices, ranks: Indices) -> Rows:
        m, n = self._loss.shape
        v = self._ranked[customers, ranks]
        block = np.zeros((len(v), n + m))
        block[:, :n] = np.minimum(v[:, None] - self._loss[customers], 0)
        block[np.arange(len(v)), n + customers] = 1
        return Rows.of(sparse.csr_array(block), upper=v)

    def solution(self, point: Floats, budget: Budget) -> Solution | None:
        y = point[self.y] > 0.5
        return self._splp.opening(y) if y.any() else None
