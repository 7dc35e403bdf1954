"""What a `PointSolver` is asked, and what it answers. Both travel to workers."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Tally
from mpdist.core.parametric import Solution
from mpdist.numerics.derivation import Cut


class Depth(IntEnum):
    """How hard a solve looks."""

    RELAXED = 0
    """The LP's bound, and for a pure LP its solution."""
    SOLUTION = 1
    """A solution within the gap on a solver's word, and some checked bound."""
    PROOF = 2
    """A solution, and a checked bound within the gap of it."""


@dataclass(frozen=True)
class SolveRequest:
    """One solve at the scenario f, to the relative `gap` or to `abs_gap`, whichever is wider."""

    f: Floats
    depth: Depth
    seconds: float = np.inf
    known: Solution | None = None
    """The incumbent."""
    gap: float = 0.0
    abs_gap: float = 0.0
    lp_gap: float = 0.0
    """A wider gap that will do where closing it would take a tree or a MIP solver."""
    enough: float = -np.inf
    """A bound this low will do, whatever the gap."""
    rounding: float = np.inf
    """The most that may be left of the gap as rounding, if that is less than usual."""
    quick: bool = False
    """Whether to stop short of a MIP solver and a long tree, where cuts do most of the work."""
    cuts: tuple[Cut, ...] = ()
    """From other workers, or from an earlier run."""


@dataclass(frozen=True)
class SolveResult:
    """A `Bound` on the optimum, and the best solution if it is better than the incumbent."""

    bound: float
    solution: Solution | None = None
    tally: Tally = field(default_factory=Tally)
    unbounded: bool = False
    cut_short: bool = False
    cuts: tuple[Cut, ...] = ()
    """Those that this solve found."""
