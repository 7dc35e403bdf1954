"""The thesis's random FCHMKP instances (section 5)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mpdist.core.errors import InputError, one_of, real, whole
from mpdist.core.problem import Traits
from mpdist.problems.fchmkp.problem import TRAITS, Fchmkp

MOST_PAIRS = 10_000_000


@dataclass
class Generator:
    """Draws multiple knapsacks: `problem=fchmkp`. `mpdist run --help` has the parameters."""

    traits: ClassVar[Traits] = TRAITS

    n: int = 10
    m: int = 100
    delta: float = 0.35
    beta: float = 0.075
    capacity_basis: str = "items"

    def __post_init__(self) -> None:
        self.n, self.m = whole("problem.n", self.n), whole("problem.m", self.m)
        if self.n * self.m > MOST_PAIRS:
            raise InputError(f"problem.n times problem.m must be at most {MOST_PAIRS:,}")
        self.delta = real("problem.delta", self.delta, high=1000)
        self.beta = real("problem.beta", self.beta, high=1)
        bases = ("items", "knapsacks")
        self.capacity_basis = one_of("problem.capacity_basis", self.capacity_basis, bases)

    @property
    def effort(self) -> float:
        return float(self.n * self.m)

    def __call__(self, rng: np.random.Generator) -> Fchmkp:
        weights, profits = rng.uniform(1, 1000, (2, self.m))
        share = rng.random(self.n)
        count = self.m if self.capacity_basis == "items" else self.n
        capacities = 500 * count * self.delta * share / share.sum()
        fixed = rng.uniform(0.5, 1.5, self.n) * capacities
        beta = rng.uniform(0, self.beta, self.n)
        data = (profits, weights, capacities, -(1 + beta) * fixed, -(1 - beta) * fixed)
        return Fchmkp(*(np.rint(values) for values in data))
