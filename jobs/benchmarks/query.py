"""Times `pool.best` for 50 members and 100 variables, beside the bare numpy product and argmax."""

import timeit
from collections.abc import Callable

import numpy as np

import mpdist

MEMBERS, VARIABLES, BATCH = 50, 100, 1_000_000


def best_time(call: Callable[[], object], number: int) -> float:
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def main() -> None:
    rng = np.random.default_rng(0)
    y, base = (rng.random((MEMBERS, VARIABLES)) < 0.3).astype(float), rng.random(MEMBERS)
    names, box = [f"y{at}" for at in range(VARIABLES)], (np.zeros(VARIABLES), np.ones(VARIABLES))
    pool = mpdist.Pool(names, *box, True, y, base, [{}] * MEMBERS, abs_error=0.0)
    scenarios = rng.random((BATCH, VARIABLES))
    one, named = scenarios[0], dict(zip(names, scenarios[0].tolist(), strict=True))

    print(f"one query by position: {1e6 * best_time(lambda: pool.best(one), 20_000):.1f} µs")
    print(f"one query by name:     {1e6 * best_time(lambda: pool.best(named), 20_000):.1f} µs")
    for count in (10_000, BATCH):
        f = scenarios[:count]
        ours = best_time(lambda f=f: pool.best(f), 1)  # type: ignore[misc]
        bare = best_time(lambda f=f: (f @ y.T + base).argmax(axis=1), 1)  # type: ignore[misc]
        print(f"{count:,} scenarios: {1e3 * ours:.1f} ms, {ours / bare:.2f} times bare numpy")


if __name__ == "__main__":
    main()
