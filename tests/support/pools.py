"""Pools of drivers, written by hand or drawn at random."""

import numpy as np

from mpdist import Pool
from mpdist.core.exposures import Exposures


def driven(names, lower, upper, y, base, today=None, members=None, maximize=False, **fields):
    lower, upper = np.array(lower, float), np.array(upper, float)
    today = (lower + upper) / 2 if today is None else today
    exposures = Exposures([float(price) for price in today], [0.0] * len(names), [], [], [])
    return Pool(
        list(names),
        lower,
        upper,
        maximize,
        np.array(y, float).reshape(len(base), len(names)),
        np.array(base, float),
        members or [{} for _ in base],
        **{"abs_error": 0.5, "pointwise_error": 0.005, "exposures": exposures, **fields},
    )


def boilers(names=("gas", "carbon"), unit="gas_boiler", **fields):
    """At a carbon price of 0, gas wins below 4, a mix from 4 to 6, and the heat pump above."""
    members = [
        {"site": 1.0, unit: 2.0, "burn": 10.0},
        {"site": 1.0, unit: 1.0, "heat_pump": 1.0, "burn": 5.0},
        {"site": 1.0, "heat_pump": 2.0},
    ]
    y, count = np.array([[10, 2], [5, 1], [0, 0]]), len(names)
    fields = {"integers": ["site", unit, "heat_pump"], "today": [5, 0][:count], **fields}
    box = [2, 0][:count], [9, 20][:count]
    return driven(names, *box, y[:, :count], [100, 120, 150], members=members, **fields)


def tangents(rng, drivers, members, maximize=False):
    """Planes that touch a bowl, so that every member wins somewhere."""
    sign, points = -1 if maximize else 1, rng.uniform(1, 9, (members, drivers))
    weight = rng.uniform(0.2, 1, drivers)
    plans = [{f"on_{j}": 1.0 for j in np.flatnonzero(point > 5)} for point in points]
    return driven(
        [f"price_{j}" for j in range(drivers)],
        np.ones(drivers),
        np.full(drivers, 9),
        sign * weight * (20 - 2 * points),
        1000 + sign * points**2 @ weight,
        members=plans,
        maximize=maximize,
        integers=sorted({name for plan in plans for name in plan}),
    )


def capacities(**fields):
    """An LP's pool: gas is burnt in every hour, and wind takes its place above a price of 5."""
    hours = [f"p[2030-03-01 {hour:02}:00:00, gas]" for hour in range(24)]
    built = ["p_nom[north wind]", "p_nom[south wind]", "p_nom[solar]"]
    members = [
        {built[0]: 10.0, **dict.fromkeys(hours, 10.0)},
        {built[0]: 40.0, built[1]: 30.0, **dict.fromkeys(hours, 1.0)},
    ]
    fields = {"integers": [], "variables": hours + built, "proof": "exact", **fields}
    y, base = [[240, 120], [24, 12]], [7_000_000, 7_001_080]
    return driven(["gas", "carbon"], [2, 0], [9, 4], y, base, [4, 0], members, **fields)
