"""The map of a pool and its cost curve, as static figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from mpdist.core.pool import Pool
from mpdist.core.wording import figure
from mpdist.report.map_data import area, ranked_axes, regions
from mpdist.report.style import Chart, chart, new_axes, plain, plain_ticks
from mpdist.report.survey import tints

LABELLED_AREA, LABELLED_WIDTH, PRICE_SPACING = 0.002, 0.025, 0.035
"""The least room for a label, as a share of the figure's plot."""


def map_charts(pool: Pool) -> list[Chart]:
    """The map over the two prices that matter most, and the curve along the first."""
    axes = ranked_axes(pool)
    colours = tints(pool, axes)
    plane = [_map(pool, colours, *sorted(axes[:2]))] if len(axes) > 1 else []
    return plane + [_curve(pool, colours, j) for j in axes[:1]]


def _map(pool: Pool, colours: list[str], across: int, up: int) -> Chart:
    axes = new_axes(plain(pool.names[across]), plain(pool.names[up]), size=(6.4, 4.4))
    low, high = pool.lower[[across, up]], pool.upper[[across, up]]
    today = pool.today[[across, up]]
    for member, polygon in regions(pool, across, up).items():
        axes.add_patch(Polygon(polygon, facecolor=colours[member], edgecolor="white", linewidth=1))
        if area((polygon - low) / (high - low)) > LABELLED_AREA:
            spots = (polygon.mean(axis=0) + np.vstack([polygon.mean(axis=0), polygon])) / 2
            clear = np.hypot(*((spots - today) / (high - low)).T)
            x, y = spots[0 if clear[0] > PRICE_SPACING else clear.argmax()]  # beside today's marker
            axes.text(x, y, str(member), ha="center", va="center", fontsize=9)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.grid(False)
    plain_ticks(axes)
    if ((low <= today) & (today <= high)).all():
        _mark_today(pool, axes, *today)
    return chart("pool_map", f"The pool's best plan at each point.{_held(pool, 2)}", axes)


def _curve(pool: Pool, colours: list[str], j: int) -> Chart:
    axes = new_axes(plain(pool.names[j]), "value" if pool.maximize else "cost", size=(6.4, 4.4))
    today, low, high = pool.today, float(pool.lower[j]), float(pool.upper[j])
    values, marked = pool.base + pool.y @ today, [-np.inf]
    on_top = axes.get_xaxis_transform()
    for member, start, end in pool.lines(today)[j].stretches(low, high):
        ends = np.array([start, end])
        axes.axvspan(start, end, facecolor=colours[member], alpha=0.6, edgecolor="white")
        axes.plot(ends, values[member] + pool.y[member, j] * (ends - today[j]), color="black")
        if end - start > LABELLED_WIDTH * (high - low):
            axes.text(ends.mean(), 0.96, str(member), ha="center", va="top", transform=on_top)
        if start > max(low, marked[-1] + PRICE_SPACING * (high - low)):
            marked.append(start)
    top = axes.secondary_xaxis("top")
    top.set_xticks(marked[1:], [figure(price, 5) for price in marked[1:]], fontsize=8, rotation=60)
    axes.margins(y=0.12)
    plain_ticks(axes)
    axes.set_xlim(low, high)
    axes.grid(False)
    if low <= today[j] <= high:
        _mark_today(pool, axes, today[j], pool.best(today).value)
    caption = "The pool's best plan and its value, with the prices where it changes along the top."
    return chart("pool_curve", caption + _held(pool, 1), axes)


def _mark_today(pool: Pool, axes: Axes, x: float, y: float) -> None:
    label = "base prices" if pool.driven else "centre"
    axes.plot(x, y, "D", color="black", markerfacecolor="white", clip_on=False, label=label)


def _held(pool: Pool, drawn: int) -> str:
    if len(pool.names) == drawn:
        return ""
    if pool.driven:
        return " The other drivers are at their base prices."
    return " The other costs are at the centre of their intervals."
