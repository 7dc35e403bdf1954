"""The thesis's random SPLP instances (section 5)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mpdist.core.errors import InputError, real, whole
from mpdist.core.problem import Traits
from mpdist.problems.splp.problem import TRAITS, Splp


@dataclass
class Generator:
    """Draws plant location problems: `problem=splp`. `mpdist run --help` has the parameters."""

    traits: ClassVar[Traits] = TRAITS

    n: int = 50
    dl: float = 1.0
    du: float = 100.0
    fmin: float = 100.0
    fmax: float = 400.0
    beta: float = 0.05

    def __post_init__(self) -> None:
        self.n = whole("problem.n", self.n, high=3000)
        self.beta = real("problem.beta", self.beta, high=1)
        for least, most in (("dl", "du"), ("fmin", "fmax")):
            for key in (least, most):
                setattr(self, key, real(f"problem.{key}", getattr(self, key), high=1e12))
            if getattr(self, least) > getattr(self, most):
                ends = [f"problem.{key}={getattr(self, key):g}" for key in (least, most)]
                raise InputError(" is above ".join(ends))

    @property
    def effort(self) -> float:
        """Cheap plants mean more of them open, and a larger tree."""
        return float(self.n**3 * self.du / max(self.fmin + self.fmax, 1))

    def __call__(self, rng: np.random.Generator) -> Splp:
        points = rng.random((self.n, 2))
        distance = np.abs(points[:, None] - points).sum(axis=2)
        serve = 3 * rng.uniform(self.dl, self.du, self.n) / (1 + distance)
        reach = serve.sum(axis=1)
        share = (reach - reach.min()) / (np.ptp(reach) or 1.0)
        fixed = self.fmin + share * (self.fmax - self.fmin)
        lower, upper = np.rint(-(1 + self.beta) * fixed), np.rint(-(1 - self.beta) * fixed)
        return Splp(np.rint(serve), lower, upper, maximize=True)
