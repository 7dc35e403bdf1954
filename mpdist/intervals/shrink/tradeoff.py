"""Size against error: how small any pool could be, and what each further member buys."""

import numpy as np

from mpdist.core import params
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.oracles import Solver
from mpdist.intervals.shrink.shrinker import COARSE_GAP
from mpdist.intervals.shrink.witnesses import Witnesses

LEAST_PAIR_SOLVES, MOST_PAIR_SOLVES = 10, 400
MOST_TRIED = 400
CURVE_POINTS = 16


def size_lower_bound(ledger: Ledger, known: Witnesses, solver: Solver) -> int:
    """The size of a set of witnesses no two of which one solution can cover.

    A solution that covers two witnesses is within ε of their mean value at the scenario midway
    between theirs. A bound on P(f) there that is lower still rules it out.
    """
    budget, target = ledger.budget.share(params.SHARES.size_lower_bound), ledger.target
    if budget.expired or (len(ledger) == 1 and ledger.certified):
        return 1
    solves = iter(range(min(MOST_PAIR_SOLVES, max(LEAST_PAIR_SOLVES, len(ledger) // 2))))

    def proved_apart(a: int, b: int) -> bool:
        if next(solves, None) is None or budget.expired:
            return False
        needed = (known.best_value(a) + known.best_value(b)) / 2 - target
        found = solver.optimum(known.scenario([a, b]), budget, proof=True)
        return found.bound < needed - ledger.slack

    # The witnesses that fewest solutions cover are the likeliest to be apart.
    loneliest = np.argsort(known.covers.sum(axis=0), kind="stable")[:MOST_TRIED].tolist()
    regret = known.regrets(slice(None), loneliest).T.copy()
    apart: list[int] = []
    for at, a in enumerate(loneliest):
        if budget.expired:
            break
        midway = (regret[apart] + regret[at]) / 2
        if (midway > target).all() and all(proved_apart(a, loneliest[b]) for b in apart):
            apart.append(at)
    return max(1, len(apart))


def error_curve(ledger: Ledger, solver: Solver) -> tuple[tuple[int, float], ...]:
    """The proved error of the pool's first k members, for some k, as time allows."""
    sizes = np.geomspace(1, len(ledger), CURVE_POINTS).round().astype(int).tolist()
    points, error = [], np.inf
    for size in sorted({*sizes, *range(1, min(len(ledger), CURVE_POINTS // 2))} - {len(ledger)}):
        if ledger.budget.expired:
            break
        prefix = ledger.fork(ledger.members[:size], Goal(ledger.goal.epsilon, size, COARSE_GAP))
        prefix.prove(error)
        solver.certify(prefix)
        if (error := prefix.error) < np.inf:
            points.append((size, error))
    return (*points, (len(ledger), ledger.error))
