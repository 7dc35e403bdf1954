"""A mixed integer linear model in matrix form."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.errors import InputError

FEASIBILITY = 1e-6
RELATIVE_FEASIBILITY = 1e-9
"""A solution may break a row by the lesser of these two: absolute, and relative to its terms."""
TIGHT = 1e-13
"""What a solver's point is brought within where it can be, since a penalty magnifies the rest."""
WHOLE_ROUNDING, REAL_ROUNDING = 2.0**-51, 2.0**-49
"""It may always do so by the last digits of its integer and of its continuous terms."""


def decimal_scale(values: Floats, largest: float) -> float | None:
    """The least power of ten that makes every value whole and none above `largest`, if any."""
    distinct = np.unique(np.abs(values))
    for digits in range(10):
        scaled = distinct * 10.0**digits
        if scaled.max(initial=0) > largest:
            break
        if (np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all():
            return float(10.0**digits)
    return None


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    room: Floats = field(default_factory=lambda: np.zeros(0))
    """The most by which an accepted plan may break each row. Bounds must allow for it."""

    def __post_init__(self) -> None:
        if not len(self.room):
            object.__setattr__(self, "room", np.zeros(len(self)))

    def __len__(self) -> int:
        return len(self.lower)

    def widened(self, share: float = 1.0) -> "Rows":
        """Rows with no room, whose sides have moved out by that share of it."""
        return Rows(self.matrix, self.lower - share * self.room, self.upper + share * self.room)

    @staticmethod
    def of(matrix: object, lower: object = -np.inf, upper: object = np.inf) -> "Rows":
        """Rows from any dense or sparse matrix; a single bound stands for all."""
        packed = sparse.csr_array(matrix, dtype=float, copy=True)  # type: ignore[call-overload]
        count = packed.shape[0]
        return Rows(packed, np.full(count, lower, float), np.full(count, upper, float))

    @staticmethod
    def stack(parts: Sequence["Rows"], width: int) -> "Rows":
        """The parts one under another, padded on the right to `width` columns."""
        padded = [
            sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width))
            for m in (part.matrix for part in parts)
        ]
        return Rows(
            sparse.csr_array(sparse.vstack(padded, format="csr")),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.room for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Model:
    """Optimise `cost @ x + constant` over the rows, the bounds and the integrality."""

    cost: Floats
    rows: Rows
    lower: Floats
    upper: Floats
    integer: Bools
    maximize: bool = True
    constant: float = 0.0
    names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    @property
    def binary(self) -> Bools:
        return self.integer & (self.lower > -1) & (self.upper < 2)

    @property
    def empty(self) -> bool:
        """Whether some bounds cross, which solvers take for an error and not for infeasibility."""
        return bool((self.lower > self.upper).any() or (self.rows.lower > self.rows.upper).any())

    @property
    def row_scale(self) -> float | None:
        """What makes the rows whole for an integer solver; None if they or the bounds forbid it."""
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        if not reach.sum() < 2.0**50:
            return None
        return decimal_scale(self.rows.matrix.data, 2.0**60 / max(float(reach.sum()), 1.0))

    def with_rows(self, *more: Rows) -> "Model":
        return replace(self, rows=Rows.stack([self.rows, *more], len(self)))

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats) -> "Model":
        """The model with more continuous variables, which no row mentions yet."""
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            rows=Rows.stack([self.rows], len(self) + len(cost)),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.zeros(len(cost), bool)]),
        )

    def fixing(self, columns: object, values: object) -> "Model":
        """The model with these columns held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        at, value = np.asarray(columns), np.asarray(values, float)
        lower[at], upper[at] = np.maximum(lower[at], value), np.minimum(upper[at], value)
        return replace(self, lower=lower, upper=upper)

    def row_name(self, row: int) -> str:
        named = row < len(self.row_names) and self.row_names[row]
        return repr(self.row_names[row]) if named else str(row + 1)

    def violation(self, point: Floats, leeway: float = 0.0, tight: bool = False) -> str | None:
        """What makes `point` infeasible, or None."""
        room = np.minimum(FEASIBILITY, RELATIVE_FEASIBILITY * np.abs(point)) + leeway
        room[self.integer] = FEASIBILITY
        inside = (point >= self.lower - room) & (point <= self.upper + room)
        wrong = ~inside | (self.integer & (point != np.rint(point)))
        if wrong.any():
            column = int(wrong.argmax())
            return f"{self.names[column] if self.names else column} cannot be {point[column]:g}"
        for row, excess in self.broken_rows(point, leeway, tight).items():
            return f"row {self.row_name(row)} is broken by {abs(excess):g}"
        return None

    def broken_rows(
        self, point: Floats, leeway: float = 0.0, tight: bool = False
    ) -> dict[int, float]:
        """By how much `point` is above each row that it breaks, or if negative, below.

        `leeway` allows that much more, relative to a row's continuous terms or to 1.
        """
        rows, activity = self.rows, self.rows.matrix @ point
        suspects = np.flatnonzero((activity < rows.lower) | (activity > rows.upper))
        if not len(suspects):
            return {}
        matrix = rows.matrix[suspects]
        fine = matrix.astype(np.longdouble) @ point.astype(np.longdouble)
        side = np.clip(fine, rows.lower[suspects], rows.upper[suspects])
        excess, sizes = (fine - side).astype(float), abs(matrix)
        real = sizes @ np.abs(point * ~self.integer)
        whole = sizes @ np.abs(point * self.integer) + np.abs(side).astype(float)
        # A row whose terms are all near zero is measured by its finest coefficient.
        grain = np.full(len(suspects), 1.0)
        np.minimum.at(grain, np.repeat(np.arange(len(grain)), np.diff(sizes.indptr)), sizes.data)
        relative = np.where(tight & (sizes @ ~self.integer > 0), TIGHT, RELATIVE_FEASIBILITY)
        room = np.minimum(FEASIBILITY, relative * (real + whole + 1e-6 * grain))
        room = np.maximum(room, WHOLE_ROUNDING * whole + REAL_ROUNDING * real)
        broken = np.abs(excess) > room + leeway * np.maximum(real, 1)
        return dict(zip(suspects[broken].tolist(), excess[broken].tolist(), strict=True))

    def row_room(self) -> Floats:
        """The most that `broken_rows` forgives of each row, anywhere within the bounds."""
        rows, count = self.rows, len(self.rows)
        entry, column = rows.matrix.data, rows.matrix.indices
        row = np.repeat(np.arange(count), np.diff(rows.matrix.indptr))
        with np.errstate(invalid="ignore"):
            ends = np.array([entry * self.lower[column], entry * self.upper[column]])
            positive = np.bincount(row, np.fmax(ends.max(axis=0), 0), count)
            negative = np.bincount(row, np.fmax(-ends.min(axis=0), 0), count)
            # At a side, the positive terms less the negative ones equal that side.
            sides = np.array([rows.lower, rows.upper])
            sizes = np.minimum(2 * positive - sides, 2 * negative + sides) + np.abs(sides)
        size = (1 + 1e-6) * np.where(np.isinf(sides), 0, sizes).max(axis=0, initial=0)
        real = np.bincount(row, ~self.integer[column], count) > 0
        digits = np.where(real, REAL_ROUNDING, WHOLE_ROUNDING) * np.where(size < 2**51, size, 0)
        room = np.maximum(np.minimum(FEASIBILITY, RELATIVE_FEASIBILITY * size), digits)
        fractions = np.bincount(row, entry != np.rint(entry), count) > 0
        return np.where(real | fractions | (sides != np.rint(sides)).any(axis=0), room, 0.0)

    def check(self) -> None:
        """Refuses a model from outside that is malformed."""
        size = len(self)
        sizes = {"lower": len(self.lower), "upper": len(self.upper), "names": len(self.names)}
        sizes |= {"integer": len(self.integer), "the matrix": self.rows.matrix.shape[1]}
        for what, length in sizes.items():
            if length != size:
                raise InputError(f"the cost has {size} variables but {what} has {length}")
        finite = {"cost": self.cost, "matrix": self.rows.matrix.data, "constant": self.constant}
        for what, values in finite.items():
            if not np.isfinite(np.asarray(values)).all():
                raise InputError(f"the model's {what} holds NaN or infinity")
        for low, high in ((self.lower, self.upper), (self.rows.lower, self.rows.upper)):
            if not ((low < np.inf) & (high > -np.inf)).all():
                raise InputError("a bound of the model is NaN, or infinite on the wrong side")
        if len(self.column_of) != size:
            twice = Counter(self.names).most_common(1)[0][0]
            raise InputError(f"two variables are named {twice!r}; rename one")
