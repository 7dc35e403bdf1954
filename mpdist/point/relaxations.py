"""The LP relaxation of P(f), kept warm from one scenario to the next."""

import numpy as np

from mpdist.core import params
from mpdist.numerics.conditioning import penalty
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.safe_lp import SafeLp, fix_by_reduced_costs
from mpdist.point.checker import exact
from mpdist.point.problem import PointProblem


class Relaxations:
    def __init__(self, formulation: Formulation, hard: str | None) -> None:
        self._formulation, self._integers = formulation, np.flatnonzero(formulation.model.integer)
        self._penalty = bool(hard and penalty(formulation.problem))
        self._warm: SafeLp | None = None

    def safe_lp(self, q: PointProblem) -> SafeLp:
        model = self._formulation.priced(q.f)
        if self._penalty:  # only an incumbent limits a penalty, so the scaling depends on it
            return SafeLp(model, self._integers, q.floor / q.unit)
        if self._warm:
            self._warm.price(model.cost, model.constant)
        else:
            self._warm = SafeLp(model, self._integers)
        return self._warm

    def solve(self, q: PointProblem) -> None:
        lp, floor = self.safe_lp(q), q.floor
        vertex = q.heeded(lp.solve(lp.lower, lp.upper, q.budget))
        q.relaxation, self._box = vertex, (lp.lower, lp.upper)
        q.tighten(exact(max(vertex.value * q.unit, floor)))

    def fix_by_reduced_costs(self, q: PointProblem) -> None:
        """Fixes the integers that the LP proves cannot move with any gain that matters."""
        large = self._formulation.model.rows.matrix.nnz > params.POINT.large_nonzeros
        if not (large and q.best and q.relaxation.reduced_costs is not None):
            return
        low, high = self._box
        lower, upper, away = fix_by_reduced_costs(q.relaxation, low, high, q.threshold / q.unit)
        held = (lower == upper) & (low < high)
        q.fixed, q.shut_out = (self._integers[held], lower[held]), away * q.unit
