"""Checking the error of a pool for intervals by fresh solves."""

import math
from dataclasses import replace

import numpy as np

from mpdist.core import params
from mpdist.core.budget import Budget
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import rounding_for
from mpdist.core.pool import Pool
from mpdist.core.problem import Problem, Solution
from mpdist.core.verdict import SCENARIO_S, SEARCH_S, Checks, Verdict
from mpdist.intervals.engine import Engine
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.regret import Q, QPlus
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.mip import maximise
from mpdist.settings import Settings
from mpdist.solvers.base import Options
from mpdist.solvers.tunings import NO_CUTS

MOST_MEMBERS = 40
"""How many members' own best scenarios are solved. The search of the box covers the rest."""


def check_intervals(
    problem: Problem, pool: Pool, members: list[Solution], checks: Checks, verdict: Verdict
) -> None:
    """Adds a fault to the verdict if some scenario beats the pool's error."""
    goal = Goal(pool.abs_error + _allowance(problem, members), len(members), gap=params.ANY_GAP)
    ledger = Ledger(problem, members, goal, Budget(math.inf))
    with Engine(problem, Settings(seed=checks.seed)) as engine:
        _solve_scenarios(engine, ledger, pool, checks, verdict)
        if checks.exact and not ledger.witness:
            _prove_again(ledger, pool, Budget(checks.tmax), verdict)
        elif not ledger.witness:
            ledger.budget = Budget(min(checks.tmax, SEARCH_S))
            engine.certify(ledger)
    verdict.worst_regret = max(verdict.worst_regret, ledger.witness)
    if ledger.witness:
        verdict.faults.append(
            f"in some scenario its best member falls {ledger.witness:.6g} short of the optimum, "
            f"more than its error of {pool.abs_error:.6g}"
        )


def _allowance(problem: Problem, members: list[Solution]) -> float:
    """What rounding, and a solver's tolerance on the continuous variables, may add to a regret."""
    model = problem.model
    loose = np.abs(problem.gain) * (~model.integer & (model.lower < model.upper))
    continuous = min(float(loose[m.columns] @ np.abs(m.values)) for m in members)
    rounding = 2 * rounding_for(np.array([problem.size_range(m) for m in members]), 0.0)
    return rounding + FEASIBILITY * (continuous + 16 * problem.unit)


def _solve_scenarios(
    engine: Engine, ledger: Ledger, pool: Pool, checks: Checks, verdict: Verdict
) -> None:
    """P(f) at the box's ends, at sampled corners and at members' best scenarios."""
    rng, n = np.random.default_rng(checks.seed), len(ledger.low)
    sampled, own = rng.random((checks.samples, n)) < 0.5, rng.permutation(pool.y)[:MOST_MEMBERS]
    corners = np.vstack([np.zeros(n), np.ones(n), sampled, own])
    budget = Budget(checks.tmax)
    for f in np.unique(ledger.low + ledger.width * corners, axis=0):
        if budget.expired:
            verdict.faults.append(f"time ran out after {verdict.scenarios} scenarios; raise --tmax")
        if budget.expired or ledger.witness:
            return
        found = engine.optimum(f, Budget(min(budget.left, SCENARIO_S)), proof=True, gap=1e-3)
        verdict.scenarios += 1
        for solution in found.solutions[:1]:
            # Its regret at its own best scenario is at least its regret at f (Lemma 2).
            verdict.worst_regret = max(verdict.worst_regret, ledger.regret(solution))
            ledger.offer(solution)
            ends = np.array([solution.value(f), found.bound]) + ledger.problem.offset
            if (size := np.abs(ends).max()) < pool.reference_value * (1 - FEASIBILITY):
                verdict.faults.append(f"an optimum of size {size:.9g} is under its reference value")
                return


def _prove_again(ledger: Ledger, pool: Pool, budget: Budget, verdict: Verdict) -> None:
    """One plain solve by SCIP, with no callback, cut or bound of mpdist's own."""
    made_on_q_plus = pool.backend == "scip" and pool.algorithm in ("nuevo", "refijar")
    formulation = Formulation(ledger.problem)
    q = Q(formulation, ledger) if made_on_q_plus else QPlus(formulation, ledger)
    options = Options(
        cutoff=ledger.target / q.unit,
        tuning={**NO_CUTS, "limits/bestsol": 1},
        branch_first=formulation.y.tolist(),
    )
    finding = maximise(formulation, q.model(), budget, options)
    if finding.solutions and not ledger.offer(*finding.solutions):
        finding = maximise(formulation, q.model(), budget, replace(options, tuning=NO_CUTS))
    if ledger.offer(*finding.solutions) or ledger.witness:
        return
    if finding.bound <= ledger.target + ledger.slack + FEASIBILITY * ledger.width.max():
        verdict.proved_by = f"{'Q' if made_on_q_plus else 'Q+'} on SCIP"
    else:
        verdict.faults.append(
            f"not proved again: the bound stopped at {finding.bound:.6g}; raise --tmax"
        )
