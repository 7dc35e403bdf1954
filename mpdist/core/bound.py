"""An upper bound together with the evidence for it."""

import math
from enum import StrEnum
from typing import Any


class Proof(StrEnum):
    """What a bound rests on, the strongest first."""

    EXACT = "exact"
    """Whole-number arithmetic, or bounds computed from multipliers with room for rounding."""
    CONFIRMED = "confirmed"
    """Two independent solvers each proved it."""
    CHALLENGED = "challenged"
    """One solver proved it, and a second searched for a limited time without refuting it."""
    CLAIMED = "claimed"
    """Nothing has checked it."""


class Bound(float):
    """A number that carries its evidence. Only `point/checker.py` makes one above `CLAIMED`.

    Arithmetic gives a plain float, which counts as a claim, so evidence is never kept by accident.
    """

    evidence: Proof
    derivation: Any
    """The multipliers and the tree that a certificate can replay, where they were kept."""

    def __new__(
        cls, value: float, evidence: Proof = Proof.CLAIMED, derivation: Any = None
    ) -> "Bound":
        bound = super().__new__(cls, value)
        bound.evidence = Proof.EXACT if value == math.inf else evidence
        bound.derivation = derivation
        return bound

    @staticmethod
    def of(value: float) -> "Bound":
        return value if isinstance(value, Bound) else Bound(value)

    @property
    def value(self) -> float:
        return float(self)

    def implying(self, value: float) -> "Bound":
        """A bound that follows from this one alone."""
        return Bound(value, self.evidence)

    def at_least(self, value: float) -> "Bound":
        return self if self >= value else Bound(value, self.evidence, self.derivation)


NO_BOUND = Bound(math.inf)


def weakest(*bounds: float) -> Proof:
    """The evidence for whatever follows from all of these."""
    labels = {Bound.of(bound).evidence for bound in bounds if not math.isnan(bound)}
    return max(labels, key=list(Proof).index, default=Proof.EXACT)
