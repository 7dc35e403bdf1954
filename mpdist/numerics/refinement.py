"""The last digits of an LP whose integers are fixed, for a bound or for a feasible plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.numerics.presolve import with_implied_bounds
from mpdist.numerics.safe_lp import SafeLp
from mpdist.solvers.glop import Vertex

REFINEMENTS = 3
WIDENINGS = (2.0**-12, 2.0**-5, 0.45, 0.98)
"""Shares of their room by which rows are widened to find a plan, the least first."""


def refined_vertices(model: Model, budget: Budget, floor: float | None = None) -> Iterator[Vertex]:
    """The LP's solution, and then its iterative refinements. Each value is a safe bound."""
    lp, none = SafeLp(model, np.zeros(0, np.intp), floor), np.zeros(0)
    yield (vertex := lp.solve(none, none, budget))
    for _ in range(REFINEMENTS):
        if vertex.point is None:
            return
        yield (vertex := lp.refined(vertex, none, none, budget))


def widened_vertices(model: Model, budget: Budget, floor: float | None = None) -> Iterator[Vertex]:
    """The same for plans that break rows within their room, as rounded data may require.

    The rows are first widened in full, which gives the bound. The later points break them less,
    so that the data may accept one; their values repeat that bound.
    """
    rows, bound = with_implied_bounds(model, floor).rows, np.inf
    if not rows.room.any():
        return
    for vertex in refined_vertices(replace(model, rows=rows.widened()), budget, floor):
        bound = min(bound, vertex.value)
        yield Vertex(bound)
    for share in WIDENINGS:
        for vertex in refined_vertices(replace(model, rows=rows.widened(share)), budget, floor):
            yield Vertex(bound, vertex.point)
