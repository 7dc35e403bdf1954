"""What a certificate is about: the user's model and the pool's members, in whole numbers.

Everything is maximised: a model that minimises has its objective negated. Prices keep their sign.
A plane is a plan's value at prices of 0, and then its slopes, all times ONE³.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from mpdist.certificate.polyhedron import BITS, ONE, Polyhedron, Refusal, Wholes, require, scaled
from mpdist.core.arrays import Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool

MILLIONTH, BILLION = int(1e-6 * ONE), 10**9


class Statement:
    """Checks the members. `unit` and `rounds` are the certificate's."""

    def __init__(self, problem: Parametric, pool: Pool, unit: float, rounds: int) -> None:
        model = problem.model
        self.model, self.pool = model, pool
        self.sign = sign = 1 if model.maximize else -1
        self.driven = isinstance(problem, DrivenProblem)
        require(pool.names == problem.names, "the pool is for other prices than the model's")
        require(pool.maximize == model.maximize, "the pool is for the other sense")
        require(len(pool), "the pool has no member")
        numbers = np.r_[pool.lower, pool.upper, pool.base, pool.y.ravel()]
        require(np.isfinite(numbers).all(), "the pool holds NaN or infinity")
        require((pool.lower <= pool.upper).all(), "a range of the pool is empty")
        self._read_objective(problem)
        self._read_constraints()
        self.actual = np.array([self._member(k, plan) for k, plan in enumerate(pool.members)])
        self.stored = sign * scaled(np.column_stack([pool.base, pool.y])) * ONE**2
        """The planes by which the pool chooses. They may differ from `actual` by rounding."""
        require(self.stored.shape == self.actual.shape, "the pool's members and values differ")
        if not self.driven:
            self._add_regret_rows(unit)
        self.polyhedron.propagate(rounds)

    def _read_objective(self, problem: Parametric) -> None:
        """The costs are `_cost + exposure @ prices`. The last is the objective's constant."""
        size, count = len(self.model), len(problem.names)
        if isinstance(problem, DrivenProblem):
            entries, base = problem.exposure.tocoo(), problem.base
            self._exposed = np.r_[entries.row, np.full(count, size)]
            self._drivers, slopes = (
                np.r_[entries.col, :count],
                np.r_[entries.data, problem.constant],
            )
        else:
            self._exposed, self._drivers = problem.uncertain, np.arange(count)
            base, slopes = self.model.cost[problem.uncertain], np.ones(count)
        self._slopes = self.sign * scaled(slopes)
        self._cost = self.sign * scaled(np.r_[self.model.cost, self.model.constant]) * ONE
        np.subtract.at(self._cost, self._exposed, self._slopes * scaled(base)[self._drivers])
        self.felt = np.bincount(self._drivers, slopes != 0, count) > 0
        """Which prices have any effect."""

    def _read_constraints(self) -> None:
        """Rows are widened by their room, so that bounds hold for every plan that is accepted."""
        model, rows = self.model, self.model.rows
        self._bounds = scaled(np.r_[model.upper, -model.lower])
        box, whole = self._bounds.copy(), np.tile(model.integer, 2) & (self._bounds != math.inf)
        box[whole] = (box[whole] + MILLIONTH) >> BITS << BITS
        self._sides = scaled(np.column_stack([rows.upper, -rows.lower]))
        room = scaled(np.ldexp(np.ceil(np.ldexp(model.row_room(), BITS)), -BITS))
        sides, finite = self._sides.copy(), self._sides != math.inf
        sides[finite] += np.column_stack([room, room])[finite]
        self.polyhedron, matrix = Polyhedron(box, model.integer), rows.matrix
        self.polyhedron.add_rows(np.diff(matrix.indptr), matrix.indices, scaled(matrix.data), sides)

    def _member(self, k: int, plan: Mapping[str, float]) -> Wholes:
        point, column_of = np.zeros(len(self.model)), self.model.column_of
        for name, value in plan.items():
            require(name in column_of, f"member {k} sets {name!r}, which the model does not have")
            point[column_of[name]] = value
        try:
            return self.plane(point)
        except Refusal as refusal:
            raise Refusal(f"member {k} is infeasible: {refusal}") from None

    def plane(self, point: Floats) -> Wholes:
        """The plane of a point that is feasible within the stated tolerance."""
        require(np.isfinite(point).all(), "a value is NaN or infinite")
        self._check_bounds(point, x := scaled(point))
        self._check_rows(point, x)
        x, slopes = np.append(x, np.array([ONE])), np.zeros(len(self.felt), object)
        np.add.at(slopes, self._drivers, self._slopes * x[self._exposed])
        return np.concatenate([np.array([self._cost @ x], object), slopes * ONE])

    def _check_bounds(self, point: Floats, x: Wholes) -> None:
        model, both = self.model, np.append(x, -x)
        wrong = model.integer & (point != np.rint(point))
        for end in np.flatnonzero(both > self._bounds).tolist():
            j = end % len(x)
            room = MILLIONTH if model.integer[j] else min(MILLIONTH, abs(x[j]) // BILLION)
            wrong[j] |= both[end] - self._bounds[end] > room
        for j in np.flatnonzero(wrong).tolist():
            raise Refusal(f"{model.names[j]} cannot be {point[j]:g}")

    def _check_rows(self, point: Floats, x: Wholes) -> None:
        """A row may be broken by the lesser of 10⁻⁶ and 10⁻⁹ of its terms, or their last digits."""
        model, matrix = self.model, self.model.rows.matrix
        at = np.flatnonzero(point[matrix.indices])
        row, column = np.searchsorted(matrix.indptr, at, "right") - 1, matrix.indices[at]
        terms = self.polyhedron.entries[at] * x[column]
        sums = np.zeros((len(model.rows), 3), object)
        np.add.at(sums[:, 0], row, terms)
        np.add.at(sums, (row, 1 + model.integer[column]), np.abs(terms))
        both = np.column_stack([sums[:, 0], -sums[:, 0]])
        rows, side = np.nonzero(-(-both >> BITS) > self._sides)
        limit = self._sides[rows, side] * ONE
        excess, real, whole = both[rows, side] - limit, sums[rows, 1], sums[rows, 2] + abs(limit)
        room = np.minimum((real + whole + MILLIONTH * ONE) // BILLION, MILLIONTH * ONE)
        for k in np.flatnonzero(excess > np.maximum(room, (whole >> 51) + (real >> 49))):
            raise Refusal(f"row {model.row_name(rows[k])} is broken by {excess[k] / ONE**2:g}")

    def _add_regret_rows(self, unit: float) -> None:
        """A plan's regret is largest where its own binaries are worth most and all others least.

        There the pool is worth `origin + unit * z`, for the least z that these rows allow.
        """
        pool, size, polyhedron = self.pool, len(self.model), self.polyhedron
        require(self.model.binary[self._exposed].all(), "an uncertain variable is not binary")
        same = (self.stored[:, 1:] == self.actual[:, 1:]).all()
        require(same, "a member is stored with other binaries than it has")
        self.worst, self.best = (pool.lower, pool.upper)[:: self.sign]
        width = np.abs(scaled(self.best) - scaled(self.worst))
        least, most = (
            self.stored @ np.append(np.array([ONE]), scaled(end)) // ONE**3
            for end in (self.worst, self.best)
        )
        self._origin, self._unit = least.max(), scaled([unit])[0]
        # Each member is worth `gain` above the origin, less the widths of its binaries that the
        # plan does not set. As z >= 0, no width need count for more than `gain`.
        gain = np.maximum(most - self._origin, 0)
        highest = -(-gain.max() * ONE // self._unit)
        polyhedron.box = np.insert(polyhedron.box, [size, 2 * size], np.array([highest, 0], object))
        polyhedron.integer, polyhedron.size = np.append(polyhedron.integer, False), size + 1
        for own, above in zip(pool.y == 1, gain, strict=True):
            entries = np.array([*(min(w, above) for w in width[own]), -self._unit], object)
            sides = np.array([[entries[:-1].sum() - above, math.inf]], object)
            polyhedron.add_rows([len(entries)], np.append(self._exposed[own], size), entries, sides)

    def objective(self, prices: Sequence[float] | None) -> tuple[Wholes, Fraction]:
        """The costs and the constant at these prices, or with none, of the regret problem."""
        if prices is None:
            require(not self.driven, "a pool of drivers has no regret problem")
            cost, constant = self.objective(self.best.tolist())
            cost[-1] = -self._unit * ONE
            return cost, constant - Fraction(self._origin, ONE)
        require(len(prices) == len(self.felt), "it has the wrong number of prices")
        cost = self._cost.copy()
        np.add.at(cost, self._exposed, self._slopes * scaled(prices)[self._drivers])
        constant, cost[-1] = Fraction(cost[-1], ONE**2), 0
        return cost[: self.polyhedron.size], constant
