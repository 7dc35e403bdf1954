"""P(f): a model whose binaries y have costs known only to lie in intervals.

Users see their model's own sense. Inside, everything is maximised and leaves out the
objective's constant: `gain`, `low`, `high` and `Solution.profit` are in that form.
"""

import copy
import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.errors import InputError
from mpdist.core.model import Model


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible (x, y): its non-zeros, its y, and `profit`, which is c·x."""

    columns: Indices
    values: Floats
    y: Bools
    profit: float

    def value(self, f: Floats) -> float:
        return self.profit + float(f @ self.y)


@dataclass(frozen=True)
class Traits:
    """What decides which algorithms and backends suit a problem."""

    continuous_x: bool
    all_integer: bool
    lagrangian: bool = False
    best_algorithm: str = "rya"


def _power_of_two(near: float) -> float:
    """Dividing by one is exact."""
    return float(2.0 ** np.round(np.log2(near)))


class Problem:
    """A model, its uncertain columns, and the interval `[lower, upper]` of each one's cost."""

    def __init__(self, model: Model, uncertain: Indices, lower: Floats, upper: Floats) -> None:
        self.model = model
        self.uncertain = np.asarray(uncertain, np.intp)
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.names = [model.names[column] for column in self.uncertain]
        self._check()
        self.sign = 1.0 if model.maximize else -1.0
        self.gain = self.sign * model.cost
        self.gain[self.uncertain] = 0.0
        self.unit = _power_of_two(float(np.median(self._cost_sizes())) / 64)
        """What solvers measure costs in, so that their tolerances suit data of any scale."""

    def _check(self) -> None:
        if not self.names:
            raise InputError("no variable is uncertain; give beta or intervals")
        if not self.lower.shape == self.upper.shape == self.uncertain.shape:
            raise InputError(f"lower and upper must each hold {len(self.names)} costs")
        if len(set(self.names)) < len(self.names):
            raise InputError("a variable has two intervals; keep one")
        binary = self.model.binary[self.uncertain]
        for name, is_binary, low, high in zip(
            self.names, binary, self.lower, self.upper, strict=True
        ):
            if not is_binary:
                raise InputError(f"{name!r} is not binary; only binaries can have an interval")
            if not np.isfinite([low, high]).all():
                raise InputError(f"the interval of {name!r} holds NaN or infinity")
            if low > high:
                raise InputError(f"{name!r} has lower {low:g} above upper {high:g}; swap them")

    def __repr__(self) -> str:
        sizes = f"{len(self.model)} variables, {len(self.names)} uncertain"
        return f"<{type(self).__name__}: {sizes}, {len(self.model.rows)} rows>"

    @property
    def maximize(self) -> bool:
        return self.model.maximize

    @property
    def low(self) -> Floats:
        """The thesis's l: the least favourable scenario."""
        return self.lower if self.maximize else -self.upper

    @property
    def high(self) -> Floats:
        """The thesis's u: the most favourable scenario."""
        return self.upper if self.maximize else -self.lower

    @property
    def offset(self) -> float:
        return self.sign * self.model.constant

    def size_of(self, solution: Solution) -> float:
        """The sum of the magnitudes of a solution's objective terms, at their largest."""
        terms = np.abs(self.gain[solution.columns]) @ np.abs(solution.values)
        return float(terms + np.maximum(np.abs(self.lower), np.abs(self.upper)) @ solution.y)

    def _cost_sizes(self) -> Floats:
        sizes: Floats = np.abs(np.concatenate([self.gain, self.low, self.high]))
        return sizes[sizes > 0] if sizes.any() else np.ones(1)

    def suited_to(self, solution: Solution, epsilon: float | None = None) -> Self:
        """This problem, or a copy with a finer unit if a good solution shows that it needs one.

        Where most costs are big-M penalties, the median says nothing of the costs that decide,
        and those would sink below the solvers' tolerances.
        """
        sizes = self._cost_sizes()
        size = self.size_of(solution) or max(sizes.min(), sizes.max() / 2**40)
        coarsest = min(size / 16, max(64 * (epsilon or size), size / 2**26))
        if self.unit <= coarsest:
            return self
        finer = copy.copy(self)
        finer.unit = _power_of_two(coarsest / 16)
        return finer

    @property
    def traits(self) -> Traits:
        integer_x = np.delete(self.model.integer, self.uncertain)
        all_integer = bool(integer_x.all()) and self.model.row_scale is not None
        return Traits(continuous_x=not integer_x.any(), all_integer=all_integer)

    def fingerprint(self) -> str:
        model, rows, digest = self.model, self.model.rows, hashlib.sha256()
        data = [self.gain, self.uncertain, self.lower, self.upper, [self.sign, self.offset]]
        data += [model.lower, model.upper, model.integer, rows.lower, rows.upper]
        for values in (*data, rows.matrix.data, rows.matrix.indices, rows.matrix.indptr):
            digest.update(np.asarray(values, "<f8").tobytes())
        return digest.hexdigest()[:32]

    def at(self, f: Floats) -> Self:
        """The same problem with its box shrunk to the one scenario f, in maximising form."""
        point = copy.copy(self)
        point.lower = point.upper = self.sign * f
        return point

    def solution(self, point: Floats) -> Solution | None:
        """Rounds a solver's point and values it from the data; None if it is infeasible."""
        model = self.model
        whole = np.rint(point)
        rounded = model.integer | (np.abs(point - whole) <= 1e-13 * np.maximum(np.abs(whole), 1))
        point = np.where(rounded, whole, np.clip(point, model.lower, model.upper))
        if model.violation(point):
            return None
        columns = np.flatnonzero(point)
        values = point[columns]
        profit = float(self.gain[columns] @ values)
        return Solution(columns, values, point[self.uncertain] > 0.5, profit)

    def named(self, solution: Solution) -> dict[str, float]:
        names = map(self.model.names.__getitem__, solution.columns.tolist())
        return dict(zip(names, solution.values.tolist(), strict=True))

    def point(self, named: dict[str, float]) -> Floats:
        """The full vector of a solution given by its non-zeros' names."""
        point = np.zeros(len(self.model))
        for name, value in named.items():
            if name not in self.model.column_of:
                raise InputError(f"the pool sets {name!r}, which this model does not have")
            point[self.model.column_of[name]] = value
        return point
