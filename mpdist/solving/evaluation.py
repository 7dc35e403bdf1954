"""What a pool loses in given scenarios, against a fresh solve of each."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.budget import Budget, Stop
from mpdist.core.errors import InputError
from mpdist.core.estimate import Estimate
from mpdist.core.executor import Threads
from mpdist.core.former import as_made
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.verdict import fitting_members
from mpdist.core.weights import weight_shares
from mpdist.inputs.source import is_file
from mpdist.inputs.tables.scenarios import read_scenarios, weights_in
from mpdist.intervals.engine import FamilyPointSolver
from mpdist.point.queue import SolveQueue
from mpdist.point.request import Depth, SolveRequest
from mpdist.scenarios.estimation import estimate, measure_for
from mpdist.settings import Settings


@dataclass(frozen=True)
class Evaluation:
    """One entry in each array for each scenario, in the model's own sense."""

    solution: Indices
    """The best member."""
    value: Floats
    """Its objective value."""
    optimum: Floats
    """The best value that the fresh solve found."""
    gap: Floats
    """How much better still the optimum may be."""
    guaranteed: Bools
    """Whether the pool's error applies, as in `Decision`."""
    summary: Estimate
    """The mean and the worst loss over all the scenarios."""

    @property
    def loss(self) -> Floats:
        """How much worse `value` is than `optimum`."""
        return np.abs(self.optimum - self.value)

    @property
    def rel_loss(self) -> Floats:
        """As a share of the optimum; NaN where that is zero and something is lost."""
        sizes = np.where(self.optimum == 0, np.nan, np.abs(self.optimum))
        return np.where(self.loss == 0, 0.0, self.loss / sizes)


def evaluate(
    problem: Parametric,
    pool: Pool,
    scenarios: Any,
    tmax: float = 60.0,
    mip_gap: float = 1e-4,
    threads: int = 1,
    weights: ArrayLike | None = None,
) -> Evaluation:
    """Solves each scenario afresh, for at most `tmax` seconds, and compares the pool with that.

    `scenarios` are a file, or in any form that `pool.best` takes. The summary's means are by
    `weights`, or else by the table's `weight` or `probability` column.
    """
    problem = as_made(problem, pool)
    settings = Settings(tmax=tmax, mip_gap=mip_gap, threads=threads)
    if is_file(scenarios):
        table = read_scenarios(scenarios, pool)
        scenarios, stated = table.costs, table.weights
    else:
        stated = weights_in(scenarios, pool.names)
    costs, members = np.atleast_2d(pool.costs(scenarios)), fitting_members(problem, pool)
    if not len(costs):
        raise InputError("there is no scenario to evaluate")
    shares = weight_shares(stated if weights is None else weights, len(costs))
    decision, f, stop = pool.best(costs), problem.sign * costs, Stop()
    values = problem.sign * (pool.base[:, None] + pool.y @ costs.T)
    best, gap = values.max(axis=0), np.zeros(len(f))
    with closing(Threads(settings.threads)) as crew:
        budget, waiting = Budget(np.inf, stop=stop), len(f)
        queue = SolveQueue[int](problem, settings, crew, budget, FamilyPointSolver)
        try:
            while True:
                while waiting and queue.idle:
                    row = len(f) - waiting
                    known, waiting = members[decision.index[row]], waiting - 1
                    queue.start(row, SolveRequest(f[row], Depth.PROOF, tmax, known, mip_gap))
                if not (answer := queue.collect()):
                    break
                row, _, found = answer
                if found.solution:
                    best[row] = max(best[row], found.solution.value(f[row]) + problem.offset)
                gap[row] = max(found.bound + problem.offset - best[row], 0.0)
        finally:
            stop.request()
    optimum = np.where(best > values.max(axis=0), problem.sign * best, decision.value)
    summary = estimate(values, best, measure_for(best[shares > 0]), True, shares)
    return Evaluation(decision.index, decision.value, optimum, gap, decision.guaranteed, summary)
