"""Says so when rounded data shut out a plan that the solvers' usual tolerance would accept."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.model import FEASIBILITY, Model, Rows
from mpdist.core.parametric import Parametric
from mpdist.core.problem import Problem
from mpdist.core.progress import Snapshot
from mpdist.core.result import Status
from mpdist.numerics.conditioning import hard_numbers
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.mip import solve_mip
from mpdist.solvers.base import Options
from mpdist.solvers.highs import Highs

CLEARLY = 1e-3
"""A plan is clearly better if it beats the optimum by this share."""
LEAST_S, NODES = 0.25, 200


def note_near_miss(problem: Parametric, snapshot: Snapshot, status: Status, budget: Budget) -> None:
    """One short solve at the centre of the box, with each row widened by that tolerance."""
    family = isinstance(problem, Problem) and problem.toolkit_path
    finished = status in (Status.CERTIFIED, Status.RMAX, Status.INFEASIBLE)
    # A feasible LP's optimum moves with its sides by no more than a penalty makes of them.
    smooth = snapshot.members and not problem.model.integer.any() and not hard_numbers(problem)
    if family or smooth or not finished or not (long := _long_rows(problem.model.rows)).any():
        return
    formulation, f = Formulation(problem), (problem.low + problem.high) / 2
    model, unit, cutoff = formulation.priced(f), problem.unit, None
    if snapshot.members:
        value = max(member.value(f) for member in snapshot.members)
        size = abs(value + problem.offset)
        error = min(snapshot.error, 2 * (snapshot.pointwise_error or np.inf) * (size or 1.0))
        cutoff = (value + error + CLEARLY * size) / unit
    if cutoff == np.inf:
        return
    rows = replace(model.rows, room=FEASIBILITY * _largest_numbers(model.rows) * long).widened()
    part = budget.within(max(LEAST_S, params.SHARES.near_miss * budget.spent))
    options = Options(cutoff, relative_gap=CLEARLY, nodes=NODES)
    for point in _with_whole_integers(replace(model, rows=rows), part, options):
        accepted = formulation.solution_of(point, model, budget)
        broken = {row: by for row, by in model.broken_rows(point).items() if long[row]}
        if broken and (not accepted or (cutoff and accepted.value(f) < cutoff * unit)):
            row = max(broken, key=lambda at: abs(broken[at]))
            worth = problem.sign * ((model.cost @ point + model.constant) * unit + problem.offset)
            budget.tally.note(
                f"a plan worth {worth:.6g} at the middle costs breaks row "
                f"{problem.model.row_name(row)} by {abs(broken[row]):.1g}, which other solvers may "
                "accept and mpdist does not; if that row's numbers are rounded, give more digits"
            )


def _with_whole_integers(model: Model, budget: Budget, options: Options) -> Iterator[Floats]:
    """The solver's best point, solved again once rounded: it may have leant on a big-M row."""
    integers = np.flatnonzero(model.integer)
    for point in solve_mip(model, budget, options, Highs()).points[:1]:
        if _beats_cutoff(model, point, options):
            fixed = model.fixing(integers, np.rint(point[integers]))
            again = solve_mip(fixed, budget.overtime(LEAST_S), options, Highs()).points[:1]
            yield from (point for point in again if _beats_cutoff(model, point, options))


def _beats_cutoff(model: Model, point: Floats, options: Options) -> bool:
    return options.cutoff is None or bool(model.cost @ point + model.constant > options.cutoff)


def _entries(rows: Rows) -> tuple[Floats, np.ndarray]:
    """The size of each coefficient and finite side, and its row."""
    each, sizes = np.arange(len(rows)), np.abs(np.r_[rows.matrix.data, rows.lower, rows.upper])
    row = np.r_[np.repeat(each, np.diff(rows.matrix.indptr)), each, each]
    used = (sizes > 0) & (sizes < np.inf)
    return sizes[used], row[used]


def _long_rows(rows: Rows) -> Bools:
    """Those with a number of six digits or more, which may have been rounded."""
    sizes, row = _entries(rows)
    digits = sizes / 10.0 ** (np.floor(np.log10(sizes)) - 4)
    return np.bincount(row, np.abs(digits - np.rint(digits)) > 1e-9, len(rows)) > 0


def _largest_numbers(rows: Rows) -> Floats:
    (sizes, row), largest = _entries(rows), np.zeros(len(rows))
    np.maximum.at(largest, row, sizes)
    return largest
