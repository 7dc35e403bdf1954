"""The tree and the solvers that check bounds on any model."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.core import params
from mpdist.core.model import Model
from mpdist.core.oracles import Finding
from mpdist.numerics.lp_tree import LpTree
from mpdist.numerics.mip import maximise
from mpdist.numerics.presolve import with_implied_bounds
from mpdist.numerics.subproblem import Subproblem
from mpdist.point.checker import Asked, Routes
from mpdist.settings import Settings
from mpdist.solvers.base import Options
from mpdist.solvers.highs import Highs
from mpdist.solvers.tunings import NO_REDUCTIONS


def routes(
    model: Model,
    settings: Settings,
    hard: str | None,
    on_cpsat: Callable[[Asked], Finding] | None,
) -> Routes[Asked]:
    """For claims of the backend in `settings`. `on_cpsat` is given if CP-SAT can take the model."""
    solvers: dict[str, Callable[[Asked], Finding]] = {
        **({"cpsat": on_cpsat} if hard and on_cpsat else {}),
        "highs": functools.partial(on_highs, widen=bool(hard)),
        "scip": functools.partial(on_cautious_scip, widen=bool(hard)),
    }
    second, third = sorted(solvers, key=lambda name: name == settings.capabilities.mip)[:2]
    return Routes(
        tree=lambda subproblem: LpTree(subproblem, for_safe_tree(settings)),
        nodes=_tree_nodes(model, bool(hard)),
        second=solvers[second],
        third=solvers[third],
        hard=hard,
        exact_only=settings.exact_only,
    )


def for_safe_tree(settings: Settings) -> Settings:
    return replace(settings, backend="glop", faithful=False, branching="auto")


def _tree_nodes(model: Model, hard: bool) -> int:
    check, free = params.CHECK, model.integer & (model.lower < model.upper)
    if free.sum() > (check.few_hard_integers if hard else check.few_integers):
        return 0
    if np.isinf(model.upper - model.lower)[free].any():
        implied = with_implied_bounds(model)
        if np.isinf(implied.upper - implied.lower)[free].any():
            return check.unbounded_nodes
    work = (check.hard_tree_work if hard else check.tree_work) // max(model.rows.matrix.nnz, 1)
    return max(1, min(check.most_nodes, work))


def on_highs(q: Subproblem, widen: bool = False) -> Finding:
    options = replace(_above_threshold(q), relative_gap=0.0 if q.threshold > -np.inf else 0.01)
    return maximise(q.formulation, _model(q, widen), q.budget, options, Highs())


def on_cautious_scip(q: Subproblem, widen: bool = False) -> Finding:
    options = replace(_above_threshold(q), seed=1, tuning=NO_REDUCTIONS)
    return maximise(q.formulation, _model(q, widen), q.budget, options)


def _above_threshold(q: Subproblem) -> Options:
    return Options(q.threshold / q.unit if q.threshold > -np.inf else None, floor=q.floor / q.unit)


def _model(q: Subproblem, widen: bool) -> Model:
    """A penalty can make the rows' room worth much, and a solver need not use its tolerance."""
    model = q.model()
    if not widen or q.fine:
        return model
    return replace(model, rows=with_implied_bounds(model, q.floor / q.unit).rows.widened())
