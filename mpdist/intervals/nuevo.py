"""NUEVO (thesis, section 3). VIEJO is the same loop with an oracle that solves Q in place of Q⁺."""

from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import Oracles, RegretOracle


def nuevo(ledger: Ledger, oracle: RegretOracle) -> None:
    """Adds the solution of largest regret until Q⁺'s bound is at most ε."""
    while not ledger.settled:
        finding = oracle.worst()
        ledger.prove(finding.bound)
        if not ledger.offer(*finding.solutions):
            break


def run(ledger: Ledger, ask: Oracles) -> None:
    nuevo(ledger, ask.regret())


def run_viejo(ledger: Ledger, ask: Oracles) -> None:
    nuevo(ledger, ask.regret(linearised=True))
