"""Branching rules: each weighs how undecided a variable is (thesis, sections 5 and 6)."""

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.intervals.ledger import Ledger


def branching_weights(rule: str, ledger: Ledger) -> tuple[Floats, float]:
    """`(weight, peak)`: branch on the largest `weight * min(y / peak, (1 - y) / (1 - peak))`."""
    width = ledger.width
    if rule == "fractional" or not width.any():
        return np.ones(len(width)), 0.5
    if rule in ("over_upper", "over_lower"):
        end = np.abs(ledger.high if rule == "over_upper" else ledger.low)
        width = width / np.maximum(end, 1e-9 * width.max())
    # A variable without width must still be branched on when no other is left.
    weight = width / width.max() + 1e-6
    if rule == "leading":
        # Only an open variable lifts the rivals' rows, by its width: settle wide, likely ones.
        return weight**4, 0.6
    return weight, 0.5
