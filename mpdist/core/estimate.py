"""What a pool loses on some scenarios. It is never a proof."""

from dataclasses import dataclass, field

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """Losses are shares of the optimum's size, so 0.01 is 1%. Means are by weight."""

    mean: float
    """The mean loss."""
    low: float
    """The lower end of its 95% interval."""
    high: float
    """The upper end. The interval is for the mean loss on further such scenarios."""
    worst: float
    """The largest loss in any of the scenarios."""
    scenarios: int
    """How many were judged."""
    measure: str
    """`each`: the mean of each scenario's own share. `total`: where an optimum can be zero,
    all the losses as a share of all the optima, and `worst` as a share of the mean optimum."""
    mean_abs: float
    """`mean` in the objective's units."""
    worst_abs: float
    """`worst` in the objective's units."""
    curve: list[list[float]] = field(default_factory=list)
    """Rows of k, and `mean`, `low`, `high` and `worst` for a pool of k members."""
    held_back: bool = True
    """False if the scenarios are the very ones that the pool was chosen for."""
