"""What a method's loop is given as its ledger."""

from collections.abc import Callable

from mpdist.core import params
from mpdist.core.arrays import Bools
from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget
from mpdist.core.errors import InputError
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.regret import QPlus
from mpdist.point.checker import REFUTED, BoundChecker, exact

Reserve = Callable[[Ledger], None]
"""Adds the centre's optimum, the first time that it is called."""


class MethodLedger(Ledger):
    """A view of the run's ledger, whose `error` is the least bound claimed.

    Solutions pass straight to the run's ledger, and a claim only once it has been checked.
    """

    def __init__(
        self,
        record: Ledger,
        checker: Callable[[Ledger], BoundChecker[QPlus]],
        safe: bool,
        reserve_centre: Reserve | None,
    ) -> None:
        """`safe` says that the method's bounds are mpdist's own, and need no check."""
        self._record, self._safe, self._reserve_centre = record, safe, reserve_centre
        self._claim, self.budget, self.refuted = NO_BOUND, record.budget, False
        self._started, self._due = record.budget.spent, params.CHECK.first_check_s
        self._make_checker = checker
        self._checker: BoundChecker[QPlus] | None = None
        self._follow()
        if not safe:
            self.budget = record.budget.share(self.checker.claim_share)

    def _follow(self) -> None:
        record = self._record
        vars(self).update(vars(record), budget=self.budget, error=min(record.error, self._claim))

    @property
    def checker(self) -> BoundChecker[QPlus]:
        self._checker = self._checker or self._make_checker(self)
        return self._checker

    @property
    def proved(self) -> Bound:
        return self._record.error

    def add(self, solution: Solution) -> None:
        self._drop_refuted_claim(solution)
        self._record.add(solution)
        self._follow()

    def offer(self, *solutions: Solution) -> bool:
        mattered = False
        for solution in solutions:
            if self._centre_due and self.regret(solution) > max(self.target, self.witness):
                mattered = self.make_room()
            self._drop_refuted_claim(solution)
            mattered |= self._record.offer(solution)
            self._follow()
        return mattered

    def _drop_refuted_claim(self, solution: Solution) -> None:
        if self._claim < self.proved and self.refutes(solution, self.regret(solution), self._claim):
            self.budget.tally.note(REFUTED)
            self._claim, self._record.exclusions, self.refuted = NO_BOUND, [], True

    @property
    def _centre_due(self) -> bool:
        at_stake = len(self) >= self.goal.rmax - 1 or self.budget.late
        return self._reserve_centre is not None and at_stake

    def make_room(self) -> bool:
        """Solves the centre before the pool's last place is taken, or once time is short."""
        if not (self._reserve_centre and self._centre_due):
            return False
        reserve, self._reserve_centre = self._reserve_centre, None
        reserve(self)
        return True

    def exclude(self, y: Bools, cap: float) -> None:
        self._record.exclude(y, cap)

    def prove(self, bound: float) -> None:
        if self._reserve_centre and self.budget.late:
            self.make_room()
        if not bound < self.error:
            return
        if self._safe:
            self._record.prove(exact(bound))
        elif self.known_false(bound):
            self.budget.tally.note(REFUTED)
            self.refuted = True
        elif not self.checker.refuted:
            self._claim = Bound(max(float(bound), 0.0))
        self._follow()
        self._on_claim()

    def _on_claim(self) -> None:
        took = self.budget.spent - self._started
        if took > self._due and self.error < 0.9 * self.proved and not self.settled:
            self._due = 3 * took
            self._check(0.3 * took, self.budget.within(took / 8))

    def check_claim(self) -> None:
        """Once the method has returned: records as much of its claim as stands."""
        budget = self.budget = self._record.budget
        overtime = budget.overtime(params.CHECK.overtime_s) if budget.expired else budget
        self._check(budget.spent - self._started, overtime)
        self._claim = NO_BOUND
        self._follow()

    def _check(self, took: float, budget: Budget) -> None:
        if self._claim < self.proved:
            self._record.prove(self.checker.check(self._claim, took, budget))
            if self.checker.refuted:
                self._claim, self.refuted = NO_BOUND, True
            self._follow()

    def take_over(self) -> None:
        """Lets the checker's routes finish what the method could not."""
        # REFIJAR completes each ŷ only to within ε, so that is how well it knows a full pool.
        allowance = self.slack + (self.goal.epsilon if self.witness else 0.0)
        if not self.settled and self.error > self.threshold + allowance:
            self.checker.take_over(self._record_checked)

    def _record_checked(self, bound: Bound) -> None:
        self._record.prove(bound)
        self._follow()


class UserLedger(MethodLedger):
    """For a user's code, whose solutions are checked against the data.

    Its claims count only as far as a solver's own bound on Q⁺ has backed them.
    """

    backed = float("inf")
    """The least such bound."""
    unbacked = float("inf")
    """The least claim beyond it, which has to be proved again."""

    def add(self, solution: Solution) -> None:
        super().add(self._feasible(solution))

    def offer(self, *solutions: Solution) -> bool:
        return super().offer(*map(self._feasible, solutions))

    def _feasible(self, solution: Solution) -> Solution:
        point = self.problem.vector(solution)
        if not (checked := self.problem.solution(point)):
            fault = self.problem.model.violation(point)
            raise InputError(f"the algorithm offered a solution that is infeasible: {fault}")
        return checked

    def _on_claim(self) -> None:
        if self._claim >= self.backed:
            super()._on_claim()

    def check_claim(self) -> None:
        if self._claim < self.backed:
            self.unbacked, self._claim = self._claim, Bound(max(self.backed, 0.0))
        super().check_claim()
