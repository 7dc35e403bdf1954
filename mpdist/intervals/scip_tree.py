"""RyA inside SCIP's own tree: each new member's row joins the model as a lazy constraint."""

import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Rows
from mpdist.intervals.mip_oracles import tuned_for
from mpdist.intervals.oracles import LocalSearch
from mpdist.intervals.regret import QPlus
from mpdist.numerics.mip import solve_mip
from mpdist.settings import Settings
from mpdist.solvers.base import Callbacks, Options, Tuning
from mpdist.solvers.scip import ROW_TOLERANCE
from mpdist.solvers.tunings import BEST_FIRST, DEPTH_FIRST

REPORT_DEPTHS = 8
"""SCIP's bound is read at nodes whose depth is a multiple of this."""

Part = tuple[int, ...]
"""Values for the binaries that the search is split on."""


class ScipTree:
    """Every row added holds for the final pool, and any point that SCIP accepts counts in its
    dual bound, so that bound does not depend on what the callbacks did.

    With threads, a few binaries are fixed in every way, and each part gets a tree of its own.
    The trees share the pool.
    """

    def __init__(self, q: QPlus, settings: Settings, search: LocalSearch) -> None:
        self._q, self._ledger, self._settings, self._search = q, q.ledger, settings, search
        self._lock = threading.RLock()
        self._bounds: dict[Part, float] = {}

    def search(self) -> float:
        threads = 1 if self._q.formulation.lazy else self._settings.threads
        split, budget = self._split(threads), self._ledger.budget
        parts = list(itertools.product((1, 0), repeat=len(split)))
        self._bounds = dict.fromkeys(parts, math.inf)
        if len(parts) == 1:
            return self._search_part(split, (), budget)
        queue = iter(range(len(parts), 0, -1))

        def work(part: Part) -> float:
            # Each part leaves time for those that wait, or they would have no bound at all.
            return self._search_part(split, part, budget.share(min(1.0, threads / next(queue))))

        with ThreadPoolExecutor(threads) as helpers:
            return max(helpers.map(work, parts))

    def _split(self, threads: int) -> Indices:
        """The wide binaries that the members disagree on most, unlike one another if possible."""
        ledger, count = self._ledger, math.ceil(math.log2(threads)) + (threads > 1)
        ys = np.array([member.y for member in ledger.members], float)
        spread, chosen = (ys - ys.mean(axis=0)) * ledger.width, list[int]()
        for _ in range(min(count, len(ledger.width))):
            sizes = (spread**2).sum(axis=0) + 1e-9 * ledger.width**2
            sizes[chosen] = -1
            chosen.append(at := int(sizes.argmax()))
            spread = spread - np.outer(spread[:, at], spread[:, at] @ spread) / (sizes[at] or 1.0)
        return self._q.formulation.y[np.array(chosen, np.intp)]

    def _search_part(self, split: Indices, part: Part, budget: Budget) -> float:
        q, lazy = self._q, self._q.formulation.lazy

        def report(bound: float) -> None:
            with self._lock:
                self._bounds[part] = min(self._bounds[part], bound * q.unit)
                self._ledger.prove(max(self._bounds.values()))

        callbacks = Callbacks(
            at_solution=self._at_solution,
            at_node=q.formulation.cuts if lazy else None,
            at_bound=report,
            node_depths=1 if lazy else REPORT_DEPTHS,
        )
        with self._lock:
            model, cutoff = q.model().fixing(split, part), q.cutoff
        tuning = {**tuned_for(q), **self._search_order()}
        seed = self._settings.seed
        options = Options(cutoff, floor=q.floor, seed=seed, tuning=tuning, callbacks=callbacks)
        report(solve_mip(model, budget, options).bound)
        return self._bounds[part]

    def _search_order(self) -> Tuning:
        return {"depth": DEPTH_FIRST, "best": BEST_FIRST}.get(self._settings.node_order, {})

    def _at_solution(self, point: Floats) -> Rows | None:
        q, ledger = self._q, self._ledger
        with self._lock:
            solution = q.formulation.solution(point, ledger.budget)
            while solution and ledger.regret(solution) > ledger.threshold:
                if ledger.budget.expired or not ledger.offer(self._search.polish(solution)):
                    ledger.offer(solution)
                    break
            # The member that does best against this y may be one whose row SCIP has yet to see.
            k = int(ledger.values(ledger.scenario(point[q.formulation.y] > 0.5)).argmax())
            row = q.pool_rows(slice(k, k + 1))
        rows = [cuts] if (cuts := q.formulation.cuts(point)) else []
        if row.lower[0] - (row.matrix @ point)[0] > ROW_TOLERANCE * max(1.0, abs(row.lower[0])):
            rows.append(row)
        if solution is None:
            own = point[: len(q.formulation.model)]
            rows += [r for r in q.formulation.nogood_cuts if (r.matrix @ own < r.lower - 0.5).any()]
        return Rows.stack(rows, q.z + 1) if rows else None
