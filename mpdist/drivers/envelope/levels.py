"""The prices at which near-optimal plans are sought, and the value that a plan needs at each.

The pool's best value P is at most the optimum, and v − s|v| rises with v if s ≤ 1. So a plan within
the slack s of optimal at some prices is worth at least P − s|P| there. Where one member is best and
P keeps its sign, both sides are affine in the prices, so the same holds at a vertex of that region.
This needs only that the members are feasible: the pool's error plays no part.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpdist.core import params
from mpdist.core.arrays import Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.parametric import SLACK, Solution
from mpdist.drivers.cube import Cube
from mpdist.drivers.regions import Regions

MOST_AXES = 10


@dataclass(frozen=True)
class Levels:
    """A row or entry for each vertex, the box's corners first. Values leave out the constant."""

    t: Floats
    f: Floats
    level: Floats
    """Every near-optimal plan is worth this much at some vertex."""
    spare: Floats
    """How far `level` is below the pool's best value."""
    rounding: Floats
    """The part of `spare` that allows for rounding, in a vertex's place and in a plan's value."""

    def __len__(self) -> int:
        return len(self.level)


def levels_of(
    problem: DrivenProblem, members: Sequence[Solution], slack: float, abs_slack: float
) -> Levels:
    """For plans that lose at most `slack` times the optimum's magnitude, plus `abs_slack`."""
    cube = Cube(problem, merge=True)
    if len(cube) > MOST_AXES:
        raise InputError(
            f"{len(cube)} drivers move, and an envelope takes at most {MOST_AXES}; "
            "give the others no range"
        )
    planes = np.array([cube.plane(member) for member in members])
    planes[:, 0] += problem.offset
    t = np.unique(_vertices(planes, split_at_zero=slack > 0), axis=0)
    t = t[np.argsort(((t > 0) & (t < 1)).sum(axis=1), kind="stable")]
    f, origin = np.array([cube.scenario(at) for at in t]), cube.scenario(np.zeros(len(cube)))
    y = np.array([member.y for member in members])
    values = f @ y.T + [member.profit for member in members]
    best, owner = values.max(axis=1), values.argmax(axis=1)
    fixed_terms = np.array([problem.size_of(member, 0 * origin) for member in members])
    terms = fixed_terms[owner] + ((np.abs(origin) + np.abs(f - origin)) * np.abs(y[owner])).sum(1)
    rounding = SLACK * terms + 1e-14 * abs(problem.offset)
    spare = slack * np.abs(best + problem.offset) + abs_slack + rounding
    return Levels(t, f, best - spare, spare, rounding)


def _vertices(planes: Floats, split_at_zero: bool) -> Floats:
    regions = Regions(planes[0])
    for plane in planes[1:]:
        regions.add(plane)
        if len(regions.alive) > 2 * params.DRIVERS.most_vertices:
            raise InputError("the members' regions have too many corners; use a smaller pool")
    t, height = regions.t[regions.alive], regions.height[regions.alive]
    if not (split_at_zero and height.min() < 0):
        return t
    crossings = regions.add(np.zeros(planes.shape[1])).new
    return np.vstack([t, regions.t[crossings]])
