"""Which member is the best as one price moves and the others stand still."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpdist.core.arrays import Floats

ROUNDING = 1e-13
"""Values closer than this share of their terms' size are a tie."""


class Range(NamedTuple):
    """From `lower` to `upper` of one price, the best member is the same as at `at`."""

    name: str
    at: float
    lower: float
    upper: float
    solution_below: int | None
    solution_above: int | None


class Stretch(NamedTuple):
    member: int
    start: float
    end: float


@dataclass(frozen=True)
class Lines:
    """Every member's value along one price, signed so that the lowest is the best."""

    at: float
    values: Floats
    slopes: Floats
    sizes: Floats
    """The sum of the magnitudes of each value's terms, which sets its rounding error."""

    def takeover(self, member: int, start: float, end: float) -> tuple[float, int | None]:
        """How far from `start` towards `end` the member stays the best, and who follows it."""
        lead, drift = self.values - self.values[member], self.slopes - self.slopes[member]
        sizes = self.sizes + np.abs(self.slopes) * max(abs(start - self.at), abs(end - self.at))
        tie, falling = ROUNDING * (sizes + sizes[member]), -np.sign(end - start) * drift
        rivals = np.flatnonzero((falling > 0) & (lead + drift * (end - self.at) < -tie))
        if not len(rivals):
            return end, None
        leads = np.maximum(lead + drift * (start - self.at), 0)[rivals]
        distance = float((leads / falling[rivals]).min())
        # Of several that draw level at one price, the steepest is the best past it.
        level = rivals[leads - distance * falling[rivals] <= tie[rivals]]
        border = start + float(np.sign(end - start)) * min(distance, abs(end - start))
        return border, int(level[falling[level].argmax()])

    def stretches(self, start: float, end: float) -> list[Stretch]:
        """The best members in turn, as the price rises from `start` to `end`."""
        member: int | None = int((self.values + self.slopes * (start - self.at)).argmin())
        found: list[Stretch] = []
        while member is not None:
            border, following = self.takeover(member, start, end)
            if border > start or (following is None and not found):
                found.append(Stretch(member, start, border))
            member, start = following, border
        return found
