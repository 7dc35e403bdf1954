"""Pools and runs that release 0.2 made from files which are now read otherwise."""

from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.verdict import Verdict, checked_member


def problem_of_run(problem: Parametric, fingerprint: str | None) -> Parametric:
    """The problem, or its former reading if that is what the run with this fingerprint solved."""
    former = problem.former
    return former if former is not None and former.fingerprint() == fingerprint else problem


def problem_of_pool(problem: Parametric, pool: Pool) -> Parametric:
    """The problem, or its former reading if the pool's ranges and stored values show that."""
    former = problem.former
    if former is None or not _fits(former, pool):
        return problem
    # Where both fit, a pool that lists the model's variables is newer than the release.
    return problem if pool.variables is not None and _fits(problem, pool) else former


def _fits(problem: Parametric, pool: Pool) -> bool:
    return (
        pool.names == problem.names
        and pool.driven == (problem.exposures is not None)
        and bool((pool.lower == problem.lower).all() and (pool.upper == problem.upper).all())
        and all(checked_member(problem, pool, k, Verdict()) for k in range(len(pool)))
    )
