"""A run's first member, and the reference value R that turns λ into ε."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats
from mpdist.core.bound import Bound
from mpdist.core.budget import Budget
from mpdist.core.errors import SignChangeError
from mpdist.core.oracles import Finding
from mpdist.core.parametric import SLACK, Solution
from mpdist.intervals.engine import Engine
from mpdist.intervals.ledger import Ledger
from mpdist.point.checker import exact
from mpdist.point.request import Depth, SolveRequest


@dataclass(frozen=True)
class First:
    """The scenario that was solved first, its bound, and its solution if any was found."""

    f: Floats
    bound: Bound
    solutions: Sequence[Solution]
    central: bool = False


@dataclass(frozen=True)
class Reference:
    value: Bound
    """R: 0 if the optimum may be zero, NaN if time ran out before that was known."""
    bound: Bound
    """A first bound on the pool's error."""


def find_first(engine: Engine, budget: Budget) -> First:
    """The optimum at the box's centre. The thesis, and a family's fast path, start from P(l)."""
    problem, settings = engine.problem, engine.settings
    central = not settings.faithful and (settings.rmax == 1 or not engine.tools.guesses)
    f = (problem.low + problem.high) / 2 if central else problem.low
    finding = _solve_first(engine, f, central, budget)
    while finding.solutions and engine.rescale(finding.solutions[0]):
        again = _solve_first(engine, f, central, budget)
        finding = again if again.solutions else finding
    return First(f, Bound.of(finding.bound), finding.solutions, central)


def _solve_first(engine: Engine, f: Floats, central: bool, budget: Budget) -> Finding:
    if np.array_equal(engine.problem.lower, engine.problem.upper):  # this is the whole job
        return engine.optimum(f, budget, proof=True)
    share = budget.share(params.SHARES.centre if central else params.SHARES.first_plan)
    finding = engine.optimum(f, share, proof=central)
    if not finding.solutions and finding.bound > -math.inf:
        finding = engine.optimum(f, budget, proof=False, gap=params.ANY_GAP)
    return finding


def reserve_centre(engine: Engine, ledger: Ledger) -> None:
    """Adds the centre's optimum, so that an uncertified pool is no worse there than one solve."""
    if ledger.full or not ledger.width.any():
        return
    centre, budget = (ledger.low + ledger.high) / 2, ledger.budget.share(params.SHARES.first_plan)
    found = engine.optimum(centre, budget.within(max(2.0, budget.spent)), proof=True)
    held = max(member.value(centre) for member in ledger.members)
    for solution in found.solutions[:1]:
        if solution.value(centre) > held + ledger.slack:
            ledger.add(solution)


def _proportional(ledger: Ledger) -> bool:
    """Whether P(l) and P(u) are one problem, but for a factor."""
    low, high = ledger.low, ledger.high
    if not ledger.width.any():
        return True
    factor = float(low @ high) / (float(high @ high) or 1.0)
    return factor > 0 and not ledger.problem.gain.any() and np.allclose(low, factor * high, 1e-9, 0)


def _stretched(ledger: Ledger, first: First) -> float:
    """A bound on P(u) from that on P(f), where all the objective's terms have one sign."""
    problem = ledger.problem
    solved, highest = problem.objective(first.f)[0], problem.objective(ledger.high)[0]
    used = (solved != 0) | (highest != 0)
    solved, highest = solved[used], highest[used]
    one_sign = (solved > 0).all() or (solved < 0).all()
    if not (used.any() and one_sign and (problem.model.lower[used] >= 0).all()):
        return math.inf
    factor = (highest / solved).max() if solved[0] > 0 else (highest / solved).min()
    return float(factor * first.bound) if factor > 0 else math.inf


def bound_first_member(engine: Engine, ledger: Ledger) -> None:
    """One member's error is exactly its loss where its binaries cost most and the others least."""
    (member,) = ledger.members
    f = np.where(member.y, ledger.low, ledger.high)
    request = SolveRequest(f, Depth.PROOF, known=member, abs_gap=ledger.target)
    found = engine.prover.tools.point.solve(request, ledger.budget.share(params.SHARES.centre))
    ledger.prove(Bound.of(found.bound).implying(_rounded_up(found.bound, -member.value(f))))
    ledger.offer(*found.solutions)


def _rounded_up(*terms: float) -> float:
    """Their sum, with room for the rounding of each. A huge end of an interval makes it count."""
    return sum(terms) + 1e-15 * sum(abs(term) for term in terms if math.isfinite(term))


def find_reference(
    engine: Engine, ledger: Ledger, first: First, earlier: float = math.nan
) -> Reference:
    """The optimum rises with f, so it lies between P(l)'s value and P(u)'s bound."""
    problem, budget, settings = engine.problem, ledger.budget, engine.settings
    floor, rise = float(ledger.worth.max()), float((ledger.high - first.f).sum())
    ceiling = first.bound.implying(min(_rounded_up(first.bound, rise), _stretched(ledger, first)))

    def reference() -> Bound:
        ends = exact(floor + problem.offset), ceiling.implying(-(ceiling + problem.offset))
        return max(*ends, Bound.of(earlier))

    def nothing() -> float:
        """A poor first member may pay a penalty that dwarfs the optimum, and its slack with it."""
        widths = np.quantile(ledger.width, 0.25) * len(ledger.width)  # without any huge end
        return min(ledger.slack, SLACK * (abs(ceiling) + float(widths)))

    def best_at_lowest(finding: Finding) -> float:
        return max([floor, *(solution.value(ledger.low) for solution in finding.solutions)])

    known = _proportional(ledger) and first.bound < math.inf  # every corner has the same optimum
    if floor + problem.offset <= ledger.slack and not known:
        highest = engine.optimum(ledger.high, budget.share(params.SHARES.first_plan), proof=True)
        ceiling = min(ceiling, Bound.of(highest.bound))
    elif not known and not np.array_equal(first.f, ledger.low):
        floor = best_at_lowest(
            engine.optimum(ledger.low, budget.share(params.SHARES.first_plan), proof=False)
        )
    needed = settings.abs_tolerance is None and settings.tolerance > 0
    if reference() <= nothing() and needed:
        # Before refusing, make sure that the doubt is in the model and not in a gap.
        highest = engine.optimum(ledger.high, budget, proof=True, gap=0.5)
        ceiling = min(ceiling, Bound.of(highest.bound))
        if reference() <= nothing():
            floor = best_at_lowest(engine.optimum(ledger.low, budget, proof=True, gap=0.5))

    # Away from the scenario that was solved, a rival gains at most what each cost can move.
    member = ledger.members[0]
    moves = float(np.where(member.y, first.f - ledger.low, ledger.high - first.f).sum())
    bound = min(
        first.bound.implying(_rounded_up(first.bound, -member.value(first.f), moves)),
        ceiling.implying(_rounded_up(ceiling, -float(ledger.worth.max()))),
    )
    if reference() > nothing():
        return Reference(reference(), bound)
    if needed and not budget.expired:
        centre = abs(member.value((ledger.low + ledger.high) / 2) + problem.offset)
        raise SignChangeError.suggesting(
            settings.tolerance * centre, "within the intervals", "near their centre"
        )
    return Reference(exact(math.nan if needed else 0.0), bound)
