"""The figures of one pool."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from mpdist.core.arrays import Floats
from mpdist.core.pool import Pool
from mpdist.report.style import COLOURS, Chart, chart, new_axes, plain

SAMPLES = 50_000
MOST_BINARIES = 50


def win_shares(pool: Pool) -> Floats:
    """How often each member is the best, over scenarios drawn evenly from the box."""
    rng, wins = np.random.default_rng(0), np.zeros(len(pool))
    for _ in range(SAMPLES // 1000):
        costs = rng.uniform(pool.lower, pool.upper, (1000, len(pool.names)))
        wins += np.bincount(pool.best(costs).index, minlength=len(pool))
    return wins / SAMPLES


def pool_charts(pool: Pool) -> list[Chart]:
    return [_members(pool), _wins(pool)]


def _members(pool: Pool) -> Chart:
    used = pool.y.mean(axis=0)
    shown = np.argsort(-used, kind="stable")[: max(1, min(np.count_nonzero(used), MOST_BINARIES))]
    axes = new_axes("member", "", size=(6.4, max(2.4, 0.9 + 0.17 * len(shown))))
    edges = np.arange(len(pool) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    colours = ListedColormap(["#f2f2f2", COLOURS[0]])
    gaps = {"edgecolors": "white", "linewidth": 0.5} if len(pool) <= 80 else {"rasterized": True}
    axes.pcolormesh(*edges, pool.y[:, shown].T, cmap=colours, vmin=0, vmax=1, **gaps)
    axes.set_yticks(range(len(shown)), [plain(pool.names[j]) for j in shown], fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.invert_yaxis()
    axes.grid(False)
    caption = "The binaries that each member sets to 1, most used first."
    if rest := len(pool.names) - len(shown):
        state = "used less" if np.count_nonzero(used) > len(shown) else "always 0"
        caption += f" {rest} more are {state}."
    return chart("pool_members", caption, axes)


def _wins(pool: Pool) -> Chart:
    axes = new_axes("member", "scenarios won (%)")
    axes.bar(range(len(pool)), 100 * win_shares(pool), color=COLOURS[0])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    caption = (
        f"How often each member is the best, in {SAMPLES:,} scenarios drawn evenly from the box. "
        "One that never wins here may still be needed near a corner."
    )
    return chart("pool_wins", caption, axes)
