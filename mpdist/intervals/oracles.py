"""The questions that algorithms ask. Each oracle is built for one ledger and reads it live."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import Finding, NodeOracle
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger


@dataclass(frozen=True)
class Proposal:
    """A proved bound on the regret outside the excluded ŷ, and the ŷ to try next."""

    bound: float
    y: Bools | None


class RegretOracle(Protocol):
    def worst(self) -> Finding:
        """Where is the regret largest? Finds one above the threshold, or proves what it can."""


@runtime_checkable
class WholeTree(Protocol):
    """A solver that keeps RyA's tree itself."""

    def search(self) -> float:
        """Offers the ledger what it finds on the way, and returns the bound that it ends with."""


class Relaxation(Protocol):
    def propose(self, threshold: float) -> Proposal:
        """Solves Q⁺ with x's integrality dropped, looking only above `threshold`."""


class Completer(Protocol):
    def __call__(self, y: Bools, gap: float, floor: float) -> Finding:
        """Maximises c·x for this y to the absolute `gap`, or shows that it is at most `floor`."""


class LocalSearch(Protocol):
    def hunt(self) -> Sequence[Solution]:
        """Solutions with a regret above the threshold, best first, if any are easy to find."""

    def polish(self, solution: Solution) -> Solution:
        """A solution near this one with at least its regret."""


class Oracles(Protocol):
    """What a method's loop is given beside the ledger."""

    @property
    def depth_first(self) -> bool: ...

    @property
    def faithful(self) -> bool: ...

    @property
    def search(self) -> LocalSearch: ...

    def regret(self, linearised: bool = False) -> RegretOracle:
        """On Q⁺, or if `linearised` on the older Q."""

    def tree(self) -> NodeOracle | WholeTree: ...

    def relaxation(self) -> Relaxation: ...

    def complete(self, y: Bools, gap: float, floor: float) -> Finding:
        """A `Completer`."""

    def optimum(self, f: Floats) -> Finding:
        """A good solution of P(f), and some true bound."""


class Solver(Protocol):
    """A whole algorithm with its oracles, for what is built on top of one."""

    def certify(self, ledger: Ledger) -> None: ...

    def local_search(self, ledger: Ledger) -> LocalSearch: ...

    def optimum(self, f: Floats, budget: Budget, proof: bool) -> Finding:
        """Solves P(f). Without `proof` a good solution will do, and the bound may be loose."""


class NoLocalSearch:
    def hunt(self) -> Sequence[Solution]:
        return ()

    def polish(self, solution: Solution) -> Solution:
        return solution
