"""A run's first member, and the reference value R that turns λ into ε."""

import math
from dataclasses import dataclass

import numpy as np

from mpdist.core.budget import Budget
from mpdist.core.errors import InputError
from mpdist.core.ledger import Ledger
from mpdist.core.oracles import Finding
from mpdist.solving.engine import Engine

START_SHARE = 0.3
"""Of the time left, the most that each of P(l) and P(u) takes once it has what the run needs."""


@dataclass(frozen=True)
class Reference:
    value: float
    """R: 0 if the optimum may be zero, NaN if time ran out before that was known."""
    bound: float
    """A first bound on the pool's error."""


def solve_lowest(engine: Engine, budget: Budget) -> Finding:
    """P(l). When the box is one point this is the whole job."""
    finding = _solve_lowest(engine, budget)
    while finding.solutions and engine.rescale(finding.solutions[0]):
        again = _solve_lowest(engine, budget)
        finding = again if again.solutions else Finding(math.inf, finding.solutions)
    return finding


def _solve_lowest(engine: Engine, budget: Budget) -> Finding:
    problem = engine.problem
    if np.array_equal(problem.lower, problem.upper):
        return engine.optimum(problem.low, budget, proof=True)
    finding = engine.optimum(problem.low, budget.share(START_SHARE), proof=False)
    if not finding.solutions and finding.bound > -math.inf:
        finding = engine.optimum(problem.low, budget, proof=False, gap=1e9)
    return finding


def find_reference(engine: Engine, ledger: Ledger, lowest: Finding) -> Reference:
    """The optimum rises with f, so it lies between P(l)'s value and P(u)'s bound."""
    problem, budget, settings = engine.problem, ledger.budget, engine.settings
    floor, ceiling = float(ledger.worth.max()), lowest.bound + float(ledger.width.sum())
    unused = float(ledger.width @ ~ledger.members[0].y)

    def reference() -> float:
        return max(floor + problem.offset, -(ceiling + problem.offset))

    known = not ledger.width.any() and lowest.bound < math.inf  # P(u) is P(l)
    if floor + problem.offset <= ledger.slack and not known:
        highest = engine.optimum(ledger.high, budget.share(START_SHARE), proof=True)
        ceiling = min(ceiling, highest.bound)
    needed = settings.abs_tolerance is None and settings.tolerance > 0
    if reference() <= ledger.slack and needed:
        # Before refusing, make sure that the doubt is in the model and not in a gap.
        ceiling = min(ceiling, engine.optimum(ledger.high, budget, proof=True, gap=0.5).bound)
        if reference() <= ledger.slack:
            closer = engine.optimum(ledger.low, budget, proof=True, gap=0.5)
            floor = max([floor, *(solution.value(ledger.low) for solution in closer.solutions)])

    bound = min(lowest.bound + unused, ceiling) - float(ledger.worth[0])
    if reference() > ledger.slack:
        return Reference(reference(), bound)
    if needed and not budget.expired:
        raise InputError(
            "the optimum can be zero or change sign within the intervals, so a relative "
            "tolerance means nothing; set abs_tolerance, in the objective's own units"
        )
    return Reference(math.nan if needed else 0.0, bound)
