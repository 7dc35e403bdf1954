"""`mpdist.envelope`: the least and most of quantities over every near-optimal plan."""

import math
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from mpdist.core.bound import weakest
from mpdist.core.budget import Budget, Stop
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError, real
from mpdist.core.executor import Executor, Threads
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.quantities import Quantities, Wanted
from mpdist.core.verdict import fitting_members
from mpdist.core.wording import figure, loose_pool
from mpdist.drivers.envelope.end import End
from mpdist.drivers.envelope.levels import Levels, levels_of
from mpdist.drivers.envelope.search import EnvelopeSearch, EnvelopeStep
from mpdist.inputs.source import InputWarning
from mpdist.settings import Settings

_THREAD_POOLS = ThreadpoolController()


@dataclass(frozen=True, repr=False)
class ExtremePlan:
    """A plan at one end of an envelope. At `prices` it is within the slack of the pool's best."""

    prices: dict[str, float]
    value: float
    """Its objective value at those prices."""
    variables: dict[str, float]
    """Its non-zero variables."""

    def __repr__(self) -> str:
        prices = ", ".join(f"{name}={figure(price, 4)}" for name, price in self.prices.items())
        return f"<plan at {prices}>"


def envelope(
    problem: Parametric,
    pool: Pool,
    quantities: Wanted,
    slack: float = 0.01,
    *,
    abs_slack: float | None = None,
    gap: float = 1e-6,
    tmax: float = 1800.0,
    threads: int = 1,
    proof: str = "auto",
    crew: Executor | None = None,
    stop: Stop | None = None,
    on_step: Callable[[EnvelopeStep], None] | None = None,
) -> pd.DataFrame:
    """Bounds each quantity over every plan that is near-optimal at some prices in the ranges.

    Args:
        problem: A problem with drivers.
        pool: Any pool for it. The smaller its error, the tighter the envelope.
        quantities: Weighted sums of variables, as for `Pool.quantities`.
        slack: A plan is near-optimal if it loses at most this share of the optimum's magnitude.
        abs_slack: An amount that it may lose, in place of `slack`.
        gap: An end is finished once a plan is within this share of the quantity's size of it.
        tmax: Seconds, after which the bounds are true but may be loose or infinite.
        threads: How many solves run at once.
        proof: With `exact`, no floating-point solver's bound is relied on.
        crew: Takes the solves in place of `threads`, as for `solve`.
        stop: Its `request()`, from another thread, ends the search with what it has.
        on_step: Called as the search goes on, with `seconds`, `solves`, `settled` and `total`.

    Returns:
        A row for each quantity. No near-optimal plan is below `least` or above `most`, on the
        evidence that `proof` names. `least_plan` and `most_plan` are the most extreme plans found,
        with the amounts `least_found` and `most_found`; `tight` says that both are within `gap` of
        the bounds. `pool_least` and `pool_most` are over the pool's members.
    """
    if not isinstance(problem, DrivenProblem):
        raise InputError("an envelope needs a problem with drivers, and not one with intervals")
    if not len(pool):
        raise InputError("the pool is empty, so nothing says which plans are near-optimal")
    settings, gap = Settings(tmax=tmax, threads=threads, proof=proof), real("gap", gap, high=1)
    share = real("slack", slack, high=1) if abs_slack is None else 0.0
    amount = 0.0 if abs_slack is None else real("abs_slack", abs_slack)
    budget = Budget(settings.tmax)
    sums = Quantities.matching(quantities, problem.model.names)
    members = fitting_members(problem, pool)
    wider = (problem.lower < pool.lower).any() or (problem.upper > pool.upper).any()
    if doubt := "The pool was made for narrower ranges" if wider else loose_pool(pool):
        loose = "so the envelope is true but may be far too wide, and its plans far from optimal"
        warnings.warn(f"{doubt}, {loose}", InputWarning, stacklevel=2)
    levels = levels_of(problem, members, share, amount)
    search = EnvelopeSearch(problem, members, sums.weights, levels, gap)
    with (
        closing(Threads(settings.threads)) as own,
        _THREAD_POOLS.limit(limits=1),
        (stop or Stop()).calling(budget.stop.request),
    ):
        try:
            search.run(settings, crew or own, budget, on_step)
        finally:
            budget.stop.request()
    sides = {"least": search.ends[::2], "most": search.ends[1::2]}
    pairs, in_pool = list(zip(*sides.values(), strict=True)), sums.of(pool.members)
    columns = {
        **{key: [end.way * end.bound + 0.0 for end in ends] for key, ends in sides.items()},
        **{f"{key}_found": [end.way * end.found + 0.0 for end in sides[key]] for key in sides},
        "pool_least": np.min(in_pool, axis=0),
        "pool_most": np.max(in_pool, axis=0),
        **({"slack": share} if abs_slack is None else {"slack": math.nan, "abs_slack": amount}),
        "proof": [str(weakest(least.bound, most.bound)) for least, most in pairs],
        "tight": [all(map(search.is_tight, pair)) for pair in pairs],
        **{f"{key}_plan": [_plan(problem, levels, end) for end in sides[key]] for key in sides},
    }
    return pd.DataFrame(columns, pd.Index(sums.names, name="quantity"))


def _plan(problem: DrivenProblem, levels: Levels, end: End) -> ExtremePlan:
    assert end.best, "every pool has a member that is best somewhere"
    plan, f = end.best.plan, levels.f[end.best.vertex]
    prices = dict(zip(problem.names, (problem.sign * f + 0.0).tolist(), strict=True))
    return ExtremePlan(prices, problem.sign * (plan.value(f) + problem.offset), problem.named(plan))
