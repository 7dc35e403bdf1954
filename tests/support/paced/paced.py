"""NUEVO with a rest after each step, so that faults meet runs under way at little cost in CPU."""

import time

from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import Oracles


def paced(ledger: Ledger, oracles: Oracles, rest: float) -> None:
    regret = oracles.regret()
    while not ledger.settled:
        finding = regret.worst()
        ledger.prove(finding.bound)
        if not ledger.offer(*finding.solutions[:1]):
            break
        time.sleep(rest)
