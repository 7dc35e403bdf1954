"""The search for a certified pool when each binary's cost lies in its own interval."""

import math
from dataclasses import replace

import numpy as np

from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget
from mpdist.core.problem import Problem
from mpdist.core.progress import Progress, Snapshot, unfinished
from mpdist.core.result import Status
from mpdist.intervals.engine import Engine
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.shrink.shrinker import COARSE_GAP, Shrinker
from mpdist.intervals.shrink.tradeoff import error_curve, size_lower_bound
from mpdist.intervals.start import (
    First,
    bound_first_member,
    find_first,
    find_reference,
    reserve_centre,
)
from mpdist.settings import Settings


class IntervalSearch:
    def __init__(self, problem: Problem, settings: Settings, coarse: float = 0.0) -> None:
        self.engine, self._coarse = Engine(problem, settings), coarse
        self.settings = self.engine.settings

    @property
    def name(self) -> str:
        return self.settings.method.name

    def prepare(self) -> None:
        self.engine.tools.prepare()

    def close(self) -> None:
        self.engine.close()

    def run(self, budget: Budget, progress: Progress) -> Status:
        engine, earlier = self.engine, progress.snapshot
        if earlier.members:
            first = First(engine.problem.low, NO_BOUND, earlier.members[:1])
            engine.rescale(max(earlier.members, key=lambda member: member.value(first.f)))
        else:
            first = find_first(engine, budget)
            if not first.solutions:
                return Status.INFEASIBLE if first.bound == -math.inf else unfinished(budget)
            earlier = Snapshot(members=tuple(first.solutions[:1]))
        ledger = self._ledger(earlier, budget, progress)
        self._centre_solved = first.central or self.settings.faithful
        if (
            not earlier.reference >= _likely_reference(ledger) / 2
        ):  # none yet, or one found in haste
            reference = find_reference(engine, ledger, first, earlier.reference)
            ledger.aim(self._goal(reference.value))
            progress.amend(reference=reference.value, epsilon=ledger.goal.epsilon)
            ledger.prove(reference.bound)
        if first.central and not (engine.tools.guesses or ledger.settled):
            bound_first_member(engine, ledger)
        if earlier.claim < math.inf:
            engine.check(ledger, earlier.claim)
        ledger.offer(*earlier.witnesses)
        if self.settings.shrink:
            return self.status(self._shrunk(ledger, progress))
        engine.certify(ledger, self._reserve_centre)
        # A first member that was found in haste may have paid a penalty, and set the unit by it.
        if not ledger.witness and engine.rescale(ledger.members[int(ledger.worth.argmax())]):
            engine.certify(ledger := self._ledger(progress.snapshot, budget, progress))
        return self.status(ledger)

    def _reserve_centre(self, ledger: Ledger) -> None:
        if not self._centre_solved:
            self._centre_solved = True
            reserve_centre(self.engine, ledger)

    def status(self, ledger: Ledger) -> Status:
        if ledger.certified:
            return Status.CERTIFIED
        return unfinished(
            ledger.budget, ledger.full and bool(ledger.witness or not ledger.budget.expired)
        )

    def _goal(self, reference: float) -> Goal:
        settings, epsilon = self.settings, self.settings.abs_tolerance
        if epsilon is None:
            # A hair under λ·R, so that rounding never shows a certified error above λ.
            epsilon = settings.tolerance * np.nan_to_num(reference) * (1 - 1e-12)
        return Goal(float(epsilon), settings.rmax, max(settings.mip_gap, self._coarse))

    def _ledger(self, earlier: Snapshot, budget: Budget, progress: Progress) -> Ledger:
        problem = self.engine.problem
        ledger = Ledger(problem, earlier.members, self._goal(earlier.reference), budget)
        ledger.prove(earlier.error)
        ledger.curve = {k: Bound.of(error) for k, error in earlier.curve.items()} | ledger.curve
        for ones, cap in earlier.excluded:
            y = np.isin(np.arange(len(problem.names)), ones)
            if ledger.regret_at(y, cap) <= ledger.target:  # else it needs another look
                ledger.exclude(y, cap)
        _follow(ledger, progress)
        return ledger

    def _shrunk(self, ledger: Ledger, progress: Progress) -> Ledger:
        engine, goal = self.engine, ledger.goal
        ledger.aim(replace(goal, gap=max(goal.gap, COARSE_GAP)))  # a full pool will be replaced
        engine.certify(ledger, self._reserve_centre)
        ledger.aim(goal)
        rng = np.random.default_rng(self.settings.seed)
        shrinker = Shrinker(ledger, engine, rng, lambda better: _follow(better, progress))
        best = shrinker.shrink()
        engine.certify(best)
        least, curve = size_lower_bound(best, shrinker.known, engine), error_curve(best, engine)
        progress.amend(size_lower_bound=least, curve=dict(curve))
        return best


def _likely_reference(ledger: Ledger) -> float:
    """What the pool's own values at the two ends of the box suggest."""
    ends = [max(m.value(f) for m in ledger.members) for f in (ledger.low, ledger.high)]
    return max(ends[0] + ledger.problem.offset, -ends[1] - ledger.problem.offset)


def _follow(ledger: Ledger, progress: Progress) -> None:
    """Makes this ledger's pool the run's."""

    def publish() -> None:
        progress.amend(
            members=tuple(ledger.members),
            error=ledger.error,
            rounding=ledger.slack,
            epsilon=ledger.goal.epsilon,
            curve=ledger.curve.copy(),
            excluded=tuple((e.ones, e.cap) for e in ledger.exclusions),
        )

    ledger.observer = publish
    publish()
