"""Fewer members for costs that follow drivers. A pool gives way only to one that is proved."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Bools, Floats
from mpdist.core.parametric import Solution
from mpdist.drivers.ledger import DriverLedger
from mpdist.numerics.cover import small_cover

SWAPS = 200
MARGINS = (0.6, 0.75, 0.9)
"""Shares of the tolerance to cover within. A cover with room to spare is cheaper to prove."""


@dataclass(frozen=True)
class Thinning:
    prove: Callable[[DriverLedger], None]
    adopt: Callable[[DriverLedger], None]
    kept: Solution | None = None
    """A member that must stay."""
    quick: bool = False

    def prune(self, ledger: DriverLedger) -> DriverLedger:
        """Drops each member that the others are shown to stand in for."""
        owners = ledger.regions.owners()
        idle = [member for k, member in enumerate(ledger.members) if k not in owners]
        for leaving in (idle, *([member] for member in ledger.members if member not in idle)):
            rest = [m for m in ledger.members if m not in leaving or m is self.kept]
            if not 0 < len(rest) < len(ledger) or ledger.budget.expired:
                continue
            if self._covers(ledger)[_places(ledger, rest)].any(axis=0).all():
                ledger = self._tried(ledger, rest, len(rest))
        return ledger

    def cover_again(
        self, ledger: DriverLedger, rng: np.random.Generator, rounds: int
    ) -> DriverLedger:
        """Covers the solved points with fewer of the known solutions, and proves the cover."""
        for _ in range(rounds):
            start, size = _places(ledger, ledger.members), len(ledger) - 1
            if not size or ledger.budget.expired:
                break
            found = [small_cover(self._covers(ledger, m), start, size, SWAPS, rng) for m in MARGINS]
            if not (covers := [cover for cover in found if cover]):
                break
            # The proof will find gaps between the solved points, so there must be places to spare.
            chosen = next((cover for cover in covers if len(cover) <= 0.75 * size), covers[-1])
            members = [ledger.known.solutions[at] for at in chosen]
            ledger = self._tried(ledger, sorted(members, key=lambda m: m is not self.kept), size)
        return ledger

    def _tried(self, ledger: DriverLedger, members: list[Solution], rmax: int) -> DriverLedger:
        goal = replace(ledger.goal, rmax=rmax, gap=params.ANY_GAP, quick=self.quick)
        self.prove(trial := DriverLedger(ledger.known, members, goal, ledger.budget))
        if not trial.certified:
            return ledger
        self.adopt(trial)
        return trial

    def _covers(self, ledger: DriverLedger, margin: float = 1.0) -> Bools:
        """Whether each known solution is within the tolerance of the best known at each point.

        A last column is covered by `kept` alone.
        """
        known, goal = ledger.known, ledger.goal
        values = known.values(known.points).T
        best = values.max(axis=0)
        allowed = (
            margin * goal.tolerance * (np.abs(best + known.problem.offset) if goal.relative else 1)
        )
        keeping = [self.kept in (None, solution) for solution in known.solutions]
        return np.column_stack([best - values <= allowed + ledger.slack, keeping])


def _places(ledger: DriverLedger, members: list[Solution]) -> list[int]:
    return [ledger.known.solutions.index(member) for member in members]


def middles(ledger: DriverLedger) -> list[Floats]:
    """The middle of each region and of near pairs, whose optima cover more than the corners'."""
    known, corners = ledger.known, ledger.regions.t[ledger.regions.alive]
    planes = np.array([known.plane(member) for member in ledger.members])
    values = planes[:, 0] + corners @ planes[:, 1:].T
    touching = values >= values.max(axis=1, keepdims=True) - ledger.slack
    centres = np.array([corners[own].mean(axis=0) for own in touching.T if own.any()])
    nearest = np.argsort(np.abs(centres[:, None] - centres).sum(axis=2), axis=1)[:, :3]
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest.tolist()) for b in row}
    return [(centres[a] + centres[b]) / 2 for a, b in sorted(pairs)]
