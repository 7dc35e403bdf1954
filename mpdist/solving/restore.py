"""From an earlier result back to a snapshot."""

import math
from dataclasses import replace

from mpdist.core.budget import Budget, Proof
from mpdist.core.errors import InputError
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import Parametric
from mpdist.core.progress import Snapshot
from mpdist.core.result import Result
from mpdist.numerics.formulation import Formulation

CLAIM = "claim"
"""The key in `state` of a bound that has yet to be challenged."""


def restore(problem: Parametric, earlier: Result, rmax: int, budget: Budget) -> Snapshot:
    """Also carries the earlier run's tally over to `budget`."""
    pool, tally = earlier.pool, budget.tally
    if len(pool) > rmax:
        raise InputError(f"the pool to resume has {len(pool)} members, more than rmax")
    tally.nodes, tally.solvers = earlier.nodes, set(earlier.solvers)
    tally.notes, tally.proof = list(earlier.notes), Proof(pool.proof or Proof.EXACT)
    points = [problem.point(dict(member)) for member in pool.members]
    if any(problem.solution(point, FEASIBILITY) is None for point in points):
        raise InputError("the result to resume holds an infeasible member")
    members = [problem.solution(point) for point in points]
    if whole := all(members):
        kept = tuple(filter(None, members))
    else:  # format 1 allowed members more leeway
        kept = tuple(Formulation(problem).solutions(points, budget.overtime(60)))
        tally.note("members that met the rows only to a solver's tolerance were mended or dropped")
    snapshot = Snapshot(
        members=kept,
        error=pool.abs_error,
        pointwise_error=pool.pointwise_error,
        reference=pool.reference_value or math.nan,
        epsilon=earlier.epsilon,
        curve=dict(earlier.curve),
        excluded=earlier.excluded,
        estimate=pool.estimate,
        state=earlier.state,
    )
    if whole and (pool.proof or pool.backend == "lagrangian"):
        return snapshot
    # A pool that does not say what its error rests on has only a solver's word for it.
    state = {CLAIM: pool.abs_error} if whole and pool.abs_error < math.inf else {}
    return replace(snapshot, error=math.inf, reference=math.nan, curve={}, state=state)
