"""What pools chosen for typical costs lose on costs that they have not seen.

    python -m jobs.benchmarks.scenarios [smoothing]

`smoothing` compares strengths on 2016 alone: it chooses on one half and judges on the other.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpdist
from mpdist.report.exports import to_markdown
from mpdist.scenarios import history

DATA = Path(__file__).parents[3] / "shared" / "data"
UNSEEN, TMAX = 20, 40


def plant() -> Any:
    folder = DATA / "prices"
    return mpdist.read_problem(
        folder / "plant.lp",
        drivers=folder / "plant.drivers.csv",
        exposures=folder / "plant.exposures.csv",
        scenarios=folder / "germany_2016.csv",
    )


def smoothing() -> pd.DataFrame:
    """The mean loss on the other half of the year, by strength and by the pool's size."""
    problem, rows = plant(), []
    halves = np.array_split(problem.scenarios, 2)
    for seen, unseen in (halves, halves[::-1]):
        part = problem.with_scenarios(seen)
        solved = mpdist.solve(part, rmax=1)
        optimum = mpdist.evaluate(part, solved.pool, unseen).optimum
        for history.NOISE in (0.0, 0.1, 0.2, 0.35, 0.5):
            for k in (5, 24):
                values = mpdist.solve(part, rmax=k, resume=solved).pool.best(unseen).value
                loss = 100 * np.abs(values - optimum).sum() / np.abs(optimum).sum()
                rows.append({"strength": history.NOISE, "members": k, "loss %": loss})
    table = pd.DataFrame(rows).pivot_table("loss %", "strength", "members")
    return table.assign(mean=table.mean(axis=1))


def from_history(k: int) -> dict[str, object]:
    result = mpdist.solve(problem := plant(), rmax=k)
    found = mpdist.evaluate(problem, result.pool, pd.read_csv(DATA / "prices/germany_2017.csv"))
    return row("plant", result, found.summary.mean)


def from_box(name: str) -> dict[str, object]:
    problem = mpdist.read_problem(DATA / "miplib" / f"{name}.mps", beta=0.05)
    result = mpdist.solve(problem, aim="typical", rmax=10, tmax=TMAX)
    shape = (UNSEEN, len(problem.names))
    unseen = np.random.default_rng(123).uniform(problem.lower, problem.upper, shape)
    found = mpdist.evaluate(problem, result.pool, unseen)
    centre = mpdist.solve(problem, rmax=1, tolerance=0.2).pool.best(unseen).value
    alone = np.mean(np.abs(centre / found.optimum - 1))
    return row(name, result, found.summary.mean) | {"centre alone": f"{alone:.3%}"}


def row(name: str, result: mpdist.Result, loss: float) -> dict[str, object]:
    sizes = {"model": name, "status": result.status, "members": len(result.pool)}
    return {
        **sizes,
        "seconds": result.wall_s,
        "error": f"{result.rel_error:.2%} {result.proof}",
        "loss": f"{loss:.3%}",
    }


if __name__ == "__main__" and sys.argv[1:] == ["smoothing"]:
    print(smoothing().round(3).to_string())
elif __name__ == "__main__":
    rows = [from_history(5), from_history(24), from_box("lseu"), from_box("p0201")]
    print(to_markdown(pd.DataFrame(rows).fillna("")))
