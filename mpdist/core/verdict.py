"""What `verify` is asked and what it answers, and its check of each member against the data."""

from dataclasses import dataclass, field

import numpy as np

from mpdist.core.errors import InputError, positive, whole
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import SLACK, Parametric, Solution
from mpdist.core.pool import Pool

SEARCH_S = 20.0
"""The most time spent searching the whole box for a counterexample, short of `exact`."""
SCENARIO_S = 10.0


@dataclass(frozen=True)
class Checks:
    samples: int = 20
    exact: bool = False
    tmax: float = 1800.0
    seed: int = 0

    def __post_init__(self) -> None:
        whole("samples", self.samples, low=0)
        whole("seed", self.seed, low=0)
        positive("tmax", self.tmax)


@dataclass
class Verdict:
    """What `verify` found."""

    faults: list[str] = field(default_factory=list)
    """A sentence for each check that did not hold."""
    scenarios: int = 0
    """How many times P(f) was solved afresh."""
    worst_regret: float = 0.0
    """The most by which any plan that was found beats the pool."""
    proved_by: str = ""
    """How the error was proved again, if it was."""

    @property
    def ok(self) -> bool:
        """Whether every check held."""
        return not self.faults


def checked_member(problem: Parametric, pool: Pool, k: int, verdict: Verdict) -> Solution | None:
    try:
        point = problem.point(pool.solution(k))
    except InputError as error:
        verdict.faults.append(f"member {k}: {error}")
        return None
    leeway = 0.0 if pool.proof else FEASIBILITY  # format 1 allowed members more
    fault = problem.model.violation(point, leeway)
    member = None if fault else problem.solution(point, leeway)
    if member is None:
        verdict.faults.append(f"member {k} is infeasible: {fault}")
        return None
    base, size = problem.base_of(member), problem.size_of(member) + abs(problem.offset)
    if not abs(base - pool.base[k]) <= SLACK * size:
        verdict.faults.append(
            f"member {k} is stored with the value {pool.base[k]:.9g}, not {base:.9g}"
        )
        return None
    reach = np.maximum(np.abs(pool.lower), np.abs(pool.upper))
    moved = np.abs(member.y - pool.y[k])
    if moved @ reach > SLACK * size if pool.driven else moved.any():
        verdict.faults.append(f"member {k} is stored with a value that follows other costs")
        return None
    return member


def fitting_members(problem: Parametric, pool: Pool) -> list[Solution]:
    """The pool's members as solutions of the problem, or an `InputError`."""
    verdict = Verdict()
    if pool.names != problem.names or pool.maximize != problem.maximize:
        verdict.faults.append("it has other uncertain costs, or the other sense")
    members = [
        not verdict.faults and checked_member(problem, pool, k, verdict) for k in range(len(pool))
    ]
    if verdict.faults:
        raise InputError(f"the pool was not made from this model: {verdict.faults[0]}")
    return [member for member in members if member]
