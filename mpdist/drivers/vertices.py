"""The search for costs that follow drivers: solve where the unproved loss is largest."""

from mpdist.core.oracles import DriverOracles
from mpdist.drivers.ledger import DriverLedger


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
