"""A MIP solver's answers to NUEVO's and VIEJO's step, and to REFIJAR's two steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpdist.core.budget import Budget
from mpdist.core.model import Rows
from mpdist.core.oracles import Finding
from mpdist.core.problem import Solution
from mpdist.intervals.oracles import LocalSearch, Proposal
from mpdist.intervals.regret import QPlus
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.numerics.mip import maximise, solve_mip
from mpdist.numerics.scaling import is_well_scaled
from mpdist.settings import Settings
from mpdist.solvers.base import Callbacks, MipSolver, Options, Tuning
from mpdist.solvers.scip import ROW_TOLERANCE, SCIP
from mpdist.solvers.tunings import CUTTING, NO_CUTS, TIGHT_FEASTOL

STEP_SOLUTIONS = 4
"""A tuned step ends after this many improving solutions, and returns them all."""

BALL_RADIUS = 6
BALL_NODES = 100


def complete(
    formulation: Formulation, task: Completion, budget: Budget, seed: int, solver: MipSolver = SCIP
) -> Finding:
    unit, model = formulation.problem.unit, formulation.model.fixing(formulation.y, task.y)
    model = formulation.with_nogood_cuts(model)
    options = Options(absolute_gap=0.999 * task.gap / unit, seed=seed, hint=task.start)
    if solver.exact:
        cutoff, ceiling = (
            end / unit if np.isfinite(end) else None for end in (task.floor, task.cap)
        )
        return maximise(
            formulation, model, budget, replace(options, cutoff=cutoff, ceiling=ceiling), solver
        )
    # A row holds only to SCIP's tolerance, which the margin keeps from hiding a better c·x.
    floor = task.floor - ROW_TOLERANCE * max(unit, abs(task.floor))
    if task.cap < np.inf or floor > -np.inf:
        confined = model.with_rows(Rows.of(model.cost[None], floor / unit, task.cap / unit))
        if is_well_scaled(confined):
            model = confined
        elif floor > -np.inf:  # a row that holds penalties misleads SCIP's presolve
            options = replace(options, cutoff=floor / unit)
    finding = maximise(formulation, model, budget, options, solver)
    return Finding(min(max(finding.bound, floor), task.cap), finding.solutions)


def tuned_for(q: QPlus) -> Tuning:
    if q.formulation.lazy:  # presolve has next to no rows to work on
        return {**NO_CUTS, "presolve": "OFF"}
    return NO_CUTS if q.formulation.strong else CUTTING


def regret_options(q: QPlus, settings: Settings, cutoff: float | None) -> Options:
    """SCIP's defaults and the gap α as in the thesis, or else lean settings and a cutoff."""
    if settings.faithful:
        return Options(relative_gap=settings.mip_gap, floor=q.floor, seed=settings.seed)
    cuts = q.formulation.cuts
    callbacks = Callbacks(at_solution=cuts, at_node=cuts) if q.formulation.lazy else None
    tuning, seed = tuned_for(q), settings.seed
    return Options(cutoff, floor=q.floor, seed=seed, tuning=tuning, callbacks=callbacks)


class MipRegret:
    def __init__(
        self, q: QPlus, settings: Settings, search: LocalSearch, solver: MipSolver = SCIP
    ) -> None:
        self._solver = solver
        self._q, self._ledger, self._settings, self._search = q, q.ledger, settings, search

    def worst(self) -> Finding:
        ledger = self._ledger
        if not ledger.budget.late and (nearby := self._search.hunt()):
            return Finding(np.inf, nearby)
        options = regret_options(self._q, self._settings, self._q.cutoff)
        if self._q.cutoff and not self._settings.faithful and not ledger.full:
            early = {**options.tuning, "limits/bestsol": STEP_SOLUTIONS}
            options = replace(options, tuning=early, solutions=STEP_SOLUTIONS)
        finding = self._solve(options)
        found = any(ledger.regret(solution) > ledger.threshold for solution in finding.solutions)
        if not found and finding.bound > ledger.threshold and not ledger.budget.expired:
            # The threshold lies within the gap, or within SCIP's tolerances: look closer.
            exact = {**options.tuning, **TIGHT_FEASTOL, "limits/bestsol": -1}
            closer = self._solve(replace(options, relative_gap=0.0, tuning=exact))
            finding = Finding(min(finding.bound, closer.bound), closer.solutions)
        polished = [self._search.polish(solution) for solution in finding.solutions[:1]]
        return Finding(finding.bound, [*polished, *finding.solutions[1:]])

    def _solve(self, options: Options) -> Finding:
        return maximise(
            self._q.formulation, self._q.model(), self._ledger.budget, options, self._solver
        )


class ScipRelaxation:
    def __init__(self, q: QPlus, settings: Settings) -> None:
        self._q, self._ledger, self._settings = q, q.ledger, settings

    def propose(self, threshold: float) -> Proposal:
        q, ledger = self._q, self._ledger
        model = q.model()
        if ledger.exclusions:
            excluded = np.array([exclusion.y for exclusion in ledger.exclusions])
            model = model.with_rows(q.distance_rows(excluded, 1, np.inf))
        cutoff = threshold / q.unit if q.cutoff else None
        answer = solve_mip(model, ledger.budget, regret_options(q, self._settings, cutoff))
        y = answer.points[0][q.formulation.y] > 0.5 if answer.points else None
        return Proposal(answer.bound * q.unit, y)


class HammingSearch:
    """Q⁺ within a few flips of the newest member, for a few nodes. Its bounds prove nothing."""

    def __init__(self, q: QPlus, settings: Settings) -> None:
        self._q, self._ledger, self._settings = q, q.ledger, settings

    def hunt(self) -> Sequence[Solution]:
        q, ledger = self._q, self._ledger
        model = q.model().with_rows(q.distance_rows(ledger.members[-1].y[None], 0, BALL_RADIUS))
        options = Options(
            cutoff=(ledger.threshold + ledger.slack) / q.unit,
            solutions=STEP_SOLUTIONS,
            seed=self._settings.seed,
            tuning=NO_CUTS,
            nodes=BALL_NODES,
        )
        points = solve_mip(model, ledger.budget, options).points
        found = q.formulation.solutions(points, ledger.budget)
        return [solution for solution in found if ledger.regret(solution) > ledger.threshold]

    def polish(self, solution: Solution) -> Solution:
        """Unchanged: a solve for each solution doubles a run's time and saves no members."""
        return solution
