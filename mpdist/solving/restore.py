"""From an earlier result back to a snapshot."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mpdist.core.bound import Proof
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import Parametric
from mpdist.core.progress import Snapshot
from mpdist.core.result import Result
from mpdist.numerics.formulation import Formulation
from mpdist.point.checker import recorded
from mpdist.settings import Settings
from mpdist.solving.audit import without_bounds


def restore(problem: Parametric, earlier: Result, settings: Settings, budget: Budget) -> Snapshot:
    """Also carries the earlier run's tally over to `budget`."""
    pool, tally = earlier.pool, budget.tally
    if len(pool) > settings.rmax:
        raise InputError(f"the pool to resume has {len(pool)} members, more than rmax")
    tally.nodes, tally.solvers = earlier.nodes, set(earlier.solvers)
    tally.notes = list(earlier.notes)
    points = [problem.point(dict(member)) for member in pool.members]
    if any(problem.solution(point, FEASIBILITY) is None for point in points):
        raise InputError("the result to resume holds an infeasible member")
    members = [problem.solution(point) for point in points]
    if whole := all(members):
        kept = tuple(filter(None, members))
    else:  # format 1 allowed members more leeway
        kept = tuple(Formulation(problem).solutions(points, budget.overtime(60)))
        tally.note(
            "members that met the rows only to a solver's tolerance were repaired or dropped"
        )
    label = pool.proof or (Proof.EXACT if pool.backend == "lagrangian" else Proof.CLAIMED)
    snapshot = Snapshot(
        members=kept,
        error=recorded(pool.abs_error, label),
        pointwise_error=pool.pointwise_error,
        reference=recorded(pool.reference_value or math.nan, label),
        epsilon=earlier.epsilon,
        curve={size: recorded(error, label) for size, error in earlier.curve},
        excluded=earlier.excluded,
        estimate=pool.estimate,
        state=_migrated(problem, earlier.state, label),
    )
    if whole and label != Proof.CLAIMED and (label == Proof.EXACT or not settings.exact_only):
        return snapshot
    # A pool that does not say what its error rests on has only a solver's word for it.
    claim = pool.abs_error if whole else math.inf
    state = snapshot.state if whole and label != Proof.CLAIMED else {}
    return replace(without_bounds(snapshot), claim=claim, state=state)


def _migrated(problem: Parametric, state: dict[str, Any], label: str) -> dict[str, Any]:
    """Format 2 kept the drivers' bounds at shares of their ranges, under the pool's one label."""
    if not isinstance(problem, DrivenProblem) or "labels" in state or "soundings" not in state:
        return state
    low, high = problem.low[problem.moving], problem.high[problem.moving]
    rows = [
        [*np.where(np.equal(t, 1), high, low + (high - low) * t).tolist(), bound]
        for *t, bound in state["soundings"]
    ]
    return state | {"soundings": rows, "labels": [label] * len(rows)}
