"""LP bounds that are true whatever the solver did (Neumaier and Shcherbina, 2004).

Any multipliers give a bound once the reduced costs are charged to the variables' bounds. The
solver only suggests them: the bound is computed here, with room for every rounding error.
It also holds for plans that break rows within their room, each of which costs its multiplier.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.core.parametric import FINE
from mpdist.numerics.presolve import EPSILON, with_implied_bounds
from mpdist.numerics.scaling import Scaled, equilibrated, scaled
from mpdist.solvers.glop import Vertex, WarmLp

AS_WRITTEN = EPSILON
"""How far the data may be from the decimals that they were read from, as a share."""
NOISE = 1e-11
"""Where nothing bounds a variable, a reduced cost below this share of its terms counts as 0."""
LOOSE = 1e-7
"""A proved value this far above the solver's own, relative to its terms, earns a second try."""
MOST_ZOOM, FARTHEST = 2.0**40, 2.0**24


class DualBound:
    """Weak duality over fixed rows."""

    def __init__(self, rows: Rows, fine: bool = False) -> None:
        """If `fine` it works in the longest floats there are, which leaves less room to allow."""
        self.rows, self._kind = rows, np.longdouble if fine else np.float64
        self._epsilon = float(np.finfo(self._kind).eps)
        self._columns = sparse.csr_array(rows.matrix.T).astype(self._kind)
        self._sizes = abs(self._columns)
        self._rounding = (np.diff(self._columns.indptr) + 3) * self._epsilon + AS_WRITTEN
        self._least = np.where(rows.lower > -np.inf, -np.inf, 0.0)
        self._most = np.where(rows.upper < np.inf, np.inf, 0.0)
        self._lower, self._upper = (
            np.where(np.isinf(side), 0.0, side) for side in (rows.lower, rows.upper)
        )

    def __call__(
        self, cost: Floats, duals: Floats, lower: Floats, upper: Floats
    ) -> tuple[float, Floats]:
        """The most that `cost @ x` can be, and reduced costs that are none too large."""
        duals = np.minimum(np.maximum(duals, self._least), self._most).astype(self._kind)
        reduced, size = cost - self._columns @ duals, np.abs(cost) + self._sizes @ np.abs(duals)
        doubt = self._rounding * size
        with np.errstate(invalid="ignore"):
            ends = np.array([reduced * lower, reduced * upper])
            best = (ends + doubt * np.abs([lower, upper])).max(axis=0)
        if (endless := ~np.isfinite(best)).any():
            at = np.where(reduced > 0, upper, lower)[endless]
            noise = np.abs(reduced[endless]) <= NOISE * size[endless]
            if (np.isinf(at) & ~noise).any():
                return np.inf, np.zeros(len(cost))
            at = np.where(np.isinf(at), np.clip(0, lower[endless], upper[endless]), at)
            best[endless] = reduced[endless] * at + doubt[endless] * np.abs(at)
        terms = np.concatenate([duals * np.where(duals > 0, self._upper, self._lower), best])
        # numpy sums in pairs, above blocks of 16 terms.
        rounding = (min(len(terms) + 2, 48) * self._epsilon / 2 + AS_WRITTEN) * np.abs(terms).sum()
        sure = np.copysign(np.maximum(np.abs(reduced) - doubt, 0), reduced)
        return float(terms.sum() + rounding + np.abs(duals) @ self.rows.room), sure.astype(float)


