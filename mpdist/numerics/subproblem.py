"""What a solver is asked: is any solution worth more than the threshold?"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.parametric import Solution
from mpdist.intervals.ledger import SLACK
from mpdist.numerics.formulation import Formulation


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

    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def value(self, solution: Solution) -> float:
        """From the data."""

    @abstractmethod
    def offer(self, *solutions: Solution) -> bool:
        """Takes these into account. True if any was worth more than the threshold."""

    @abstractmethod
    def raised(self, level: float, budget: Budget) -> Self:
        """The same question with `level` as its threshold. It is offered nothing."""

    def feed(self) -> Callable[[], Rows | None]:
        """Each call of the result gives the rows that the model has gained since the last."""
        return lambda: None

    def branching(self, rule: str) -> tuple[Floats, float]:
        """As `branching_weights`, for each column."""
        costs = np.abs(self.model().cost)
        return 1 + np.log1p(costs / (np.median(costs) or 1.0)), 0.5


class PointProblem(Subproblem):
    """P(f), to the relative `gap` or to `abs_gap`, whichever is wider."""

    def __init__(
        self,
        formulation: Formulation,
        f: Floats,
        gap: float,
        budget: Budget,
    ) -> None:
        super().__init__(formulation)
        self.f, self.gap, self.abs_gap = f, gap, 0.0
        self._budget, self._level = budget, -math.inf
        self.best: list[Solution] = []
        """The best known solution, once there is one."""
        self.fixed: tuple[Indices, Floats] | None = None
        """Values that some columns have in every solution worth more than the threshold."""
        self.shut_out = -math.inf
        """The most that a solution without those values is worth."""

    @property
    def budget(self) -> Budget:
        return self._budget

    @property
    def threshold(self) -> float:
        size = abs(self.floor + self.formulation.problem.offset) if self.best else 0.0
        return max(self._level, self.floor + max(size * self.share, self.abs_gap, self.slack / 2))

    @property
    def share(self) -> float:
        """The gap as a share of a solution's value. One above 1 asks for any solution at all."""
        return self.gap if self.gap > 1 else self.gap / (1 + self.gap)

    @property
    def floor(self) -> float:
        return self.value(self.best[0]) if self.best else -math.inf

    @property
    def slack(self) -> float:
        return SLACK * sum(self.formulation.problem.size_of(best, self.f) for best in self.best)

    def model(self) -> Model:
        model = self.formulation.priced(self.f)
        return model.fixing(*self.fixed) if self.fixed else model

    def value(self, solution: Solution) -> float:
        return solution.value(self.f)

    def offer(self, *solutions: Solution) -> bool:
        mattered = any(self.value(solution) > self.threshold for solution in solutions)
        self.best = sorted([*self.best, *solutions], key=self.value, reverse=True)[:1]
        return mattered

    def raised(self, level: float, budget: Budget) -> Self:
        other = copy.copy(self)
        other._level, other._budget = level, budget
        return other
