"""Checks every reported bound against enumeration, on models with hard numbers.

    python -m jobs.stress.bounds [--solves 20000] [--first 0] [--as-large]

Each seed makes one model of `everyday.py`, and solves it by every algorithm and backend that fit,
some to the end, some at `rmax`, and some stopped and resumed. It exits with 1 on any fault.
"""

import argparse
import itertools
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import mpdist
from mpdist.certificate.polyhedron import ONE, Refusal
from mpdist.certificate.statement import Statement
from mpdist.core import params
from mpdist.core.errors import UnsupportedError
from mpdist.core.methods import METHODS
from mpdist.core.result import Result, Step
from mpdist.settings import Settings
from mpdist.solvers.choose import choose
from tests.support.everyday import FAMILIES, Case, with_huge_ends

ROUNDING = 3e-9
"""Of the optimum: the manual's numerical slack, and this check's own."""
TMAX = 60.0
Check = Callable[[int, Counter[str]], Iterator[str]]


def beyond_the_tolerance(case: Case, pool: mpdist.Pool, k: int) -> str | None:
    """Enumeration keeps rows exactly, and a plan may break them within the stated tolerance.

    The certificates' checker decides that, and values the plan, in whole numbers.
    """
    try:
        actual = Statement(case.problem, pool, 1.0, 0).actual[k, 0] / ONE**3
    except Refusal as refusal:
        return str(refusal)
    wrong = abs(case.problem.sign * actual - pool.base[k]) > ROUNDING * abs(actual)
    return f"its data give {actual}" if wrong else None


def largest_optimum(case: Case) -> float:
    """In magnitude. The optimum is monotone in the costs, so it is at an end of the box."""
    problem, ys = case.problem, np.array(list(case.best))
    if not len(ys):
        return 0.0
    values = np.array([problem.lower, problem.upper]) @ ys.T + list(case.best.values())
    return float(np.abs((problem.sign * values).max(axis=1)).max())


def faults(case: Case, result: Result) -> Iterator[str]:
    """Whatever in a result is not true."""
    pool, sign = result.pool, case.problem.sign
    if not len(pool):
        if result.abs_error < np.inf or (result.status == "infeasible" and case.best):
            yield f"{result.status}, with no member"
        return
    ys, bases = np.array(list(case.best)), np.array(list(case.best.values()))
    corners = np.array(list(itertools.product((0, 1), repeat=len(pool.names))))
    f = np.where(corners, pool.upper, pool.lower)
    optima = (sign * (f @ ys.T + bases)).max(axis=1)
    values = sign * (f @ pool.y.T + pool.base)
    winners = (sign * (f @ ys.T + bases)).argmax(axis=1)
    rounding = ROUNDING * ((np.abs(f) * ys[winners]).sum(axis=1) + np.abs(bases[winners]))
    rounding += ROUNDING * np.abs(f[f != 0]).min()
    for k, y in enumerate(map(tuple, pool.y.astype(int).tolist())):
        if y not in case.best:
            yield f"member {k} is infeasible"
            continue
        better = sign * (pool.base[k] - case.best[y]) > ROUNDING * abs(pool.base[k])
        if better and (why := beyond_the_tolerance(case, pool, k)):
            yield f"member {k} is valued at {pool.base[k]}, better than {case.best[y]}: {why}"
    errors = ((optima - rounding)[:, None] - np.maximum.accumulate(values, axis=1)).max(axis=0)
    claims = [(len(pool), result.abs_error), *result.curve]
    if result.size_lower_bound is None:  # a shrunk pool's trace is of other pools too
        claims += [(step.solutions, step.abs_error) for step in result.trace]
    for size, error in claims:
        if errors[size - 1] > error:
            yield f"{size} members have the error {errors[size - 1]}, not {error}"
    if result.reference_value > (np.abs(optima) + rounding).min() + 4 * case.blur:
        yield f"the reference {result.reference_value} is above {np.abs(optima).min()}"
    # With no tolerance, the last digits of a huge end are forgiven, up to a millionth.
    forgiven = np.clip(
        1e3 * case.blur * (result.epsilon == 0), rounding.min(), 400 * rounding.min()
    )
    if result.status == "certified" and result.abs_error > result.epsilon + forgiven:
        yield f"certified at {result.abs_error}, above {result.epsilon}"


def methods(case: Case) -> Iterator[dict[str, Any]]:
    for name, method in METHODS.items():
        for backend in method.backends:
            try:
                choose(Settings(algorithm=name, backend=backend), case.problem.traits)
            except UnsupportedError:
                continue
            yield {"algorithm": name, "backend": backend}