class SafeLp:
    """The LP relaxation of `model`, of which only points worth `floor` or more matter.

    `moving` lists integer columns. `model` is then the model with its implied bounds.
    """

    def __init__(
        self, model: Model, moving: Indices, floor: float | None = None, backend: str = "glop"
    ) -> None:
        self._scaled = scaled(model, floor)
        if not self._scaled.rescaled:
            self._scaled = Scaled(with_implied_bounds(model, floor), self._scaled.columns)
        self._model, self._moving = self._scaled.model, moving
        self.lower, self.upper = self._model.lower[moving], self._model.upper[moving]
        self.empty = self._model.empty
        self._bound = DualBound(self._model.rows)
        if not self.empty:
            # A tame model keeps its own bounds, and with them its vertices.
            given = self._model if self._scaled.rescaled else model
            self._lp = WarmLp(given, moving, backend, rescale=not self._scaled.rescaled)

    def add(self, rows: Rows) -> None:
        if not self.empty:
            rows = Rows.stack([rows], len(self._model))
            rows = equilibrated(self._scaled.rows(rows)) if self._scaled.rescaled else rows
            self._model = self._model.with_rows(rows)
            self._bound = DualBound(self._model.rows)
            self._lp.add(rows)

    def price(self, cost: Floats, constant: float) -> None:
        """For one that was made with no floor, which would have depended on the old costs."""
        if not self.empty:
            given = self._scaled
            cost, constant = cost * given.columns / given.objective, constant / given.objective
            self._model = replace(self._model, cost=cost, constant=constant)
            self._lp.price(cost, constant)

    def solve(self, lower: Floats, upper: Floats, budget: Budget) -> Vertex:
        """The value is a proved bound. The point is the solver's, and may be a little out."""
        if self.empty:
            return Vertex(-np.inf)
        raw = self._lp.solve(lower, upper, budget)
        if not self._lp.gives_duals:  # the value is then only a claim
            return self._unscaled(raw)
        box = self._box(lower, upper)
        vertex = self._proved(raw, *box, self._bound)
        size = 0.0 if raw.point is None else np.abs(self._model.cost) @ np.abs(raw.point)
        if vertex.value - vertex.forgivable > raw.value + LOOSE * size and not budget.expired:
            again = self._proved(self._lp.solve_afresh(lower, upper, budget), *box, self._bound)
            vertex = min(vertex, again, key=lambda found: found.value)
        return self._unscaled(vertex)

    def refined(self, vertex: Vertex, lower: Floats, upper: Floats, budget: Budget) -> Vertex:
        """Iterative refinement: solves for the correction to the point, scaled up."""
        if vertex.point is None:
            return vertex
        model, (low, high) = self._model, self._box(lower, upper)
        point = np.clip(vertex.point / self._scaled.columns, low, high)
        activity = model.rows.matrix.astype(np.longdouble) @ point.astype(np.longdouble)
        sides = np.array([model.rows.lower - activity, model.rows.upper - activity], float)
        broken = max(sides[0].max(initial=0), -sides[1].min(initial=0))
        zoom = 2.0 ** np.floor(-np.log2(np.clip(broken, 1 / MOST_ZOOM, 1)))
        sides *= zoom
        sides[np.abs(sides) > FARTHEST] *= np.inf
        room = np.array([low - point, high - point]) * zoom
        room[np.abs(room) > FARTHEST * MOST_ZOOM] *= np.inf
        near = replace(model, rows=Rows(model.rows.matrix, *sides), lower=room[0], upper=room[1])
        lp, none = WarmLp(near, self._moving[:0]), np.zeros(0)
        least, better, finely = vertex, None, DualBound(model.rows, fine=True)
        for attempt in (lp.solve, lp.solve_afresh):
            raw = attempt(none, none, budget)
            proved = self._unscaled(self._proved(replace(raw, point=point), low, high, finely))
            least = min(least, proved, key=lambda found: found.value)
            if raw.point is not None:
                better = (point + raw.point / zoom) * self._scaled.columns
            if better is not None or least.value == -np.inf:
                break
        return Vertex(least.value, better, forgivable=least.forgivable)

    def _box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = self._model.lower.copy(), self._model.upper.copy()
        low[self._moving], high[self._moving] = lower, upper
        return low, high

    def _proved(self, raw: Vertex, low: Floats, high: Floats, dual: DualBound) -> Vertex:
        cost, constant = self._model.cost, self._model.constant
        if raw.duals is None or not np.isfinite(raw.duals).all():
            return Vertex(np.inf, raw.point)
        if raw.value == -np.inf:
            rays = (dual(0 * cost, way * raw.duals, low, high)[0] for way in (1, -1))
            return Vertex(-np.inf if any(bound < 0 for bound in rays) else np.inf)
        bound, reduced = dual(cost, raw.duals, low, high)
        value = bound + constant + 2 * EPSILON * (abs(bound) + abs(constant))
        size = 0.0 if raw.point is None else np.abs(cost) @ np.abs(raw.point)
        forgivable = min(np.abs(raw.duals) @ dual.rows.room, FINE * size)
        return Vertex(value, raw.point, reduced[self._moving], forgivable=float(forgivable))

    def _unscaled(self, vertex: Vertex) -> Vertex:
        if not self._scaled.rescaled:
            return vertex
        factor, point, reduced = self._scaled.objective, vertex.point, vertex.reduced_costs
        return Vertex(
            vertex.value * factor,
            None if point is None else point * self._scaled.columns,
            None if reduced is None else reduced * factor,
            forgivable=vertex.forgivable * factor,
        )


def fix_by_reduced_costs(
    vertex: Vertex, lower: Floats, upper: Floats, threshold: float
) -> tuple[Floats, Floats, float]:
    """Narrower bounds on a `SafeLp`'s integer columns, and a bound on what they shut out.

    That bound is at most `threshold`.
    """
    if vertex.reduced_costs is None:
        return lower, upper, -np.inf
    # The safe bound puts each variable at the end that its reduced cost favours.
    end = np.where(vertex.reduced_costs > 0, upper, lower)
    moved = vertex.value - np.abs(vertex.reduced_costs) * (1 - 1e-9)
    fix = (lower < upper) & (moved <= threshold) & np.isfinite(end)
    return np.where(fix, end, lower), np.where(fix, end, upper), moved[fix].max(initial=-np.inf)


def is_unbounded(model: Model, budget: Budget) -> bool:
    """Whether the objective rises for ever along a ray that the data accept."""
    rows = model.rows
    if np.isfinite([model.lower, model.upper]).all():
        return False
    cone = replace(
        model,
        rows=Rows(rows.matrix, *(np.where(np.isinf(s), s, 0.0) for s in (rows.lower, rows.upper))),
        lower=-np.isinf(model.lower).astype(float),
        upper=np.isinf(model.upper).astype(float),
        integer=np.zeros(len(model), bool),
        constant=0.0,
    )
    lp, none = SafeLp(cone, np.zeros(0, np.intp), floor=0.0), np.zeros(0)
    ray = lp.refined(lp.solve(none, none, budget), none, none, budget).point
    if ray is None or not model.cost @ ray > 1e-9 * (np.abs(model.cost) @ np.abs(ray)):
        return False
    ray = np.clip(ray, cone.lower, cone.upper)
    return bool(ray.any()) and not cone.broken_rows(ray / np.abs(ray).max())
