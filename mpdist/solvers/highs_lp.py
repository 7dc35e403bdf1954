"""A linear program that stays loaded in HiGHS, so that each solve starts from the last basis.

Nothing that it returns is a proof. `numerics.duality` turns its multipliers into one.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, cast

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.solvers.highs_import import highspy

Basis = highspy.HighsBasis
_Status = highspy.HighsModelStatus

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "parallel": "off",
    "small_matrix_value": 1e-12,
    "large_matrix_value": math.inf,
}
_NO_LIMIT = 2**31 - 1
LARGEST_COST = 2.0**20
"""Costs are scaled so that their median is near 1, unless the largest would then exceed this."""


class Algorithm(Enum):
    """How to solve. The first two start from the current basis, and the others presolve."""

    DUAL = auto()
    PRIMAL = auto()
    AFRESH = auto()
    INTERIOR = auto()


@dataclass(frozen=True)
class LpResult:
    """What HiGHS reports. A positive multiplier belongs to its row's upper side."""

    value: float
    """Minus infinity if the LP is infeasible, and plus infinity if no optimum was found."""
    point: Floats | None = None
    duals: Floats | None = None
    """The rows' multipliers, or a Farkas ray if the LP is infeasible."""
    unbounded: bool = False


class HighsLp:
    """Maximises a cost over `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        row_lower: Floats,
        row_upper: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._columns = np.arange(len(lower), dtype=np.int32)
        self._cost_unit, self._row_units = 1.0, np.zeros(0)
        self._loaded = self._highs.addVars(len(lower), lower, upper) != highspy.HighsStatus.kError
        self.add_rows(matrix, row_lower, row_upper)

    def set_cost(self, cost: Floats) -> None:
        """Replaces the objective, which is scaled by a power of two to suit HiGHS's tolerances."""
        sizes = np.abs(cost[cost != 0])
        typical = max(np.median(sizes), sizes.max() / LARGEST_COST) if len(sizes) else 1.0
        self._cost_unit = math.ldexp(1.0, math.frexp(typical)[1] - 1)
        self._highs.changeColsCost(len(cost), self._columns, cost / -self._cost_unit)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        """Replaces the bounds of these columns, which are in ascending order."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_tolerance(self, tolerance: float) -> None:
        """How far a solution may be from primal and from dual feasibility; 1e-7 at first."""
        for side in ("primal", "dual"):
            self._highs.setOptionValue(f"{side}_feasibility_tolerance", tolerance)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        """Appends rows, each scaled by a power of two if its coefficients are far from 1."""
        row = np.repeat(np.arange(len(lower)), np.diff(matrix.indptr))
        largest = np.zeros(len(lower))
        np.maximum.at(largest, row, np.abs(matrix.data))
        exponent = np.frexp(largest)[1]
        units = np.ldexp(1.0, exponent - np.clip(exponent, 0, 20))
        status = self._highs.addRows(
            len(lower),
            lower / units,
            upper / units,
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data / units[row],
        )
        self._loaded &= status != highspy.HighsStatus.kError
        self._row_units = np.append(self._row_units, units)

    def drop_rows(self, rows: Indices) -> None:
        """Removes these rows, which are in ascending order. Later rows move up."""
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self._row_units = np.delete(self._row_units, rows)

    @property
    def basis(self) -> Basis:
        """A copy of the current basis. It takes a byte for each row and column."""
        return cast(Basis, self._highs.getBasis())

    @basis.setter
    def basis(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    @property
    def iterations(self) -> int:
        """The simplex iterations of the last solve."""
        return int(self._highs.getInfo().simplex_iteration_count)

    def basic_variables(self) -> Indices:
        """For each position in the basis: its column, or -1 - i for row i. Empty if no basis."""
        status, variables = self._highs.getBasicVariables()
        return np.asarray(variables if status == highspy.HighsStatus.kOk else [], np.intp)

    def inverse_rows(self, positions: Indices) -> sparse.csr_array:
        """These rows of the basis inverse, as weights on the LP's rows."""
        starts, indices, values = [0], [], []
        for position in positions.tolist():
            weights = self._highs.getBasisInverseRow(position)[1]
            indices.append(used := np.flatnonzero(np.abs(weights) > 1e-11))
            values.append(weights[used] / self._row_units[used])
            starts.append(starts[-1] + len(used))
        parts = np.concatenate(values), np.concatenate(indices), np.array(starts)
        return sparse.csr_array(parts, shape=(len(positions), len(self._row_units)))

    def solve(
        self, budget: Budget, algorithm: Algorithm = Algorithm.DUAL, iterations: int = _NO_LIMIT
    ) -> LpResult:
        """Solves until the budget expires, a stop is requested, or the iterations are used up."""
        highs = self._highs
        if budget.expired or not self._loaded:
            return LpResult(math.inf)
        afresh = algorithm in (Algorithm.AFRESH, Algorithm.INTERIOR)
        if afresh:
            highs.clearSolver()
        highs.setOptionValue("presolve", "on" if afresh else "off")
        highs.setOptionValue("solver", "ipx" if algorithm is Algorithm.INTERIOR else "simplex")
        highs.setOptionValue("simplex_strategy", 4 if algorithm is Algorithm.PRIMAL else 1)
        # Steepest-edge weights cost more to set up than a warm start saves, so it uses Devex.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", -1 if afresh else 1)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        with self._running(budget, algorithm):
            highs.run()
            return self._result()

    def _result(self) -> LpResult:
        highs, status = self._highs, self._highs.getModelStatus()
        if status == _Status.kOptimal:
            solution = highs.getSolution()
            point = np.array(solution.col_value, float)
            duals = np.array(solution.row_dual, float) * -self._cost_unit / self._row_units
            if np.isfinite(point).all() and np.isfinite(duals).all():
                return LpResult(highs.getObjectiveValue() * -self._cost_unit, point, duals)
        if status == _Status.kInfeasible:
            _, exists, ray = highs.getDualRay()
            usable = exists and np.isfinite(ray).all()
            return LpResult(-math.inf, None, -ray / self._row_units if usable else None)
        return LpResult(math.inf, unbounded=status == _Status.kUnbounded)

    @contextmanager
    def _running(self, budget: Budget, algorithm: Algorithm) -> Iterator[None]:
        """Sets the time limit and the stop, and leaves HiGHS's thread pool as it was found.

        Each thread has one pool, and HiGHS refuses to run with any other number of threads.
        """
        highs = self._highs
        users_threads = highs.getThreadSchedulerNumThreads()
        highs.setOptionValue("threads", users_threads or 1)
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.left)
        if algorithm is Algorithm.INTERIOR:  # it reads the time limit only when it starts
            highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
        try:
            with budget.stop.calling(lambda: highs.setOptionValue("time_limit", 0.0)):
                yield
        finally:
            if algorithm is Algorithm.INTERIOR:
                highs.cbIpmInterrupt.clear()
            if not users_threads:
                highs.resetThreadScheduler(True)
