"""What oracles answer: solutions with a bound, and the nodes of a tree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from mpdist.core.parametric import Solution


@dataclass(frozen=True)
class Finding:
    """An upper bound (inf: none; -inf: infeasible), and solutions, best first.

    The bound is a claim, unless it is a `Bound` with better evidence.
    """

    bound: float
    solutions: Sequence[Solution] = ()


@dataclass(slots=True, eq=False)
class Node:
    """A part of the feasible set, a proved bound on the regret in it, and its oracle's notes."""

    bound: float
    state: Any = None


@dataclass(frozen=True)
class Expansion:
    """What became of some nodes. `open` and the closed parts cover them whole."""

    closed: float
    """The largest bound of any part that was closed or fixed away."""
    open: Sequence[Node] = ()
    """What is left to search; depth first takes the last one next."""
    solutions: Sequence[Solution] = ()


class UnboundedError(Exception):
    """The objective has no finite optimum."""


class NodeOracle(Protocol):
    batch: int
    """How many nodes it likes to be given at once."""

    def root(self) -> Node: ...

    def expand(self, nodes: Sequence[Node]) -> Expansion:
        """Bounds the nodes. Each is closed, split, or returned with a solution found in it."""
