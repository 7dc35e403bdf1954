"""From a finished search to its result with a certificate, or with the reason that it has none."""

import logging
import math
from dataclasses import replace

import numpy as np

from mpdist.certificate.checker import Proved
from mpdist.certificate.format import encode
from mpdist.certificate.polyhedron import BITS, Refusal
from mpdist.core.bound import Proof
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.parametric import FINE, SLACK, Parametric
from mpdist.core.pool import Pool
from mpdist.core.result import NO_CERTIFICATE, Result, Status
from mpdist.core.verdict import fitting_members
from mpdist.drivers.search import MOST_DRIVERS, DriverSearch
from mpdist.proving.box import BoxProof, Solve
from mpdist.proving.prover import Prover, on_grid, rounded_up
from mpdist.proving.regret import regret_steps
from mpdist.settings import Settings

LEAST_S, STOPPED_S = 2.0, 1.0
"""The least time for deriving what is missing, and all of it after a request to stop."""
TIME_SHARE = 0.4
"""Of the search's time: what it gets if `tmax` leaves less."""
VERTEX_SHARE = 0.2
"""Of the time left: what one vertex gets if the pool is not certified."""
ROOM = "the certificate's error includes what a plan can gain by the rows' feasibility tolerance"

log = logging.getLogger(__name__)


def obstacle(problem: Parametric) -> str | None:
    """Why this problem can have no certificate, if that is known before it is solved."""
    model, rows = problem.model, problem.model.rows
    data = [model.cost, np.array([model.constant]), model.lower, model.upper]
    data += [rows.matrix.data, rows.lower, rows.upper, problem.lower, problem.upper]
    if isinstance(problem, DrivenProblem):
        if (count := len(problem.moving)) > MOST_DRIVERS:
            return f"{count} drivers move, and an error is proved for at most {MOST_DRIVERS}"
        data += [problem.exposure.data, problem.base, problem.constant]
    numbers = np.concatenate(data)
    if len(tiny := numbers[on_grid(numbers) != numbers]):
        return (
            f"the model holds {tiny[0]:g}, and a certificate's numbers are multiples of 2^-{BITS}"
        )
    return None


def with_certificate(
    problem: Parametric,
    result: Result,
    settings: Settings,
    budget: Budget,
    search: DriverSearch | None,
) -> Result:
    """The pool then claims no more than the certificate proves.

    What a `search` over drivers has kept of its own proof is reused. That only saves time.
    """
    try:
        return _proved(problem, result, settings, budget, search)
    except (Refusal, InputError) as refusal:
        reason = str(refusal)
    except Exception as error:  # the pool must not be lost with it
        log.exception("writing the certificate failed")
        reason = f"writing it failed with {type(error).__name__}: {error}"
    return replace(result, notes=(NO_CERTIFICATE + reason, *result.notes))


def _proved(
    problem: Parametric,
    result: Result,
    settings: Settings,
    spent: Budget,
    search: DriverSearch | None,
) -> Result:
    pool, certified = result.pool, result.status == Status.CERTIFIED
    if reason := obstacle(problem):
        raise Refusal(reason)
    if not len(pool) or pool.abs_error == math.inf:
        raise Refusal(f"the run proved no error ({result.status})")
    seconds, stop = max(spent.left, TIME_SHARE * spent.spent, LEAST_S), spent.stop
    if stop.requested:
        budget, patience = Budget(STOPPED_S), Budget(2 * STOPPED_S)
    else:
        budget, patience = Budget(seconds, stop=stop), Budget(2 * seconds, stop=stop)
    members = fitting_members(problem, pool)
    problem = problem.suited_to(members[0], pool.abs_error)
    prover = Prover(problem, pool, search.cuts if search else {}, patience)
    try:
        if pool.driven:
            share, solves = 1.0 if certified else VERTEX_SHARE, _solves(search) if search else []
            certificate, proved = BoxProof(prover, pool, solves, budget, share).steps()
        else:
            goal = settings if certified else None
            certificate, proved = regret_steps(prover, problem, pool, goal, budget)
    except Refusal as refusal:
        raise Refusal(f"{refusal}{'; time ran out' * patience.expired}") from None
    result = replace(result, pool=_restated(pool, proved))
    if certified and not _within_tolerance(result, pool, settings):
        # Where the search took the rows' own tolerance for rounding, the certificate does not.
        sizes = np.array([problem.size_range(member) for member in members])
        excess = result.abs_error - max(result.epsilon, pool.abs_error)
        # The search over drivers does so price by price, and so where the objective is largest.
        if max(excess, result.epsilon) > FINE * (sizes.max() if pool.driven else sizes.min()):
            late = budget.spent > seconds / 2
            cause = "in the time left; raise tmax" if late else "in its memory, or on these numbers"
            cause = "before it was stopped" if stop.requested else cause
            error = f"{result.abs_error:.6g}, and not {pool.abs_error:.6g},"
            raise Refusal(f"mpdist's own tree could prove an error of only {error} {cause}")
        if excess > 10 * SLACK * sizes.min():
            result = replace(result, status=Status.STALLED, notes=(*result.notes, ROOM))
    curve = tuple((k, result.abs_error if k == len(pool) else e) for k, e in result.curve)
    return replace(result, curve=curve, certificate=encode(certificate))


def _solves(search: DriverSearch) -> list[Solve]:
    known, problem = search.known, search.known.problem
    return [
        Solve(problem.sign * known.scenario(t), bound + problem.offset, bound.derivation)
        for t, bound in zip(known.points, known.records, strict=True)
        if bound.derivation and bound < math.inf
    ]


def _restated(pool: Pool, proved: Proved) -> Pool:
    """The weaker of each claim and what was proved. They mostly differ in the last digits."""
    pointwise, reference = pool.pointwise_error, -rounded_up(-proved.reference_value) + 0.0
    share = rounded_up(proved.pointwise_error)
    return replace(
        pool,
        abs_error=max(pool.abs_error, rounded_up(proved.abs_error)),
        reference_value=float(np.minimum(pool.reference_value, reference)),
        pointwise_error=None if pointwise is None else max(pointwise, share),
        proof=str(Proof.EXACT),
    )


def _within_tolerance(result: Result, before: Pool, settings: Settings) -> bool:
    if settings.abs_tolerance is None and settings.tolerance:
        return result.rel_error <= max(settings.tolerance, before.rel_error * (1 + SLACK))
    return result.abs_error <= max(result.epsilon, before.abs_error * (1 + SLACK))
