"""`mpdist.envelope` beside a plain loop of one LP for each vertex, quantity and end, in one run.

    python -m jobs.benchmarks.envelope [--hours 168] [--sample 24]

The model is PyPSA's expansion LP. The plain loop takes minutes, so a sample is timed: `--sample 0`
solves all. It exits with 1 if the envelope is under three times as fast, or if an LP refutes it.
"""

import argparse
import functools
import itertools
import logging
import sys
import time
import warnings

import numpy as np
from scipy import sparse

import mpdist
from mpdist.core.arrays import Floats
from mpdist.core.quantities import Quantities
from mpdist.core.verdict import fitting_members
from mpdist.drivers.envelope.levels import Levels, levels_of
from mpdist.solvers.highs_import import highspy
from tests.support import planner_models

TARGET, SLACK = 3.0, 0.01
DRIVERS = {"gas": (35, 15, 90), "solar": (600, 300, 900)}
WANTED = {kind: f"Generator-p_nom[*{kind}]" for kind in ("wind", "solar", "GT")}


def plain_loop(
    problem: mpdist.DrivenProblem, levels: Levels, weights: Floats, vertices: list[int]
) -> tuple[float, float]:
    """The most of `weights @ x` at these vertices, on one HiGHS model; and the CPU seconds."""
    model, matrix = problem.model, sparse.csr_array(problem.model.rows.matrix)
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    columns = np.arange(len(model), dtype=np.int32)
    highs.silent()
    highs.addVars(len(model), model.lower, model.upper)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(len(model.rows), model.rows.lower, model.rows.upper, *entries)
    highs.changeColsCost(len(model), columns, -weights)
    most, started = -np.inf, time.process_time()
    for vertex in vertices:
        costs, constant = problem.objective(levels.f[vertex])
        side = levels.level[vertex] - constant
        scale = 1e3 / (abs(side) or 1.0)
        highs.addRow(scale * side, np.inf, len(model), columns, scale * costs)
        highs.run()
        most = max(most, -highs.getObjectiveValue())
        highs.deleteRows(1, np.array([len(model.rows)], np.int32))
    return most, time.process_time() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--sample", type=int, default=24, help="how many of the plain LPs to time")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")  # PyPSA's
    build = functools.partial(planner_models.expand, arguments.hours)
    problem = mpdist.from_model(build, drivers=DRIVERS)
    pool, solves = mpdist.solve(problem).pool, [0]
    envelope, started = mpdist.envelope, time.process_time()
    table = envelope(problem, pool, WANTED, SLACK, on_step=lambda step: solves.append(step.solves))
    own_s = time.process_time() - started
    print(table[["least", "most", "pool_least", "pool_most", "proof", "tight"]].to_string())

    levels = levels_of(problem, fitting_members(problem, pool), SLACK, 0.0)
    weights = Quantities.matching(WANTED, problem.model.names).weights.toarray()
    ends, rng = list(itertools.product(range(len(weights)), (-1, 1))), np.random.default_rng(0)
    each = (
        min(max(arguments.sample // len(ends), 1), len(levels)) if arguments.sample else len(levels)
    )
    plain_s, refuted = 0.0, False
    for quantity, way in ends:
        first = int(rng.integers(len(levels) - each + 1))
        vertices = list(range(first, first + each))  # consecutive, as the whole loop takes them
        most, seconds = plain_loop(problem, levels, way * weights[quantity], vertices)
        bound = way * table["most" if way > 0 else "least"].iloc[quantity]
        refuted |= most > bound + 1e-6 * max(abs(bound), 1)
        plain_s += seconds * len(levels) / each
    print(f"{len(pool)} members, {len(levels)} vertices")
    print(f"envelope: {solves[-1]} solves in {own_s:.1f} CPU s")
    print(f"plain: {len(ends) * len(levels)} LPs in {plain_s:.0f} CPU s, from {len(ends) * each}")
    print(f"{plain_s / own_s:.1f} times as fast, against a target of {TARGET:g}")
    if refuted:
        print("a plain LP is outside the envelope")
    return int(refuted or plain_s < TARGET * own_s or not table["tight"].all())


if __name__ == "__main__":
    sys.exit(main())
