"""New candidates and new witnesses for shrinking, by the hundred, from a quick local search."""

from typing import Protocol, runtime_checkable

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.shrink.witnesses import Witnesses

PULL = 0.5
"""The furthest that a scenario is drawn from a member's witnesses towards another's."""
BLUR = 3.0
"""Noise on the count of shared ones, so that the nearest witness is not always the same."""
NEAR_MISSES = 0.3
"""The share of climbs that start from the witnesses covered most narrowly."""
MIXING = 0.6
"""The share of a second solution's ones that a start takes on."""


@runtime_checkable
class Explorer(Protocol):
    """A local search that can start from any y. It gives each y found with its best c·x."""

    def maxima(self, starts: Bools) -> tuple[Bools, Floats]:
        """Local maxima of the regret against its ledger."""

    def optima(self, scenarios: Floats, starts: Bools) -> tuple[Bools, Floats]:
        """A good y for each scenario."""

    def solution(self, y: Bools) -> Solution: ...


def add_candidates(
    known: Witnesses,
    chosen: list[int],
    ledger: Ledger,
    explorer: Explorer,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Moves members towards a witness nearby, in the hope that they keep their own as well."""
    regrets = known.regrets(chosen)
    needy = (regrets <= ledger.target).sum(axis=0) <= 1
    needy[chosen] = True
    owner, y = regrets[:, needy].argmin(axis=0), known.y[needy].astype(float)
    seeds = rng.integers(len(y), size=count)
    own = np.equal.outer(owner[seeds], owner)
    weights = own * (1 - rng.random(own.shape))
    centres = weights @ y / weights.sum(axis=1, keepdims=True)
    nearest = np.where(own, -1, y[seeds] @ y.T + BLUR * rng.random(own.shape)).argmax(axis=1)
    shares = centres + PULL * rng.random((count, 1)) * (y[nearest] - centres)
    found = explorer.optima(ledger.low + ledger.width * shares, known.y[chosen][owner[seeds]])
    known.learn_plans(*found, explorer.solution)


def add_witnesses(
    known: Witnesses, chosen: list[int], explorer: Explorer, count: int, rng: np.random.Generator
) -> None:
    """Looks for what `chosen` misses. The explorer's ledger holds those members."""
    narrow = np.argsort(-known.regrets(chosen).min(axis=0))[: int(NEAR_MISSES * count)]
    starts = known.y[np.r_[narrow, rng.integers(len(known), size=count - len(narrow))]]
    starts |= known.y[rng.integers(len(known), size=count)] & (rng.random(starts.shape) < MIXING)
    known.learn_plans(*explorer.maxima(starts), explorer.solution)
