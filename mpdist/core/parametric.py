"""A model whose objective is affine in named parameters, each known to lie in an interval.

Users see their model's own sense. Inside, everything is maximised and leaves out the
objective's constant: `gain`, `low`, `high`, a scenario f and `Solution.profit` are in that form.
"""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpdist.core.arrays import Floats, Indices
from mpdist.core.errors import InputError
from mpdist.core.exposures import Exposures
from mpdist.core.model import FEASIBILITY, Model
from mpdist.core.weights import weight_shares

SLACK = 1e-9
"""A loss below this share of the winning plan's objective terms is rounding."""
FINE = 1e-6
"""A tolerance below this share of them is finer than what the rows' own tolerance can be worth."""
DUST = 1e-12
"""A value below this share of a point's largest may be a solver's way of writing 0."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, as its non-zeros. In the scenario f it is worth `profit + f @ y`."""

    columns: Indices
    values: Floats
    y: NDArray[Any]
    """Under intervals, the uncertain binaries. Under drivers, the exposure to each."""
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
    kind: str = "intervals"


def rounding_for(sizes: Floats, epsilon: float) -> float:
    """The loss that counts as zero, from the `size_range` of each plan that wins somewhere.

    One number serves the whole box, so it follows the smallest. It is a small part of a
    tolerance, unless that is itself in the last digits.
    """
    least, most = float(sizes.min()), float(sizes.max())
    rounding = max(SLACK * least, min(1e-13 * most, FINE * least))
    return min(rounding, epsilon / 1000) if epsilon > SLACK * least / 100 else rounding


def _power_of_two(near: float) -> float:
    """Dividing by one is exact."""
    return float(2.0 ** np.round(np.log2(near)))


def _readings(point: Floats) -> Iterator[Floats]:
    """What a solver may have meant by a point, the likeliest first."""
    yield (tidy := _tidied(point))
    if not np.array_equal(tidy, point):
        yield point
    # A hair in place of 0 breaks a row whose other terms are all 0, such as an idle node's balance.
    sizes = np.abs(point)
    if (dust := (sizes > 0) & (sizes < min(DUST * sizes.max(initial=1), FEASIBILITY))).any():
        yield np.where(dust, 0.0, point)


def _tidied(point: Floats) -> Floats:
    """With 0.7499999999999996 as 0.75, and a solver's noise around whole numbers gone."""
    at, tidy = np.flatnonzero(point != np.rint(point)), point.copy()
    values, whole = point[at], np.rint(point[at])
    short = np.round(values, 6)
    values = np.where(np.abs(values - short) <= 4e-15 * np.abs(values), short, values)
    near = np.abs(values - whole) <= 1e-13 * np.clip(np.abs(whole), 1, 1e4)
    tidy[at] = np.where(near, whole, values)
    return tidy


