"""While a method runs on a floating-point solver, its bounds are claims that await the referee."""

from typing import Self

from mpdist.core.budget import Budget
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.regret import QPlus
from mpdist.point.checker import BoundChecker

ORDINARY_SHARE, HARD_SHARE = 0.92, 0.65
"""Of the time left, what a method gets. The rest is kept for challenging what it claims."""
FIRST_CHECK_S = 3.0
"""A long search has its claims challenged on the way, at times that grow threefold from this."""
OVERTIME_S = 0.3
"""What a challenge gets after a request to stop."""


class Doubt:
    """A context manager. On leaving it, `ledger.error` holds only what has stood a challenge."""

    def __init__(self, ledger: Ledger, referee: BoundChecker[QPlus]) -> None:
        self._ledger, self._referee, self._budget = ledger, referee, ledger.budget
        self._started, self._due = ledger.budget.spent, FIRST_CHECK_S

    @property
    def refuted(self) -> bool:
        return self._referee.refuted

    def __enter__(self) -> Self:
        share = HARD_SHARE if self._referee.needs_two_proofs else ORDINARY_SHARE
        self._ledger.budget, self._ledger.doubter = self._budget.share(share), self._on_claim
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        ledger, budget = self._ledger, self._budget
        ledger.budget, ledger.doubter = budget, None
        if kind is None:
            self._challenge(1.0, budget.overtime(OVERTIME_S) if budget.expired else budget)
        ledger.error = ledger.proved

    def take_over(self) -> None:
        """Lets the safer routes finish what the method could not."""
        ledger = self._ledger
        # REFIJAR completes each ŷ only to within ε, so that is how well it knows a full pool.
        allowance = ledger.slack + (ledger.goal.epsilon if ledger.witness else 0.0)
        if not ledger.settled and ledger.error > ledger.threshold + allowance:
            self._referee.take_over(ledger.prove)

    def _on_claim(self) -> None:
        ledger, took = self._ledger, self._budget.spent - self._started
        if took > self._due and ledger.error < 0.9 * ledger.proved and not ledger.settled:
            self._due = 3 * took
            self._challenge(0.3, ledger.budget.within(took / 8))
        if self.refuted:
            ledger.error = ledger.proved

    def _challenge(self, effort: float, budget: Budget) -> None:
        ledger, took = self._ledger, self._budget.spent - self._started
        if ledger.error < ledger.proved:
            ledger.confirm(self._referee.challenge(ledger.error, effort * took, budget))
