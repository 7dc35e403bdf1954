"""A MIP solve: the model scaled for the solver, and its points checked against the data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.oracles import Finding
from mpdist.core.parametric import Solution
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.scaling import Scaled, for_solver
from mpdist.solvers.base import Answer, MipSolver, Options
from mpdist.solvers.scip import SCIP

MOST_NOGOOD_ROUNDS = 30


def maximise(
    formulation: Formulation,
    model: Model,
    budget: Budget,
    options: Options,
    solver: MipSolver = SCIP,
) -> Finding:
    """Solves a model over `formulation`'s columns. The bound is a claim, in the problem's units.

    While the data refuse the best point, a no-good cut removes it and the solver runs again.
    """
    solutions: list[Solution] = []
    unit = formulation.problem.unit
    for _ in range(MOST_NOGOOD_ROUNDS):
        before = len(formulation.nogood_cuts)
        answer = solve_mip(model, budget, replace(options, unit=unit), solver)
        found = [formulation.solution_of(point, model, budget) for point in answer.points]
        solutions = [*filter(None, found), *solutions]
        if not found or found[0] or len(formulation.nogood_cuts) == before or budget.expired:
            break
        model = formulation.with_nogood_cuts(model, since=before)
    return Finding(answer.bound * unit, solutions)


def solve_mip(model: Model, budget: Budget, options: Options, solver: MipSolver = SCIP) -> Answer:
    """The solver's word on the model, in the model's own units."""
    known = [level for level in (options.floor, options.cutoff) if level is not None]
    floor = min(known, default=-np.inf)
    given = Scaled(model, np.ones(len(model))) if solver.exact else for_solver(model, floor)
    if given.model.empty:
        return Answer(floor, [])
    if budget.expired:
        return Answer(np.inf, [])
    answer = solver.solve(given.model, budget, _scaled(options, given))
    points = [point * given.columns for point in answer.points]
    return Answer(max(given.bound(answer.bound), floor), points, answer.maybe_unbounded)


def _scaled(options: Options, given: Scaled) -> Options:
    def shown(hook: Callable[[Floats], Rows | None]) -> Callable[[Floats], Rows | None]:
        return lambda point: (rows := hook(point * given.columns)) and given.rows(rows)

    if not given.rescaled:
        return options
    if hooks := options.callbacks:
        report = hooks.at_bound
        hooks = replace(
            hooks,
            at_solution=shown(hooks.at_solution),
            at_node=hooks.at_node and shown(hooks.at_node),
            at_bound=report and (lambda bound: report(given.bound(bound))),
        )
    return replace(
        options,
        cutoff=options.cutoff and options.cutoff / given.objective,
        absolute_gap=options.absolute_gap / given.objective,
        callbacks=hooks,
        hint=None if options.hint is None else options.hint / given.columns,
        rescaled=True,
    )
