"""What every MIP solver is given and gives back. Models maximise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows

LONGEST_SOLVE_S = 1e8

Tuning = Mapping[str, bool | int | float | str]
"""SCIP's parameters by name. `heuristics`, `presolve` and `separating` take an emphasis."""


@dataclass(frozen=True)
class Callbacks:
    """Each is shown a point and may return rows that cut it off."""

    at_solution: Callable[[Floats], Rows | None]
    at_node: Callable[[Floats], Rows | None] | None = None
    at_bound: Callable[[float], None] | None = None
    node_depths: int = 1
    """`at_node` and `at_bound` are called at depths that are multiples of this; 0 is the root."""


@dataclass(frozen=True)
class Options:
    """A solver ignores those that it has no use for."""

    cutoff: float | None = None
    """Look only above this value. SCIP would measure a gap from it, so it then ignores gaps."""
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    solutions: int = 1
    seed: int = 0
    tuning: Tuning = field(default_factory=dict)
    callbacks: Callbacks | None = None
    """Only for a solver with `lazy_rows`."""
    branch_first: Sequence[int] = ()
    hint: Floats | None = None
    floor: float | None = None
    """Points worth less may be left out, which lets hard numbers be scaled better."""
    ceiling: float | None = None
    """A bound that is already proved."""
    nodes: int | None = None
    unit: float = 1.0
    """The costs times this are the user's, which an exact solver makes whole."""
    rescaled: bool = False
    """Whether the model had hard numbers, which calls for a finer feasibility tolerance."""


@dataclass(frozen=True)
class Answer:
    """A solver's upper bound (inf: none, -inf: infeasible), and its points, best first."""

    bound: float
    points: list[Floats]
    maybe_unbounded: bool = False


class MipSolver(Protocol):
    name: str
    exact: bool
    """Whether it computes in whole numbers. It is then given the model unscaled."""
    lazy_rows: bool
    """Whether it calls `Options.callbacks`."""

    def solve(self, model: Model, budget: Budget, options: Options) -> Answer:
        """Ends with the budget, or on its stop. A failure is a note and an answer with no bound."""
