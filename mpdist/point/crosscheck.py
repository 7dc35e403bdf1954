"""The routes by which any model's bounds are challenged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.core.oracles import Finding
from mpdist.intervals.mip_oracles import checked
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.lp_tree import LpTree
from mpdist.numerics.subproblem import Subproblem
from mpdist.point.checker import Asked, Routes
from mpdist.settings import Settings
from mpdist.solvers.highs import Limits, run_highs
from mpdist.solvers.scip import TIGHT_FEASTOL, Options, Tuning, run_scip

FEW_INTEGERS, FEW_HARD_INTEGERS = 20, 64
"""With no more integer variables than this, a plain tree is likely to finish."""
MOST_NODES, TREE_WORK, HARD_TREE_WORK = 4000, 500_000, 2_000_000
"""Such a tree may take this many nodes, and this many nodes times non-zeros."""

NO_REDUCTIONS: Tuning = {
    **TIGHT_FEASTOL,
    "presolve": "OFF",
    "separating": "OFF",
    "conflict/enable": False,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
}
"""SCIP without the parts that lose solutions on hard numbers."""


def routes(
    model: Model,
    settings: Settings,
    hardship: str | None,
    on_cpsat: Callable[[Asked], Finding] | None,
) -> Routes[Asked]:
    """`on_cpsat` is given for a model that CP-SAT can take, and leads on hard numbers."""
    safe = replace(settings, backend="glop", faithful=False, branching="auto")
    free = int((model.integer & (model.lower < model.upper)).sum())
    few = free <= (FEW_HARD_INTEGERS if hardship else FEW_INTEGERS)
    work = (HARD_TREE_WORK if hardship else TREE_WORK) // max(model.rows.matrix.nnz, 1)
    exact = on_cpsat if hardship and settings.backend != "cpsat" else None
    return Routes(
        tree=lambda question: LpTree(question, safe),
        nodes=max(1, min(MOST_NODES, work)) if few else 0,
        rival=exact or on_highs,
        witness=on_highs if exact else on_cautious_scip,
        hardship=hardship,
    )


def on_highs(q: Subproblem) -> Finding:
    gap = 0.0 if q.threshold > -np.inf else 0.01
    limits = Limits(q.threshold / q.unit, q.floor / q.unit, gap)
    return checked(q.formulation, q.model(), q.budget, lambda m: run_highs(m, q.budget, limits))


def on_cautious_scip(q: Subproblem) -> Finding:
    cutoff = q.threshold / q.unit if q.threshold > -np.inf else None
    options = Options(cutoff, floor=q.floor / q.unit, seed=1, tuning=NO_REDUCTIONS)
    return checked(q.formulation, q.model(), q.budget, lambda m: run_scip(m, q.budget, options))


def any_solution(formulation: Formulation, budget: Budget) -> bool:
    model = replace(formulation.model, cost=np.zeros(len(formulation.model)))
    return bool(
        checked(formulation, model, budget, lambda m: run_scip(m, budget, Options())).solutions
    )
