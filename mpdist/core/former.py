"""Pools and runs that an earlier release made from files which are now read otherwise."""

import copy
import warnings
from typing import TypeVar, cast

from mpdist.core.errors import InputWarning
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.verdict import Verdict, checked_member

P = TypeVar("P", bound=Parametric)


def as_made(problem: P, pool: Pool, fingerprint: str | None = None) -> P:
    """The problem that a pool was made for: this one, or with a warning, its `former` reading.

    A run's `fingerprint` tells which. Without one, the pool's ranges and stored values do.
    """
    former = problem.former
    if former is None:
        return problem
    same_costs = _without_scenarios(former) == _without_scenarios(problem)
    if fingerprint:
        older = fingerprint == former.fingerprint() != problem.fingerprint()
    else:  # where both fit, a pool that lists the model's variables is newer than the releases
        newer = same_costs or (pool.variables is not None and _fits(problem, pool))
        older = not newer and _fits(former, pool)
    if not older:
        return problem
    what = "order, weights or rows of the scenarios" if same_costs else "costs or their ranges"
    message = (
        f"this pool is from an earlier mpdist, which read the {what} otherwise. It is taken as it "
        "was made, and may not answer what you meant; solve afresh for the present reading"
    )
    warnings.warn(InputWarning(message), stacklevel=2)
    return cast(P, former)


def _without_scenarios(problem: Parametric) -> str:
    bare = copy.copy(problem)
    bare.scenarios = bare.scenario_weights = None
    return bare.fingerprint()


def _fits(problem: Parametric, pool: Pool) -> bool:
    return (
        pool.names == problem.names
        and pool.driven == (problem.exposures is not None)
        and bool((pool.lower == problem.lower).all() and (pool.upper == problem.upper).all())
        and all(checked_member(problem, pool, k, Verdict()) for k in range(len(pool)))
    )
