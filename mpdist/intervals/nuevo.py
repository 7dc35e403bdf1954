"""NUEVO (thesis, section 3). VIEJO is the same loop with an oracle that solves Q in place of Q⁺."""

from mpdist.core.oracles import RegretOracle
from mpdist.intervals.ledger import Ledger


def nuevo(ledger: Ledger, oracle: RegretOracle) -> None:
    """Adds the solution of largest regret until Q⁺'s bound is at most ε."""
    while not ledger.settled:
        finding = oracle.worst()
        ledger.prove(finding.bound)
        if not ledger.offer(*finding.solutions):
            break
