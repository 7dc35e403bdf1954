"""What a solver is asked: is any solution worth more than the threshold?"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.parametric import Solution
from mpdist.numerics.formulation import Formulation
from mpdist.solvers.glop import Vertex


class Subproblem(ABC):
    """Values are in the problem's own units, and the model's objective in `unit`."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.unit = formulation, formulation.problem.unit

    @property
    @abstractmethod
    def budget(self) -> Budget: ...

    @property
    @abstractmethod
    def threshold(self) -> float:
        """It never falls."""

    @property
    @abstractmethod
    def floor(self) -> float:
        """No bound below this is of any use, so solutions worth less may be left out."""

    @property
    @abstractmethod
    def slack(self) -> float:
        """Differences of value up to this are rounding."""

    @property
    @abstractmethod
    def fine(self) -> bool:
        """Whether the gap asked for is so small that the rows' room must count as rounding."""

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def value(self, solution: Solution) -> float:
        """From the data."""

    @abstractmethod
    def offer(self, *solutions: Solution) -> bool:
        """Takes these into account. True if any was worth more than the threshold."""

    @abstractmethod
    def with_cutoff(self, level: float, budget: Budget) -> Self:
        """The same subproblem with `level` as its threshold. It is offered nothing."""

    def heeded(self, vertex: Vertex) -> Vertex:
        """A safe LP's vertex, with the bound that this subproblem goes by."""
        return replace(vertex, value=vertex.value - vertex.forgivable) if self.fine else vertex

    def feed(self) -> Callable[[], Rows | None]:
        """Each call of the result gives the rows that the model has gained since the last."""
        return lambda: None

    def branching(self, rule: str) -> tuple[Floats, float]:
        """As `branching_weights`, for each column."""
        costs = np.abs(self.model().cost)
        return 1 + np.log1p(costs / (np.median(costs) or 1.0)), 0.5
