"""What an LP bound or a cut rests on, as small immutable data.

Rows and columns are named by their positions in the model. A cut is named by its `id`, which is
negative, so that one array of keys can hold rows and cuts.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpdist.core.arrays import Floats

Keys = NDArray[np.int64]
LEAF = -1
"""Stands in place of a column in a tree's node that does not branch."""


@dataclass(frozen=True, eq=False)
class Sparse:
    """The non-zeros of a vector: coefficients by column, or multipliers by row and cut."""

    keys: Keys
    values: Floats

    def to_json(self) -> list[Any]:
        """Plain data for `from_json`."""
        return [self.keys.tolist(), self.values.tolist()]

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Raises ValueError, TypeError or OverflowError if the data are malformed."""
        keys, values = data
        vector = cls(np.array(keys, np.int64), np.array(values, float))
        if not vector.keys.shape == vector.values.shape == (len(keys),):
            raise ValueError("a sparse vector needs one value for each key")
        return vector

    @property
    def cuts(self) -> list[int]:
        """The ids of the cuts among the keys."""
        return [int(key) for key in self.keys[self.keys < 0]]


@dataclass(frozen=True, eq=False)
class Cut:
    """The split cut `terms @ x <= side`.

    `split @ x` is a whole number, so it is at most `level` or at least `level + 1`. In each case
    the cut follows by weak duality, from `below` or `above` and a weight on the split itself.
    """

    terms: Sparse
    side: float
    split: Sparse
    level: float
    below: Sparse
    above: Sparse
    weights: tuple[float, float]

    @cached_property
    def id(self) -> int:
        """A negative hash of the content, so it is the same in every process."""
        digest = hashlib.blake2b(np.array([self.side, self.level, *self.weights], "<f8").tobytes())
        for vector in (self.terms, self.split, self.below, self.above):
            digest.update(vector.keys.astype("<i8").tobytes())
            digest.update(vector.values.astype("<f8").tobytes())
        return -1 - (int.from_bytes(digest.digest()[:8], "little") >> 2)

    @property
    def parents(self) -> set[int]:
        """The ids of the cuts that it is derived from."""
        return {*self.below.cuts, *self.above.cuts}

    def to_json(self) -> dict[str, Any]:
        """Plain data for `from_json`."""
        vectors = {name: getattr(self, name).to_json() for name in _VECTORS}
        return vectors | {"side": self.side, "level": self.level, "weights": list(self.weights)}

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """The cut as it was stored. Only `CutLp.add_cuts` shows that it is valid."""
        first, second = map(float, data["weights"])
        return cls(
            side=float(data["side"]),
            level=float(data["level"]),
            weights=(first, second),
            **{name: Sparse.from_json(data[name]) for name in _VECTORS},
        )


_VECTORS = ("terms", "split", "below", "above")


@dataclass(frozen=True, eq=False)
class Leaf:
    """Multipliers that bound the objective in a node, or as a Farkas `ray` show it to be empty."""

    multipliers: Sparse
    ray: bool = False


@dataclass(frozen=True, eq=False)
class Derivation:
    """A branch-and-bound tree whose leaves prove a bound. An LP's bound is a tree of one leaf."""

    nodes: tuple[tuple[int, int], ...]
    """In preorder. `(j, v)` branches on x_j ≤ v and then x_j ≥ v + 1; `(LEAF, k)` is leaf k."""
    leaves: tuple[Leaf, ...]
    rounds: int = 0
    """The rounds of bound propagation that gave the variables' bounds."""
    cutoff: tuple[float, int] | None = None
    """A floor on `cost @ x`, and the further rounds of propagation that used it as a row."""

    @property
    def cuts(self) -> set[int]:
        """The ids of the cuts that its leaves use."""
        return {key for leaf in self.leaves for key in leaf.multipliers.cuts}

    def to_json(self) -> dict[str, Any]:
        """Plain data for `from_json`."""
        return {
            "nodes": [list(node) for node in self.nodes],
            "leaves": [[leaf.multipliers.to_json(), leaf.ray] for leaf in self.leaves],
            "rounds": self.rounds,
            "cutoff": self.cutoff and list(self.cutoff),
        }

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """The derivation as it was stored. It proves nothing until it is replayed."""
        cutoff = data["cutoff"]
        return cls(
            tuple((int(column), int(value)) for column, value in data["nodes"]),
            tuple(Leaf(Sparse.from_json(vector), bool(ray)) for vector, ray in data["leaves"]),
            int(data["rounds"]),
            (float(cutoff[0]), int(cutoff[1])) if cutoff else None,
        )


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A proved upper bound, with what the LP solver reported on the way to it."""

    bound: float
    """Holds for every point within the rows' room. Infinity proves nothing; minus it, no point."""
    allowance: float = 0.0
    """The part of `bound` that is owed to the rows' room."""
    value: float = np.inf
    """The LP's optimum on the solver's word."""
    point: Floats | None = None
    reduced_costs: Floats | None = None
    """A point that has x_j a whole unit or more inside the model's bound (the upper one if the
    reduced cost is positive) is worth at most `bound - abs(reduced_costs[j])`."""
    derivation: Derivation | None = None
    unbounded: bool = False
    """On the solver's word."""
    nodes: int = 0
