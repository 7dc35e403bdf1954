"""Checking a pool against its model, taking nothing from the run that made it.

Solvers are imported only where they are used, so that a certificate replays without them.
"""

import math
import os
from pathlib import Path

import numpy as np

from mpdist.certificate.checker import check
from mpdist.certificate.format import MOST_BYTES, Branch, Certificate, check_size, decode
from mpdist.certificate.polyhedron import Refusal
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.former import as_made
from mpdist.core.parametric import Parametric, Solution
from mpdist.core.pool import Pool
from mpdist.core.problem import Problem
from mpdist.core.text import counted
from mpdist.core.verdict import Checks as Checks
from mpdist.core.verdict import Verdict as Verdict
from mpdist.core.verdict import checked_member


def verify(
    problem: Parametric,
    pool: Pool,
    samples: int = 20,
    exact: bool = False,
    tmax: float = 1800.0,
    *,
    full: bool = False,
    certificate: str | os.PathLike[str] | bytes | None = None,
) -> Verdict:
    """Checks each member against the data, and looks for a scenario that beats the pool's error.

    With `full` that search goes on to the end, which is a second opinion on the error.
    `exact` is its older name. `samples` random scenarios are solved, and `tmax` limits each stage.

    With a `certificate`, as a file or as bytes, that proof is replayed instead of the search for
    a scenario, and no solver runs. A file that is damaged raises `InputError`.
    """
    checks = Checks(samples, exact or full, tmax)
    proof = None if certificate is None else read_certificate(certificate)
    return verify_claim(problem, pool, len(pool), checks, proof)


def read_certificate(source: str | os.PathLike[str] | bytes) -> Certificate:
    """Its steps, which prove nothing until they are replayed."""
    if isinstance(source, bytes):
        return decode(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"certificate must be a file's path or its bytes, not {source!r}")
    try:
        with Path(source).open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size)
            return decode(file.read(MOST_BYTES + 1))
    except OSError as error:
        raise InputError(f"{source}: cannot read the certificate: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def verify_claim(
    problem: Parametric,
    pool: Pool,
    size: int,
    checks: Checks,
    certificate: Certificate | None = None,
) -> Verdict:
    """`size` is the number of members for which the error was claimed."""
    problem, verdict = problem if certificate else as_made(problem, pool), Verdict()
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
    if certificate is not None and verdict.ok:
        _replay(problem, pool, certificate, verdict)
    if not len(pool) and pool.abs_error < math.inf:
        verdict.faults.append("it is empty, but claims a finite error")
    claims = 0 < len(members) == len(pool) and pool.abs_error != math.inf
    if claims and (certificate is None or (checks.exact and verdict.ok)):
        replayed, verdict.proved_by = verdict.proved_by, ""
        _solve_afresh(problem, pool, members, checks, verdict)
        verdict.proved_by = ", and by ".join(filter(None, [replayed, verdict.proved_by]))
    return verdict


def _replay(problem: Parametric, pool: Pool, certificate: Certificate, verdict: Verdict) -> None:
    try:
        check(problem, pool, certificate)
    except Refusal as refusal:
        verdict.faults.append(f"the certificate does not hold: {refusal}")
        if pool.variables and list(pool.variables) != list(problem.model.names):
            verdict.faults.append("it needs the variables in the order in which they were solved")
        return
    nodes = [node for tree in certificate.trees for node in tree.nodes]
    branches = sum(isinstance(node, Branch) for node in nodes)
    sizes = counted(len(certificate.trees), "tree"), counted(len(certificate.cuts), "cut")
    verdict.proved_by = f"its certificate ({', '.join(sizes)}, {counted(branches, 'branching')})"


def _solve_afresh(
    problem: Parametric, pool: Pool, members: list[Solution], checks: Checks, verdict: Verdict
) -> None:
    from mpdist.drivers.verify import DriverCheck
    from mpdist.intervals.verify import check_intervals

    if isinstance(problem, DrivenProblem):
        DriverCheck(problem, pool, members, verdict).run(checks)
    elif isinstance(problem, Problem):
        suited = problem.suited_to(members[0], pool.abs_error)
        check_intervals(suited, pool, members, checks, verdict)