def runs(case: Case, seed: int) -> Iterator[tuple[dict[str, Any], Result, set[str]]]:
    """Settings, what they gave, and the statuses that they may rightly give."""
    rng, problem = np.random.default_rng(seed), case.problem
    for settings in methods(case):
        settings |= {"tolerance": float(rng.choice([0.005, 0.005, 0.02, 1e-4, 0])), "tmax": TMAX}
        settings |= {"seed": seed, "local_search": bool(rng.random() < 0.7)}
        # Faithful CP-SAT has no LP, and takes minutes on plant location.
        plain = problem.traits.continuous_x and settings["backend"] in ("scip", "glop")
        settings["faithful"] = bool(plain and rng.random() < 0.15)
        done, way = {"certified" if case.best else "infeasible"}, rng.random()
        if way < 0.35:
            settings["shrink"] = bool(way < 0.02)
            yield settings, mpdist.solve(problem, **settings), done
            continue
        stop, steps = mpdist.Stop(), itertools.count(-int(rng.integers(4)))

        def count(_: Step, stop: mpdist.Stop = stop, steps: Iterator[int] = steps) -> None:
            if next(steps) == 0:
                stop.request()

        cut: dict[str, Any]
        if way < 0.6:
            cut, status = settings | {"rmax": int(rng.integers(1, 4))}, "rmax"
        elif way < 0.8:
            cut, status = settings | {"tmax": float(rng.uniform(0.002, 0.06))}, "tmax"
        else:
            cut, status = settings | {"stop": stop, "on_step": count}, "interrupted"
        first = mpdist.solve(problem, **cut)
        yield cut, first, done | {status}
        yield settings | {"resume": status}, mpdist.solve(problem, resume=first, **settings), done


def check(seed: int, tally: Counter[str]) -> Iterator[str]:
    """The faults found with this seed's model."""
    family = list(FAMILIES)[seed % len(FAMILIES)]
    case = FAMILIES[family](rng := np.random.default_rng(seed))
    if rng.random() < 0.25:
        case = with_huge_ends(case, rng)
        tally["models with huge ends"] += 1
    for settings, result, allowed in runs(case, seed):
        tally.update(["solves", family, result.status, f"proof {result.proof}"])
        tally.update(note[:40] for note in result.notes)
        found = list(faults(case, result))
        # Each row may be broken by its last four bits, or by a billionth of its terms.
        digits = len(case.problem.model.rows) * (16 * case.blur + 1e-9 * largest_optimum(case))
        blurred = result.abs_error <= digits and "beyond what" in result.hint
        if result.status == "stalled" and blurred:
            tally["stalled on a tolerance finer than the data's last digits"] += 1
        elif result.status not in allowed:
            found.append(f"it ended {result.status}: {result.hint}")
        yield from (f"seed {seed}, {family}, {settings}: {fault}" for fault in found[:2])


def as_large() -> dict[str, Any]:
    """Parameters that leave the safe tree only its root, so that solvers must check one another."""
    no_tree = {"few_integers": -1, "few_hard_integers": -1, "tree_effort": 0, "least_tree_s": 0}
    return {
        "CHECK": replace(params.CHECK, **no_tree),
        "POINT": replace(params.POINT, large_nonzeros=0, widest_gap=1.0),
    }


def stress(check: Check, unit: str, count: int, description: str | None) -> int:
    """Checks seed after seed until the tally has that many of `unit`. 1 if any was at fault."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(f"--{unit}", type=int, default=count)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--as-large", action="store_true", help="as if too large for the safe tree")
    arguments, tally, started = parser.parse_args(), Counter[str](), time.process_time()
    if arguments.as_large:
        vars(params).update(as_large())
    for seed in itertools.count(arguments.first):
        if tally[unit] >= getattr(arguments, unit):
            break
        try:
            found = list(check(seed, tally))
        except Exception as error:
            found = [f"seed {seed}: {error!r}"]
        tally.update(cases=1, faults=len(found))
        print(*(f"{fault}\n" for fault in found), sep="", end="", flush=True)
    print(*(f"{count:8,} {what}" for what, count in sorted(tally.items())), sep="\n")
    print(f"{time.process_time() - started:8.0f} CPU seconds")
    return int(tally["faults"] > 0)


if __name__ == "__main__":
    sys.exit(stress(check, "solves", 20_000, __doc__))
