"""Writes certificates for small models with hard numbers, and checks them against enumeration.

    python -m jobs.stress.certificates [--models 1000] [--first 0] [--as-large]

Even seeds take a model of intervals from `everyday.py`, and odd ones a model of drivers from
`drivers.py`. Some runs end at `rmax` or `tmax`, and some are resumed. Each certificate is read
back and replayed. Enumeration then judges the pool's claims, and also the tightest claims that
the checker would have accepted. It counts the runs that got no certificate by their reason, and
exits with 1 on any fault.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import mpdist
from jobs.stress import bounds, drivers
from mpdist.certificate.checker import check as replay
from mpdist.certificate.format import decode
from mpdist.core.errors import SignChangeError
from mpdist.core.parametric import FINE, Parametric
from mpdist.core.result import Result, Status
from mpdist.core.verdict import fitting_members
from mpdist.solving.run import Run
from tests.support.everyday import FAMILIES, with_huge_ends

TMAX, RMAX = 30.0, 12
"""A few models of many drivers would need hundreds of members."""
Faults = Callable[[Result], Iterator[str]]


def make(seed: int) -> tuple[str, Parametric, Faults, dict[str, Any]]:
    """The kind of model, its problem, what finds a result's faults, and settings that suit it."""
    rng, number = np.random.default_rng([seed, 2]), seed // 2
    if seed % 2 == 0:
        family = list(FAMILIES)[number % len(FAMILIES)]
        case = FAMILIES[family](rng)
        case = with_huge_ends(case, rng) if rng.random() < 0.25 else case
        tolerance = float(rng.choice([0.005, 0.005, 0.02, 1e-4, 0]))
        return "intervals", case.problem, partial(bounds.faults, case), {"tolerance": tolerance}
    if number % 6 >= 4 and rng.random() < 0.85:  # five and six drivers take ten times as long
        number = 6 * number + int(rng.integers(4))
    driven = drivers.make_case(number, ["huge", "rounded", "", "", ""][number % 5])
    few = len(driven.problem.names) < 4
    settings = {"tolerance": float(rng.choice([0.005, 0.02, 0.05] if few else [0.05, 0.1]))}
    if rng.random() < 0.25:
        size = np.abs(driven.values(driven.problem.base[None]).max())
        settings["abs_tolerance"] = float(rng.choice([0.02, 0.05, 0.02 * (not few)]) * size)
    return "drivers", driven.problem, partial(drivers.faults, driven), settings


def solve(problem: Parametric, settings: dict[str, Any], way: float) -> tuple[str, Result]:
    """How the run was cut short or carried out, and its result."""
    earlier, how, settings = None, "whole", settings | {"tmax": TMAX, "rmax": RMAX}
    if way < 0.15:
        how, settings = "cut at rmax", settings | {"rmax": 1 + int(way * 20)}
    elif way < 0.25:
        how, settings = "cut at tmax", settings | {"tmax": way / 4}
    elif way < 0.35:
        how, earlier = "resumed", Run(problem, mpdist.Settings.of(settings | {"rmax": 2})).execute()
    elif way < 0.4:
        how, settings = "on two threads", settings | {"threads": 2}
    return how, Run(problem, mpdist.Settings(**settings), earlier, certify=True).execute()


def check(seed: int, tally: Counter[str]) -> Iterator[str]:
    """The faults found with this seed's model."""
    kind, problem, faults, settings = make(seed)
    way = np.random.default_rng([seed, 3]).random()
    try:
        how, result = solve(problem, settings, way)
    except SignChangeError:
        size = float(np.abs(problem.model.cost) @ np.minimum(problem.model.upper, 1e12))
        how, result = solve(problem, settings | {"abs_tolerance": size / 100}, way)
    tally.update(["models", f"models of {kind}", f"runs {how}"])
    found = list(faults(replace(result, status=Status.INTERRUPTED)))
    if result.status == Status.CERTIFIED:
        # A certificate's error includes what the rows' tolerance is worth, even at tolerance 0.
        least = min(problem.size_range(plan)[0] for plan in fitting_members(problem, result.pool))
        if result.abs_error > result.epsilon + FINE * least:
            found.append(f"certified at {result.abs_error}, above {result.epsilon}")
    if result.certificate is None:
        reason = re.sub(r"\S*\d\S*", "…", str(result.why_no_certificate))
        tally[f"no certificate: {reason}"] += 1
        found += [reason] * reason.startswith("writing it failed")
    else:
        tally[f"certificates of {result.status} pools"] += 1
        found += mpdist.verify(problem, result.pool, certificate=result.certificate).faults
        proved = replay(problem, result.pool, decode(result.certificate))
        error, reference, pointwise = map(float, proved)
        tightest = replace(
            result.pool, abs_error=error, reference_value=reference, pointwise_error=pointwise
        )
        found += faults(replace(result, pool=tightest, status=Status.INTERRUPTED))
    yield from (f"seed {seed}, {kind} {how}, {settings}: {fault}" for fault in found[:2])


if __name__ == "__main__":
    sys.exit(bounds.stress(check, "models", 1000, __doc__))
