"""Checking a pool against its model, taking nothing from the run that made it."""

import math

import numpy as np

from mpdist.core.driven import DrivenProblem
from mpdist.core.former import as_made
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.problem import Problem
from mpdist.core.verdict import Checks as Checks
from mpdist.core.verdict import Verdict as Verdict
from mpdist.core.verdict import checked_member
from mpdist.drivers.verify import DriverCheck
from mpdist.intervals.verify import check_intervals


def verify(
    problem: Parametric, pool: Pool, samples: int = 20, exact: bool = False, tmax: float = 1800.0
) -> Verdict:
    """Checks each member against the data, and looks for a scenario that beats the pool's error.

    With `exact` the error is also proved again, on the full formulation and by another route.
    """
    return verify_claim(problem, pool, len(pool), Checks(samples, exact, tmax))


def verify_claim(problem: Parametric, pool: Pool, size: int, checks: Checks) -> Verdict:
    """`size` is the number of members for which the error was claimed."""
    problem, verdict = as_made(problem, pool), Verdict()
    if len(pool) != size:
        verdict.faults.append(f"its error was proved for {size} members, but it holds {len(pool)}")
    same_box = np.array_equal([pool.lower, pool.upper], [problem.lower, problem.upper])
    if (
        pool.names != problem.names
        or pool.maximize != problem.maximize
        or not same_box
        or pool.driven != isinstance(problem, DrivenProblem)
    ):
        verdict.faults.append("it was made for other variables, other intervals or the other sense")
        return verdict
    members = [m for k in range(len(pool)) if (m := checked_member(problem, pool, k, verdict))]
    if not members or len(members) < len(pool) or pool.abs_error == math.inf:
        if not len(pool) and pool.abs_error < math.inf:
            verdict.faults.append("it is empty, but claims a finite error")
        return verdict

    if isinstance(problem, DrivenProblem):
        DriverCheck(problem, pool, members, verdict).run(checks)
    elif isinstance(problem, Problem):
        check_intervals(
            problem.suited_to(members[0], pool.abs_error), pool, members, checks, verdict
        )
    return verdict
