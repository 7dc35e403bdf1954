"""Fewer members for costs that follow drivers. A pool gives way only to one that is proved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Bools
from mpdist.core.parametric import Solution
from mpdist.drivers.ledger import DriverLedger
from mpdist.numerics.cover import small_cover

Prove = Callable[[DriverLedger], None]
SWAPS = 200
MARGINS = (0.6, 0.75, 0.9)
"""Shares of the tolerance to cover within. A cover with room to spare is cheaper to prove."""


def _covers(ledger: DriverLedger, margin: float = 1.0) -> Bools:
    """Whether each known solution is within the tolerance of the best known at each point."""
    values, goal = ledger.known.values(ledger.known.points).T, ledger.goal
    best = values.max(axis=0)
    allowed = (
        margin
        * goal.tolerance
        * (np.abs(best + ledger.known.problem.offset) if goal.relative else 1.0)
    )
    return np.asarray(best - values <= allowed + ledger.slack)


def _places(ledger: DriverLedger) -> list[int]:
    return [ledger.known.solutions.index(member) for member in ledger.members]


def _trial(ledger: DriverLedger, members: list[Solution], rmax: int) -> DriverLedger:
    goal = replace(ledger.goal, rmax=rmax, gap=1e9)
    return DriverLedger(ledger.known, members, goal, ledger.budget)


def prune(ledger: DriverLedger, prove: Prove, adopt: Prove) -> DriverLedger:
    """Drops each member that the others are shown to stand in for."""
    owners = ledger.regions.owners()
    idle = [member for k, member in enumerate(ledger.members) if k not in owners]
    for leaving in (idle, *([member] for member in ledger.members if member not in idle)):
        rest = [member for member in ledger.members if member not in leaving]
        if not (leaving and rest) or ledger.budget.expired:
            continue
        places = [ledger.known.solutions.index(member) for member in rest]
        if _covers(ledger)[places].any(axis=0).all():
            prove(trial := _trial(ledger, rest, len(rest)))
            if trial.certified:
                adopt(ledger := trial)
    return ledger


def recover(
    ledger: DriverLedger, prove: Prove, rng: np.random.Generator, adopt: Prove, rounds: int
) -> DriverLedger:
    """Covers the solved points with fewer of the known solutions, and proves what comes of it."""
    for _ in range(rounds if len(ledger) > 1 else 0):
        start, size = _places(ledger), len(ledger) - 1
        found = [size and small_cover(_covers(ledger, m), start, size, SWAPS, rng) for m in MARGINS]
        if not (covers := [cover for cover in found if cover]) or ledger.budget.expired:
            break
        # The proof will find gaps between the solved points, so there must be places to spare.
        chosen = next((cover for cover in covers if len(cover) <= 0.75 * size), covers[-1])
        prove(trial := _trial(ledger, [ledger.known.solutions[at] for at in chosen], size))
        if trial.certified:
            adopt(ledger := trial)
    return ledger
