"""The steps for a pool of intervals: one tree on the regret problem, and the reference value."""

from fractions import Fraction

from mpdist.certificate.checker import Proved, regret_conclusion
from mpdist.certificate.format import Certificate, Vector
from mpdist.certificate.polyhedron import Refusal
from mpdist.core.budget import Budget
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.proving.prover import Proven, Prover, better, on_grid
from mpdist.settings import Settings

REFERENCE_SHARE, CLAIM_SHARE = 0.3, 0.2
TREE_SHARE = 0.6
"""The rest of the time is for replaying the tree's leaves."""


def regret_steps(
    prover: Prover, problem: Parametric, pool: Pool, goal: Settings | None, budget: Budget
) -> tuple[Certificate, Proved]:
    """The certificate, and what it proves. `goal` is the settings whose tolerance the pool met."""
    statement, trees, plans = prover.statement, list[Proven](), list[Vector]()
    held = problem.sign * (pool.base + pool.y @ statement.worst)
    reference, part = pool.reference_value, budget.share(REFERENCE_SHARE)
    if reference > 0 > held.max():
        trees += filter(None, [prover.derive(statement.best.tolist(), Fraction(-reference), part)])
    elif reference > held.max() * (1 + 1e-12):  # the search knew a better plan than any member
        request = SolveRequest(problem.low, Depth.SOLUTION, gap=(goal or Settings()).mip_gap)
        for plan in PointSolver(problem, Settings()).solve(request, part).solutions:
            plans.append(Vector(plan.columns, on_grid(plan.values)))

    def conclusion(regret: Fraction) -> Proved:
        return regret_conclusion(statement, [(None, regret), *(t.solved for t in trees)], plans)

    claim = enough = Fraction(pool.abs_error)
    if goal and goal.abs_tolerance is None:
        enough = Fraction(goal.tolerance) * Fraction(conclusion(claim).reference_value)
    elif goal:
        enough = Fraction(goal.abs_tolerance or 0.0)
    enough *= 1 - Fraction(1, 10**6)
    # An error well within the tolerance is worth keeping, but it may take a far larger tree.
    found = prover.derive(None, claim, budget.share(CLAIM_SHARE)) if claim < 0.99 * enough else None
    if found is None or found.bound > enough:
        target = enough if claim < 0.99 * enough else min(claim, enough)
        found = better(found, prover.derive(None, target, budget.share(TREE_SHARE)))
    if found is None:
        raise Refusal("no bound on the regret could be derived exactly")
    steps = [found.tree, *(proven.tree for proven in trees)]
    return prover.certificate(steps, plans=plans), conclusion(found.bound)
