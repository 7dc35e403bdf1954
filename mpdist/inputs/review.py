"""Holds what a user says is uncertain against their model, and says what was understood."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import Parametric
from mpdist.core.text import counted
from mpdist.inputs.source import InputWarning

MOST_DRIVERS, MOST_FAMILIES, MOST_NAMED = 12, 5, 3
_ROUNDING = 1e-9
_FAMILY = re.compile(r"[^\[(]+(?=[\[(])|.*?(?=[\W_]*\d|$)")


def warn_of_ranges(problem: Parametric) -> None:
    """Warns where the model's own costs, or the scenarios, are outside the ranges."""
    driven = isinstance(problem, DrivenProblem)
    today = problem.base if isinstance(problem, DrivenProblem) else problem.model.cost
    today = today if driven else today[problem.uncertain]
    if (outside := _outside(problem, today)).any():
        _warn(_today_outside(problem, today, outside))
    if problem.scenarios is not None:
        counts = _outside(problem, problem.scenarios).sum(axis=0)
        for at in np.argsort(-counts, kind="stable")[: min(MOST_NAMED, np.count_nonzero(counts))]:
            _warn(_scenarios_outside(problem, at, counts[at], problem.scenarios[:, at]))
        if (more := int(np.count_nonzero(counts)) - MOST_NAMED) > 0:
            _warn(f"scenarios are also outside the ranges of {counted(more, 'other cost')}")


def driver_lines(problem: Parametric) -> list[str]:
    """For each driver: how many costs follow it, in which families of names, and how steeply."""
    if not isinstance(problem, DrivenProblem) or _own_costs(problem):
        return []
    by_driver, lines = problem.exposure.tocsc(), ["For each unit that a driver rises:"]
    for at, name in enumerate(problem.names[:MOST_DRIVERS]):
        entries = slice(*by_driver.indptr[at : at + 2])
        names = [problem.model.names[column] for column in by_driver.indices[entries].tolist()]
        parts = _by_family(names, by_driver.data[entries])
        parts += [f"the constant by {problem.constant[at]:+.6g}"] * bool(problem.constant[at])
        listed = f": {'; '.join(parts)}" if parts else ""
        lines.append(f"  {name} moves {counted(len(names), 'cost')}{listed}")
    more = len(problem.names) - MOST_DRIVERS
    return lines + [f"  and {counted(more, 'more driver')}"] * (more > 0)


def _warn(message: str) -> None:
    warnings.warn(InputWarning(message), stacklevel=2)


def _outside(problem: Parametric, values: Floats) -> Bools:
    room = _ROUNDING * np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    return np.asarray((values < problem.lower - room) | (values > problem.upper + room))


def _range(problem: Parametric, at: int) -> str:
    return f"{problem.lower[at]:g} to {problem.upper[at]:g}"


def _own_costs(problem: Parametric) -> bool:
    """Whether each parameter is the cost of the variable of its name, as with intervals."""
    if not isinstance(problem, DrivenProblem):
        return True
    kept = problem.exposure
    if kept.nnz != len(problem.names) or problem.constant.any() or (kept.data != 1).any():
        return False
    names = [problem.model.names[column] for column in kept.tocsc().indices.tolist()]
    return names == problem.names and np.array_equal(problem.base, kept.T @ problem.model.cost)


def _today_outside(problem: Parametric, today: Floats, outside: Bools) -> str:
    at, own, signed = int(outside.argmax()), _own_costs(problem), today != 0
    name, what = problem.names[at], "model's cost" if own else "base"
    opposite = (today * problem.lower <= 0) & (today * problem.upper <= 0) & outside
    if own and signed.any() and opposite[signed].all():
        at = int(signed.argmax())
        return (
            f"every range has the other sign than the model's cost, as {problem.names[at]!r} has "
            f"{_range(problem, at)} against {today[at]:g}; if a maximisation was exported as "
            "negated costs, negate the ranges, or export it with its own sense"
        )
    others = int(outside.sum()) - 1
    more = f", and likewise for {counted(others, 'other')}" if others else ""
    return (
        f"the {what} of {name!r} is {today[at]:g}, outside its range of {_range(problem, at)}"
        f"{more}; the pool's error holds only within the ranges, so check their units and signs"
    )


def _scenarios_outside(problem: Parametric, at: int, count: int, values: Floats) -> str:
    cure = "check their unit" if 2 * count > len(values) else "no error is proved there"
    return (
        f"{count:,} of {counted(len(values), 'scenario')} {'is' if count == 1 else 'are'} outside "
        f"the range of {problem.names[at]!r}, {_range(problem, at)}: they run from "
        f"{values.min():g} to {values.max():g}; {cure}"
    )


def _by_family(names: Sequence[str], slopes: Floats) -> list[str]:
    """A family is a name up to its subscript or its first number, or else its first word."""
    families = [((start := _FAMILY.match(name)) and start[0]) or name for name in names]
    if len(set(families)) > MOST_FAMILIES and not any("[" in n or "(" in n for n in names):
        families = [name.partition("_")[0] or name for name in families]
    members = dict[str, list[int]]()
    for at, family in enumerate(families):
        members.setdefault(family, []).append(at)
    parts = []
    for family, found in sorted(members.items(), key=lambda item: -len(item[1]))[:MOST_FAMILIES]:
        least, most = (f"{end(slopes[found]):+.4g}" for end in (np.min, np.max))
        who = f"{len(found):,} of {family}*" if found[1:] else names[found[0]]
        parts.append(f"{who} by {least}" + f" to {most}" * (least != most))
    more = len(members) - MOST_FAMILIES
    return parts + [f"{more:,} more {'family' if more == 1 else 'families'}"] * (more > 0)
