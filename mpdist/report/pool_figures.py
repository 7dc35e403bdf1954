"""The figures of one pool."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from mpdist.core.arrays import Floats
from mpdist.core.estimate import CONFIDENCE, Estimate
from mpdist.core.pool import Pool
from mpdist.core.quantities import Quantities
from mpdist.report.map_data import in_natural_order, ranked_axes, varying
from mpdist.report.map_figures import map_charts
from mpdist.report.quantities import Shown, quantity_charts
from mpdist.report.style import COLOURS, Chart, chart, log_if_wide, new_axes, plain

SAMPLES = 50_000
MOST_BINARIES, MOST_DECISIONS = 50, 24


def win_shares(pool: Pool) -> Floats:
    """How often each member is the best, over scenarios drawn evenly from the box."""
    rng, wins = np.random.default_rng(0), np.zeros(len(pool))
    for _ in range(SAMPLES // 1000):
        costs = rng.uniform(pool.lower, pool.upper, (1000, len(pool.names)))
        wins += np.bincount(pool.best(costs).index, minlength=len(pool))
    return wins / SAMPLES


def pool_charts(pool: Pool, shown: Shown | None = None) -> list[Chart]:
    """Every figure of a pool, led by its estimated loss if it has one."""
    curves = quantity_charts(pool, shown, ranked_axes(pool)) if shown else ()
    losses = [_losses(pool.estimate, len(pool))] if pool.estimate else []
    members = _decisions(pool) if pool.driven else [_binaries(pool)]
    return [*losses, *map_charts(pool), *curves, *members, _wins(pool)]


def _binaries(pool: Pool) -> Chart:
    used = pool.y.mean(axis=0)
    shown = np.argsort(-used, kind="stable")[: max(1, min(np.count_nonzero(used), MOST_BINARIES))]
    caption = "The binaries that each plan sets to 1, most used first."
    if rest := len(pool.names) - len(shown):
        state = "used less" if np.count_nonzero(used) > len(shown) else "always 0"
        caption += f" {rest} more are {state}."
    return _grid([pool.names[j] for j in shown], pool.y[:, shown], caption)


def _decisions(pool: Pool) -> list[Chart]:
    names, _ = varying(pool, in_natural_order(pool.decisions))
    if not names:
        return []
    groups = pool.series.totals(names)
    names, values = list(groups), Quantities.sums(groups).of(pool.members)
    values = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1)
    shown = np.sort(np.argsort(-values.std(axis=0), kind="stable")[:MOST_DECISIONS])
    caption = "The integer decisions that differ between plans, darkest where they are highest."
    if any(len(group) > 1 for group in groups.values()):
        caption += " A * stands for a sum."
    if rest := len(names) - len(shown):
        caption += f" {rest:,} more divide the plans less evenly."
    return [_grid([names[j] for j in shown], values[:, shown], caption)]


def _grid(names: list[str], shades: Floats, caption: str) -> Chart:
    axes = new_axes("plan", "", size=(6.4, max(2.4, 0.9 + 0.17 * len(names))))
    edges = np.arange(len(shades) + 1) - 0.5, np.arange(len(names) + 1) - 0.5
    colours = LinearSegmentedColormap.from_list("shades", ["#f2f2f2", COLOURS[0]])
    gaps = {"edgecolors": "white", "linewidth": 0.5} if len(shades) <= 80 else {"rasterized": True}
    axes.pcolormesh(*edges, shades.T, cmap=colours, vmin=0, vmax=1, **gaps)
    axes.set_yticks(range(len(names)), [plain(name) for name in names], fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.invert_yaxis()
    axes.grid(False)
    return chart("pool_members", caption, axes)


def _wins(pool: Pool) -> Chart:
    axes = new_axes("plan", "scenarios won (%)")
    axes.bar(range(len(pool)), 100 * win_shares(pool), color=COLOURS[0])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    caption = (
        f"How often each plan is the best, in {SAMPLES:,} scenarios drawn evenly from the box. "
        "One that never wins here may still be needed near a corner."
    )
    return chart("pool_wins", caption, axes)


def loss_rows(estimate: Estimate, members: int) -> Floats:
    """Rows of k, and the mean, low, high and worst loss in percent."""
    whole = [members, estimate.mean, estimate.low, estimate.high, estimate.worst]
    rows = np.array(estimate.curve or [whole], float)
    rows[:, 1:] *= 100
    return rows


def _losses(estimate: Estimate, members: int) -> Chart:
    rows = loss_rows(estimate, members)
    size, mean, low, high, worst = np.where(np.isfinite(rows), rows, np.nan).T
    axes = new_axes("plans", "estimated loss (%)", size=(6.4, 4.4))
    marker = "o" if len(size) <= 40 else ""
    axes.plot(size, mean, marker=marker, markersize=4, color=COLOURS[0], label="mean")
    band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0 if len(size) > 1 else 8}
    axes.fill_between(size, low, high, label=f"its {CONFIDENCE:.0%} interval", **band)  # type: ignore[arg-type]
    axes.plot(size, worst, "--", marker=marker, markersize=3, color=COLOURS[1], label="worst seen")
    if (mean > 0).all():
        log_if_wide(axes, "y", np.r_[mean, worst])
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=min(0, *np.nan_to_num(mean)))
    else:
        axes.set_ylim(bottom=max(np.nanmin(np.r_[low, mean]), mean.min() / 3) / 1.2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_title("An estimate, not a proof", loc="left", fontsize=10)
    role = "played no part in the choice" if estimate.held_back else "the pool was chosen for"
    caption = (
        f"An estimate of the loss against the number of plans, from {estimate.scenarios:,} "
        f"scenarios that {role}. Other scenarios may lose more."
    )
    return chart("pool_estimate", caption, axes)