class Parametric(ABC):
    """What a run, a pool and the store know of a problem, whatever is uncertain in it."""

    kind: ClassVar[str]
    gain: Floats
    """Each variable's worth with every parameter at 0."""
    uncertain: Indices = np.zeros(0, np.intp)
    """The binaries whose own costs are the parameters. Under drivers there are none."""
    unit: float = 1.0
    """What solvers measure costs in, so that their tolerances suit data of any scale."""
    scenarios: Floats | None = None
    """Past or sampled values of the parameters, oldest first, in the model's own sign."""
    scenario_weights: Floats | None = None
    """How much each scenario counts, as shares that sum to 1. None if all count alike."""
    former: "Parametric | None" = None
    """What release 0.2 made of the same files, if that differs. Its pools and runs need it."""

    def __init__(self, model: Model, names: list[str], lower: ArrayLike, upper: ArrayLike) -> None:
        self.model, self.names = model, names
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.sign = 1.0 if model.maximize else -1.0
        if not self.lower.shape == self.upper.shape == (len(names),):
            raise InputError(f"lower and upper must each hold {len(names)} costs")
        for name, low, high in zip(names, self.lower, self.upper, strict=True):
            if not np.isfinite([low, high]).all():
                raise InputError(f"the interval of {name!r} holds NaN or infinity")
            if low > high:
                raise InputError(f"{name!r} has lower {low:g} above upper {high:g}; swap them")

    def __repr__(self) -> str:
        sizes = f"{len(self.model)} variables, {len(self.names)} uncertain"
        return f"<{type(self).__name__}: {sizes}, {len(self.model.rows)} rows>"

    @abstractmethod
    def slopes(self, point: Floats) -> NDArray[Any]:
        """`Solution.y` at this point."""

    @abstractmethod
    def objective(self, f: Floats) -> tuple[Floats, float]:
        """The costs and the constant that give `Solution.value(f)` at any point."""

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def _defining_data(self) -> list[ArrayLike]:
        """What, beside the box and the model, tells this problem from another."""

    @property
    def exposures(self) -> Exposures | None:
        """What a pool must keep so that the model alone gives this problem back."""
        return None

    @property
    def maximize(self) -> bool:
        return self.model.maximize

    @property
    def low(self) -> Floats:
        """The thesis's l: under intervals, the least favourable scenario."""
        return self.lower if self.maximize else -self.upper

    @property
    def high(self) -> Floats:
        """The thesis's u: under intervals, the most favourable scenario."""
        return self.upper if self.maximize else -self.lower

    @property
    def offset(self) -> float:
        return self.sign * self.model.constant

    def base_of(self, solution: Solution) -> float:
        """Its objective value, in the model's own sense, with every parameter at 0."""
        return self.sign * (self.offset + solution.profit) + 0.0

    def size_of(self, solution: Solution, f: Floats | None = None) -> float:
        """The sum of the magnitudes of a solution's objective terms, at f or at their largest."""
        terms = np.abs(self.gain[solution.columns]) @ np.abs(solution.values)
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper)) if f is None else np.abs(f)
        return float(terms + reach @ np.abs(solution.y))

    def size_range(self, solution: Solution) -> tuple[float, float]:
        """The least and the most of `size_of` within the box. No size counts as the least cost."""
        least = self.size_of(solution, np.clip(0.0, self.lower, self.upper))
        least = least or float(self._cost_sizes().min())
        return least, max(least, self.size_of(solution))

    def _costs(self) -> Floats:
        """A sample of the costs that occur within the box."""
        return np.concatenate([self.objective(end)[0] for end in (self.low, self.high)])

    def _usual_unit(self) -> float:
        return _power_of_two(float(np.median(self._cost_sizes())) / 64)

    def _cost_sizes(self) -> Floats:
        sizes: Floats = np.abs(self._costs())
        return sizes[sizes > 0] if sizes.any() else np.ones(1)

    def suited_to(self, solution: Solution, epsilon: float | None = None) -> Self:
        """This problem, or a copy with another unit if a good solution shows that it needs one.

        Where most costs are big-M penalties, the median says nothing of the costs that decide,
        and those would sink below the solvers' tolerances. Where most are the prices of huge
        quantities, those would overflow.
        """
        sizes = self._cost_sizes()
        size = self.size_of(solution) or max(sizes.min(), sizes.max() / 2**40)
        size = min(size, 2**10 * max(self.size_range(solution)[0], size / 2**40))
        coarsest = min(size / 16, max(64 * (epsilon or size), size / 2**26))
        if coarsest / 2**20 <= self.unit <= coarsest:
            return self
        suited = copy.copy(self)
        suited.unit = _power_of_two(coarsest / (16 if self.unit > coarsest else 1024))
        return suited

    def fingerprint(self) -> str:
        model, rows, digest = self.model, self.model.rows, hashlib.sha256()
        data = [self.gain, *self._defining_data(), self.lower, self.upper, [self.sign, self.offset]]
        data += [model.lower, model.upper, model.integer, rows.lower, rows.upper]
        data += [rows.matrix.data, rows.matrix.indices, rows.matrix.indptr]
        data += [table for table in (self.scenarios, self.scenario_weights) if table is not None]
        for values in data:
            digest.update(np.asarray(values, "<f8").tobytes())
        return digest.hexdigest()[:32]

    def at(self, f: Floats) -> Self:
        """The same problem with its box shrunk to the one scenario f, in maximising form."""
        point = copy.copy(self)
        point.lower = point.upper = self.sign * f
        return point

    def with_scenarios(self, scenarios: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """The same problem with a history: a row for each scenario, in the order of `names`.

        `weights` are in any unit. A scenario of weight 0 is left out.
        """
        table = np.array(scenarios, float)
        if table.ndim != 2 or table.shape[1] != len(self.names) or not len(table):
            wanted = f"scenarios must be rows of {len(self.names)} numbers"
            raise InputError(f"{wanted}; these have shape {table.shape}")
        if not np.isfinite(table).all():
            raise InputError("a scenario holds NaN or infinity")
        known, shares = copy.copy(self), weight_shares(weights, len(table))
        known.scenarios, shares = table[shares > 0], shares[shares > 0]
        known.scenario_weights = shares if np.ptp(shares) else None
        known.former = None
        return known

    def solution(self, point: Floats, leeway: float = 0.0, tight: bool = False) -> Solution | None:
        """Rounds a solver's point and values it from the data; None if it is infeasible.

        With `tight`, it must meet the rows to their last digits.
        """
        model = self.model
        point = np.where(model.integer, np.rint(point), np.clip(point, model.lower, model.upper))
        for reading in _readings(point):
            if not model.violation(reading, leeway, tight):
                columns = np.flatnonzero(reading)
                values = reading[columns]
                profit = float(self.gain[columns] @ values)
                return Solution(columns, values, self.slopes(reading), profit)
        return None

    def vector(self, solution: Solution) -> Floats:
        point = np.zeros(len(self.model))
        point[solution.columns] = solution.values
        return point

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
