"""What a map of a pool is drawn from: its axes, its regions, and the data for the page's script."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.decisions import NOISE
from mpdist.core.pool import Pool
from mpdist.core.quantities import by_plan
from mpdist.core.series import bare
from mpdist.core.text import printable
from mpdist.core.whatif import ROUNDING
from mpdist.core.wording import evidence, figure, percent_at_most
from mpdist.report.quantities import Shown
from mpdist.report.survey import homes, tints

MOST_SLIDERS = 100
MOST_VALUES = 300_000
"""Of the members' variables, written into the page."""
_SMALLEST_REGION = 1e-12


def ranked_axes(pool: Pool) -> list[int]:
    """The prices that can move, led by those for which today's plan loses most."""
    today, width = pool.today, pool.upper - pool.lower
    loss = np.zeros(len(width))
    for j, lines in enumerate(pool.lines(today)):
        moves = np.array([pool.lower[j], pool.upper[j]]) - today[j]
        ends = lines.values + moves[:, None] * lines.slopes
        loss[j] = (ends[:, lines.values.argmin()] - ends.min(axis=1)).sum()
    spread = np.ptp(pool.y, axis=0) * width
    useful = width > 0 if pool.driven else spread > 0
    return [int(j) for j in np.lexsort((-spread, -loss)) if useful[j]]


def regions(pool: Pool, across: int, up: int) -> dict[int, Floats]:
    """The polygon in which each member is the best, with the other prices as they are today."""
    axes, corner = [across, up], pool.today
    corner[axes], width = pool.lower[axes], (pool.upper - pool.lower)[axes]
    sign = -1 if pool.maximize else 1
    planes = sign * np.c_[pool.y[:, axes] * width, pool.base + pool.y @ corner]
    tie, found = ROUNDING * np.abs(planes).sum(axis=1).max(), {}
    for member, plane in enumerate(planes):
        leads = planes - plane
        if (np.abs(leads[:member]).sum(axis=1) <= tie).any():
            continue  # an earlier twin has this region
        polygon = np.array([[0.0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
        while len(polygon) and (worst := (leads @ polygon.T).min(axis=1)).min() < -tie:
            rival = int(worst.argmin())
            polygon, leads[rival] = _clip(polygon, polygon @ leads[rival]), 0
        if len(polygon) and area(polygon[:, :2]) > _SMALLEST_REGION:
            found[member] = corner[axes] + polygon[:, :2] * width
    return found


def _clip(polygon: Floats, heights: Floats) -> Floats:
    """The part where an affine function, with these heights at the corners, is not negative."""
    kept = []
    for at, (corner, height) in enumerate(zip(polygon, heights, strict=True)):
        before = heights[at - 1]
        if (before < 0) != (height < 0):
            kept.append(corner + (polygon[at - 1] - corner) * height / (height - before))
        if height >= 0:
            kept.append(corner)
    return np.array(kept)


def area(polygon: Floats) -> float:
    """By the shoelace formula."""
    x, y = (polygon - polygon[0]).T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2


def map_data(pool: Pool, quantities: Shown | None = None) -> dict[str, Any] | None:
    """None if no price can move. Prices that get no slider stay as they are today."""
    ranked = ranked_axes(pool)
    if not ranked:
        return None
    shown, held = sorted(ranked[:MOST_SLIDERS]), pool.today
    outside = np.delete((held < pool.lower) | (held > pool.upper), shown).any()
    held[shown] = 0
    return {
        "names": [printable(pool.names[j]) for j in shown],
        "lower": pool.lower[shown].tolist(),
        "upper": pool.upper[shown].tolist(),
        "today": pool.today[shown].tolist(),
        "todayName": "base prices" if pool.driven else "centre",
        "held": len(pool.names) - len(shown),
        "axes": sorted(shown.index(j) for j in ranked[:2]),
        "driven": pool.driven,
        "maximize": pool.maximize,
        "base": (pool.base + pool.y @ held).tolist(),
        "y": pool.y[:, shown].tolist(),
        "tints": tints(pool, ranked),
        "homes": homes(pool, shown),
        "claim": None if outside else _claim(pool),
        "quantities": _quantities(quantities) if quantities else [],
        **_variables(pool),
    }


def _claim(pool: Pool) -> str | None:
    """What the page says of the best plan at prices within the ranges."""
    if not np.isfinite(pool.abs_error):
        return None
    words, within = evidence(pool.proof), figure(pool.abs_error, 4, towards=1)
    if np.isfinite(pool.rel_error):
        within = percent_at_most(pool.rel_error)
    return f"{words.lead}{'' if words.proved else ':'} within {within} of the optimum."


def _quantities(shown: Shown) -> list[dict[str, Any]]:
    """Of an LP's families, only those that differ between plans."""
    positions = range(len(shown.names)) if shown.named else shown.varying
    return [
        {"name": printable(shown.names[q]), "values": [*map(_short, shown.values[:, q].tolist())]}
        for q in positions
    ]


def varying(pool: Pool, names: list[str]) -> tuple[list[str], sparse.csc_array]:
    """Those of these variables that differ between members, and their values by member."""
    table = by_plan(pool.members, names).tocsc()
    if not names:
        return names, table
    high, low = table.max(axis=0).toarray().ravel(), table.min(axis=0).toarray().ravel()
    moving = np.flatnonzero(~np.isclose(high, low, rtol=NOISE, atol=NOISE))
    return [names[j] for j in moving], table[:, moving]


def in_natural_order(names: list[str]) -> list[str]:
    """Hour 2 comes before hour 10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def _variables(pool: Pool) -> dict[str, Any]:
    """As many variables as the page has room for, integer ones first."""
    integers = set(pool.decisions)
    others = {name for member in pool.members for name in member} - integers
    names, table = varying(pool, in_natural_order([*integers]) + in_natural_order([*others]))
    room = int(np.searchsorted(table.indptr, MOST_VALUES, side="right")) - 1
    by_member = table[:, :room].tocsr()
    parts = map(slice, by_member.indptr[:-1], by_member.indptr[1:])
    return {
        "variables": [printable(bare(name)) for name in names[:room]],
        **_series(pool, names[:room]),
        "integers": len(integers.intersection(names[:room])),
        "omitted": len(names) - room,
        "plans": [
            [by_member.indices[part].tolist(), [_short(v) for v in by_member.data[part].tolist()]]
            for part in parts
        ],
    }


def _series(pool: Pool, names: list[str]) -> dict[str, Any]:
    """Each variable's place: its series' number, its step there and its label; or None."""
    places = [pool.series.places.get(name) for name in names]
    kinds = {at.pattern: {"timed": at.timed, "summed": at.summed} for at in places if at}
    number = {pattern: at for at, pattern in enumerate(kinds)}
    return {
        "series": [{"pattern": printable(pattern), **kind} for pattern, kind in kinds.items()],
        "places": [at and [number[at.pattern], at.step, at.label] for at in places],
    }


def _short(value: float) -> float:
    return int(value) if value.is_integer() else float(f"{value:.7g}")
