"""The search for costs that follow drivers: solve where the unproved loss is largest."""

from typing import Protocol

from mpdist.core.arrays import Floats
from mpdist.drivers.ledger import DriverLedger
from mpdist.point.request import SolveRequest, SolveResult


class DriverOracles(Protocol):
    """What a method for drivers is given beside its ledger. Points t lie in the unit cube."""

    @property
    def idle(self) -> bool:
        """Whether a worker is free."""

    def start(self, t: Floats, order: SolveRequest) -> None: ...

    def collect(self) -> tuple[Floats, SolveRequest, SolveResult] | None:
        """Waits for the next result; None once there is none to wait for."""

    def interpolate(self, t: Floats) -> float:
        """A bound at t from those at other points, with no solve."""


def vertices(ledger: DriverLedger, ask: DriverOracles) -> None:
    """Solves are independent, so as many run at once as there are workers."""
    while True:
        while ask.idle and not ledger.budget.expired and (vertex := ledger.worst()) is not None:
            t = ledger.regions.t[vertex]
            if ledger.is_stale(vertex):
                ledger.tighten(vertex, ask.interpolate(t))
            else:
                ask.start(t, ledger.order(t))
        if not (answer := ask.collect()):
            return
        ledger.absorb(*answer)
