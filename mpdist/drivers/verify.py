"""Checking the error of a pool of drivers by fresh solves."""

import math

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import SLACK, Solution
from mpdist.core.pool import Pool
from mpdist.core.verdict import SCENARIO_S, SEARCH_S, Checks, Verdict
from mpdist.drivers.bounds import BoundCache
from mpdist.drivers.regions import Regions
from mpdist.point.request import Depth, SolveRequest
from mpdist.point.solver import PointSolver
from mpdist.settings import Settings

TRIES = 8


class DriverCheck:
    def __init__(
        self, problem: DrivenProblem, pool: Pool, members: list[Solution], verdict: Verdict
    ) -> None:
        self._problem, self._pool, self._verdict = problem, pool, verdict
        self._known, self._solver = BoundCache(problem), PointSolver(problem, Settings(seed=1))
        for member in members:
            self._known.learn(member)
        self._planes = self._known.planes.copy()
        self._members = members

    def run(self, checks: Checks) -> None:
        """Random prices, which owe nothing to the geometry, and then the regions' corners."""
        verdict, count = self._verdict, len(self._known.moving)
        rng, budget = np.random.default_rng(checks.seed), Budget(checks.tmax)
        points = rng.random((checks.samples, count))
        points = np.vstack([np.zeros(count), np.ones(count), points[::2], points[1::2].round()])
        for t in points:
            if budget.expired:
                verdict.faults.append(
                    f"time ran out after {verdict.scenarios} scenarios; raise --tmax"
                )
            if verdict.faults:
                return
            self._holds_at(t, budget.within(SCENARIO_S))

        budget, unproved = Budget(checks.tmax if checks.exact else min(checks.tmax, SEARCH_S)), 0
        regions = Regions(self._planes[0])
        for plane in self._planes[1:]:
            regions.add(plane)
        corners = np.unique(regions.t[regions.alive], axis=0)
        # The box's own corners go first, since they bound all the rest.
        for t in corners[np.argsort(((corners > 0) & (corners < 1)).sum(axis=1), kind="stable")]:
            if verdict.faults:
                return
            unproved += budget.expired or not self._holds_at(t, budget)
        if checks.exact and unproved and verdict.ok:
            verdict.faults.append(f"not proved again at {unproved} corners; raise --tmax")
        elif checks.exact and verdict.ok:
            verdict.proved_by = f"fresh bounds at the {len(corners):,} corners of its regions"

    def _holds_at(self, t: Floats, budget: Budget) -> bool:
        """Whether the pool's claims are proved at t. A counterexample is a fault."""
        known, pool, offset = self._known, self._pool, self._problem.offset
        value, share = float((self._planes @ np.r_[1, t]).max()), pool.rel_error
        whole, allowed = value + offset, pool.abs_error
        if whole < 0 and share < math.inf:
            allowed = min(allowed, -whole * share / (1 + share), -whole - pool.reference_value)
        elif share < 1:
            allowed = min(allowed, whole * share / (1 - share))
        winner, f = self._members[int((self._planes @ np.r_[1, t]).argmax())], known.scenario(t)
        size = max(self._problem.size_of(winner, f), self._problem.size_range(winner)[0])
        rounding = 4 * SLACK * size + 1e-15 * abs(offset)
        most = value + allowed + rounding
        if 0 <= whole < pool.reference_value - rounding:
            self._verdict.faults.append(
                f"its value falls to {whole:.9g}, under its reference value"
            )
        if known.interpolate(t) <= most:
            return True
        self._verdict.scenarios += 1
        for _ in range(TRIES):
            best = known.best_at(t)
            found = self._solver(SolveRequest(f, Depth.PROOF, budget.left, best, enough=most))
            if found.solution:
                known.learn(found.solution)
            known.record(t, found.bound)
            optimum = math.inf if found.unbounded else float(known.values(t).max())
            self._verdict.worst_regret = max(self._verdict.worst_regret, optimum - value)
            if optimum > most:
                prices = zip(pool.names, self._problem.sign * f + 0.0, strict=True)
                self._verdict.faults.append(
                    f"at {', '.join(f'{name}={price:.9g}' for name, price in prices)} its best "
                    f"member falls {optimum - value:.6g} short of the optimum, more than it claims"
                )
            if optimum > most or known.bound_at(t) <= most + rounding or not found.solution:
                break
        return known.bound_at(t) <= most + rounding
