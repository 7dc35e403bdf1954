"""Times plant location as a facility file and as a shuffled LP file.

    python -m jobs.benchmarks.recognition

The problems are generated as in the thesis's Set I. Times are CPU seconds, the least of three.
"""

import argparse
import time

import numpy as np

import mpdist
from mpdist.core.arrays import Floats
from mpdist.inputs.source import Source
from mpdist.problems import splp


def as_facility(serve: Floats, fixed: Floats) -> str:
    rows = (" ".join(map(repr, row)) for row in np.c_[fixed, serve].tolist())
    return "{} {} 0\n".format(*serve.shape) + "\n".join(f"{i + 1} {r}" for i, r in enumerate(rows))


def as_shuffled_lp(serve: Floats, fixed: Floats, rng: np.random.Generator) -> str:
    plants, customers = map(range, serve.shape)
    terms = [f"{fixed[i]:+} y{i}" for i in plants]
    terms += [f"{serve[i, j]:+} x{i}_{j}" for i in plants for j in customers]
    rows = [f"y{i} - x{i}_{j} >= 0" for i in plants for j in customers]
    rows += [" + ".join(f"x{i}_{j}" for i in plants) + " = 1" for j in customers]
    parts = ["Minimize", *rng.permutation(terms), "Subject To", *rng.permutation(rows)]
    return "\n".join([*parts, "Binaries", *(f"y{i}" for i in plants), "End"])


def timed(text: str, beta: float) -> tuple[float, float, mpdist.Result]:
    start = time.process_time()
    problem = mpdist.read_problem(Source("model", text.encode()), beta=beta)
    reading = time.process_time() - start
    results = [mpdist.solve(problem) for _ in range(3)]
    return reading, min(result.cpu_s for result in results), results[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 100, 150, 200])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--beta", type=float, default=0.05)
    arguments, ratios = parser.parse_args(), []
    for n in arguments.sizes:
        for seed in range(arguments.seeds):
            rng = np.random.default_rng(seed)
            made = splp.Generator(n=n, fmin=100, fmax=400, beta=arguments.beta)(rng)
            serve, fixed = -made.profits, -(made.lower + made.upper) / 2
            _, plain, first = timed(as_facility(serve, fixed), arguments.beta)
            reading, own, second = timed(as_shuffled_lp(serve, fixed, rng), arguments.beta)
            ratios.append(own / plain)
            print(
                f"n={n} seed={seed}: facility {plain:.3f} s, {len(first.pool)} members; LP "
                f"{own:.3f} s, {len(second.pool)} members, {second.status} on {second.backend}, "
                f"read in {reading:.2f} s",
                flush=True,
            )
    mean = np.exp(np.log(ratios).mean())
    print(f"LP over facility: geometric mean {mean:.2f}, largest {max(ratios):.2f}")


if __name__ == "__main__":
    main()
