"""What pools chosen for typical costs lose on costs that they have not seen.

python -m jobs.benchmarks.scenarios
"""

from pathlib import Path

import numpy as np
import pandas as pd

import mpdist
from mpdist.report.exports import to_markdown

DATA = Path(__file__).parents[3] / "shared" / "data"
UNSEEN, TMAX = 20, 40


def from_history(k: int) -> dict[str, object]:
    folder = DATA / "prices"
    tables = {name: folder / f"plant.{name}.csv" for name in ("drivers", "exposures")}
    problem = mpdist.read_problem(
        folder / "plant.lp",
        drivers=tables["drivers"],
        exposures=tables["exposures"],
        scenarios=folder / "germany_2016.csv",
    )
    result = mpdist.solve(problem, rmax=k)
    found = mpdist.evaluate(problem, result.pool, pd.read_csv(folder / "germany_2017.csv"))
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
        "proved": f"{result.rel_error:.2%}",
        "loss": f"{loss:.3%}",
    }


if __name__ == "__main__":
    rows = [from_history(5), from_history(24), from_box("lseu"), from_box("p0201")]
    print(to_markdown(pd.DataFrame(rows).fillna("")))
