"""What a run has found and proved."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from mpdist.core.estimate import Estimate
from mpdist.core.pool import Pool

NO_CERTIFICATE = "no certificate: "
"""Starts the note that says why a run has none."""


class Status(StrEnum):
    """How a run ended."""

    CERTIFIED = "certified"
    """The reported error is within the tolerance. `Result.proof` says what that rests on."""
    TMAX = "tmax"
    """The time ran out."""
    RMAX = "rmax"
    """The pool is full, and its error is above the tolerance."""
    INFEASIBLE = "infeasible"
    """The model has no plan."""
    UNBOUNDED = "unbounded"
    """The objective has no finite optimum."""
    INTERRUPTED = "interrupted"
    """Stopped on request, or still going: `solve(..., resume=result)` continues it."""
    STALLED = "stalled"
    """The search ended, but a solver's tolerances left the proved error above ε."""
    ESTIMATED = "estimated"
    """With `aim=typical`: no further member would help the scenarios, and ε is not proved."""


class Step(NamedTuple):
    """After `seconds`, a pool of this many members had this error."""

    seconds: float
    solutions: int
    abs_error: float


@dataclass(frozen=True)
class Result:
    """What `solve` returns. Its errors are bounds over the whole box, whatever the status."""

    status: Status
    """How the run ended."""
    pool: Pool
    """The members, with their error."""
    epsilon: float
    """The absolute error that was aimed at."""
    wall_s: float
    """Wall seconds of solving, over all attempts."""
    cpu_s: float
    """CPU seconds of solving, over all attempts."""
    nodes: int = 0
    """Branch-and-bound nodes."""
    solvers: tuple[str, ...] = ()
    """Every solver that was called."""
    trace: tuple[Step, ...] = ()
    """The pool's size and error as the run went on."""
    curve: tuple[tuple[int, float], ...] = ()
    """(k, the error of the pool's first k members)."""
    size_lower_bound: int | None = None
    """With `shrink`: no pool within ε has fewer members."""
    excluded: tuple[tuple[tuple[int, ...], float], ...] = ()
    """REFIJAR's excluded ŷ, as the positions of its ones, each with the cap proved there."""
    fingerprint: str = ""
    """Of the problem, so that a proof is never resumed on another."""
    notes: tuple[str, ...] = ()
    """What went wrong with a solver on the way, and what was done about it."""
    state: dict[str, Any] = field(default_factory=dict, repr=False)
    """What else the method needs to resume, as plain JSON data."""
    certificate: bytes | None = field(default=None, repr=False, compare=False)
    """The proof, written down. A sweep stores it beside the pool."""

    @property
    def abs_error(self) -> float:
        """The most that the pool's best member can lose, in the objective's units."""
        return self.pool.abs_error

    @property
    def rel_error(self) -> float:
        """The error as a share of the optimum; infinite if the optimum may be zero."""
        return self.pool.rel_error

    @property
    def reference_value(self) -> float:
        """A lower bound on the optimum's size over the box."""
        return self.pool.reference_value

    @property
    def algorithm(self) -> str:
        """The one that ran, with `auto` resolved."""
        return self.pool.algorithm

    @property
    def backend(self) -> str:
        """The solver that led."""
        return self.pool.backend

    @property
    def proof(self) -> str:
        """The label of the error: `exact`, `confirmed`, `challenged` or `claimed`."""
        return self.pool.proof

    @property
    def estimate(self) -> Estimate | None:
        """With `aim=typical`: the loss on scenarios that were held back."""
        return self.pool.estimate

    @property
    def why_no_certificate(self) -> str | None:
        """For a run that was asked for one and has none."""
        notes = (note for note in self.notes if note.startswith(NO_CERTIFICATE))
        return next((note.removeprefix(NO_CERTIFICATE) for note in notes), None)

    @property
    def hint(self) -> str:
        """What to relax, for a run that ended uncertified."""
        if self.status not in (Status.TMAX, Status.RMAX, Status.STALLED):
            return ""
        if self.algorithm == "typical":  # a full pool is what was asked for
            return "raise tmax" * (self.status == Status.TMAX)
        cures = [] if self.status == Status.STALLED else [f"raise {self.status}"]
        if math.isfinite(self.rel_error):
            cures.append(f"relax tolerance towards {self.rel_error:.2g}")
        elif math.isfinite(self.abs_error):
            cures.append(f"relax abs_tolerance towards {self.abs_error:.3g}")
        if len(self.pool) and (self.pool.lower < self.pool.upper).any():
            cures.append("narrow the intervals")
            if self.status == Status.RMAX or (self.status == Status.TMAX and len(self.pool) > 1):
                cures.append("set aim=typical, for the pool that loses least on average")
        causes = self.notes[-1:] if self.status == Status.STALLED else ()
        return "; ".join([", or ".join(cures), *causes])

    def summary(self) -> dict[str, Any]:
        """The fields that fit in one row."""
        return {
            "status": str(self.status),
            "solutions": len(self.pool),
            "algorithm": self.algorithm,
            "backend": self.backend,
            "solvers": "+".join(self.solvers),
            "reference_value": self.reference_value,
            "epsilon": self.epsilon,
            "abs_error": self.abs_error,
            "rel_error": self.rel_error,
            "wall_s": self.wall_s,
            "cpu_s": self.cpu_s,
            "nodes": self.nodes,
            "size_lower_bound": self.size_lower_bound,
            "hint": self.hint,
            "proof": self.proof,
            "notes": "; ".join(self.notes),
            **{
                f"estimated_{name}_loss": getattr(self.estimate, name, None)
                for name in ("mean", "low", "high", "worst")
            },
        }
