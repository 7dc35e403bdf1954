"""REFIJAR, multiparametric relax and fix (thesis, section 3.2)."""

import math

from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import Completer, Oracles, Relaxation


def refijar(ledger: Ledger, relaxation: Relaxation, complete: Completer, keep_all: bool) -> None:
    """Completes and excludes the relaxation's ŷ until its bound is at most ε.

    The thesis adds every completion (`keep_all`); otherwise a ŷ is dropped as soon as its c·x is
    shown to be harmless, and only the completions that the proof needs join.
    """
    while not ledger.settled:
        threshold = max(ledger.threshold, _left_behind(ledger) if ledger.full else 0.0)
        proposal = relaxation.propose(threshold)
        ledger.prove(max(proposal.bound, _left_behind(ledger)))
        if proposal.y is None or proposal.bound <= threshold or ledger.settled:
            break

        harmless = threshold - ledger.slack / 2 - ledger.regret_at(proposal.y, profit=0.0)
        fixed = complete(proposal.y, ledger.goal.epsilon, -math.inf if keep_all else harmless)
        needed = keep_all or ledger.regret_at(proposal.y, fixed.bound) > ledger.target
        if fixed.solutions and needed:
            ledger.make_room()
        if fixed.solutions and needed and not ledger.full:
            ledger.add(fixed.solutions[0])
        else:
            ledger.offer(*fixed.solutions)
        # A completion cut short may have left a gap above ε, which a resumed run must revisit.
        if not ledger.budget.expired:
            ledger.exclude(proposal.y, fixed.bound)


def _left_behind(ledger: Ledger) -> float:
    """The largest regret that the excluded ŷ may still hold."""
    return max((ledger.regret_at(e.y, e.cap) for e in ledger.exclusions), default=-math.inf)


def run(ledger: Ledger, ask: Oracles) -> None:
    refijar(ledger, ask.relaxation(), ask.complete, ask.faithful)
