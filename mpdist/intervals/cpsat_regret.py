"""NUEVO's step on CP-SAT: Q⁺ in whole numbers."""

import math

import numpy as np
from ortools.sat.python import cp_model

from mpdist.core.oracles import Finding
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import LocalSearch
from mpdist.numerics.formulation import Formulation
from mpdist.settings import Settings
from mpdist.solvers.cpsat import CpSat, OutOfTimeError, Program, Rounding


class CpSatRegret:
    def __init__(
        self, formulation: Formulation, ledger: Ledger, settings: Settings, search: LocalSearch
    ) -> None:
        self._formulation, self._ledger = formulation, ledger
        self._settings, self._search = settings, search
        ends = [formulation.problem.objective(end)[0] for end in (ledger.low, ledger.high)]
        self._whole = Rounding.of(formulation.model, *ends)
        self._low, self._high = (self._whole(end) for end in ends)

    def worst(self) -> Finding:
        ledger, whole = self._ledger, self._whole
        if not ledger.budget.late and (nearby := self._search.hunt()):
            return Finding(math.inf, nearby)
        formulation = self._formulation
        model, solver = formulation.model, CpSat(self._settings, formulation.strong)
        try:
            program = Program(formulation.with_nogood_cuts(model), solver, ledger.budget)
        except OutOfTimeError:
            return Finding(math.inf)
        regret = program.total(self._high) - self._best_rival(program)
        loss, cutoff = 2 * whole.loss, -math.inf  # a regret is the difference of two values
        if not self._settings.faithful:
            cutoff = math.floor(max(ledger.threshold - loss, 0.0) * whole.scale)
            program.sat.add(regret >= min(cutoff + 1, 2**61))
        found = program.maximise(regret, ledger.budget)
        solutions = list(
            map(self._search.polish, formulation.solutions(found.points, ledger.budget))
        )
        return Finding(max(found.bound, cutoff) / whole.scale + loss, solutions)

    def _best_rival(self, program: Program) -> cp_model.IntVar:
        width, rivals = self._high - self._low, []
        for member in self._ledger.members:
            overlap = np.zeros(len(width))
            overlap[member.columns] = width[member.columns]
            rivals.append((int(self._low[member.columns] @ member.values), overlap))
        least = max(worth for worth, _ in rivals)
        z = program.sat.new_int_var(least, least + int(width.sum()), "z")
        # Were z only held above them, CP-SAT might lower it one unit at a time, for hours.
        program.sat.add_max_equality(z, [worth + program.total(more) for worth, more in rivals])
        return z
