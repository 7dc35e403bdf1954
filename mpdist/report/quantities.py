"""The quantities on a pool's page, and their figures."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

from mpdist.core.arrays import Floats
from mpdist.core.decisions import NOISE
from mpdist.core.errors import InputError
from mpdist.core.pool import Pool
from mpdist.core.quantities import Wanted
from mpdist.core.wording import envelope_end, envelope_slack
from mpdist.report.style import COLOURS, Chart, chart, new_axes, plain, plain_ticks

MOST_CURVES, MOST_BARS = 4, 24
PROPORTIONAL = 0.1
"""A driver counts as the price of a quantity whose `_mismatch` with its exposure is below this."""
_ENVELOPE = ["least", "most", "least_found", "most_found", "pool_least", "pool_most"]


@dataclass(frozen=True)
class Shown:
    """`values` has a row for each plan and a column for each of `names`."""

    names: list[str]
    values: Floats
    named: bool
    """Whether the user named them. If not, they are an LP's families of variables."""
    envelope: pd.DataFrame | None = None
    """The rows of `mpdist.envelope`, in the order of `names`."""

    @staticmethod
    def of(pool: Pool, wanted: Wanted | None, envelope: pd.DataFrame | None) -> "Shown":
        """The user's quantities; or without them an LP's families, and nothing for a MILP."""
        if wanted is None and envelope is not None:
            raise InputError("an envelope is drawn with the quantities that it was made for")
        if wanted is None and not pool.continuous:
            return Shown([], np.zeros((len(pool), 0)), False)
        sums = pool.sums(wanted)
        names, values = [str(name) for name in sums.names], sums.of(pool.members)
        rows = None if envelope is None else _fitting(envelope, names, values)
        return Shown(names, values, wanted is not None, rows)

    @property
    def varying(self) -> list[int]:
        """The positions of those that differ between plans."""
        ends = self.values.min(axis=0), self.values.max(axis=0)
        return [int(q) for q in np.flatnonzero(~np.isclose(*ends, rtol=NOISE, atol=NOISE))]


def read_envelope(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The table that `mpdist envelope --out` wrote."""
    try:
        if str(path).endswith(".parquet"):
            return pd.read_parquet(path).set_index("quantity")
        return pd.read_csv(path, converters={"quantity": str}).set_index("quantity")
    except (KeyError, ValueError):
        raise InputError(f"{path}: not a table from `mpdist envelope --out`") from None


def _fitting(envelope: pd.DataFrame, names: list[str], values: Floats) -> pd.DataFrame:
    """The envelope's rows for these quantities, if it was made for them and for this pool."""
    labels = [str(label) for label in envelope.index]
    envelope = envelope.set_axis([n if n in names else n.removeprefix("'") for n in labels])
    try:
        numbers = [*_ENVELOPE, "abs_slack" if "abs_slack" in envelope else "slack"]
        rows = envelope.loc[names, [*numbers, "proof", "tight"]]
        rows = rows.astype(dict.fromkeys(numbers, float))
    except (KeyError, ValueError) as error:
        raise InputError(f"the envelope does not hold these quantities: {error}") from None
    ends = np.c_[values.min(axis=0), values.max(axis=0)]
    stated = rows[["pool_least", "pool_most"]].to_numpy()
    if stated.shape != ends.shape or not np.allclose(stated, ends, rtol=1e-7, atol=1e-7):
        raise InputError("the envelope was made for another pool, or for other quantities")
    return rows


def quantity_charts(pool: Pool, shown: Shown, axes: list[int]) -> Iterator[Chart]:
    """Curves along the prices that move the user's quantities most, and cost against them."""
    for q in shown.varying[:MOST_CURVES] if shown.named and axes else ():
        column = shown.values[:, q]
        paths = {j: pool.along(pool.names[j]) for j in axes}
        nearest = min(axes, key=lambda j: _mismatch(column, pool.y[:, j]))
        priced = nearest if _mismatch(column, pool.y[:, nearest]) < PROPORTIONAL else None
        swing = {j: np.ptp(column[path["member"]]) for j, path in paths.items()}
        j = priced if priced is not None and swing[priced] else max(swing, key=swing.__getitem__)
        yield _curve(pool, shown, q, j, paths[j])
        if j == priced and swing[j] and pool.driven:
            yield _tradeoff(pool, shown, q, j, paths[j])


def _mismatch(quantity: Floats, exposure: Floats) -> float:
    """What no multiple of the exposure explains, as a share of the quantity's spread.

    It is 0 where the driver is a price on this quantity, as carbon's is on emissions.
    """
    factor = quantity @ exposure / (exposure @ exposure or 1)
    return float(np.abs(quantity - factor * exposure).max() / np.ptp(quantity))


def _curve(pool: Pool, shown: Shown, q: int, j: int, path: pd.DataFrame) -> Chart:
    axes = new_axes(plain(pool.names[j]), plain(shown.names[q]))
    edges = [*path["from"], path["to"].iloc[-1]]
    axes.stairs(
        shown.values[path["member"], q], edges, baseline=None, color=COLOURS[0], linewidth=2
    )
    axes.set_xlim(edges[0], edges[-1])
    plain_ticks(axes)
    caption = (
        f"{shown.names[q]} in the pool's best plan, as {pool.names[j]} moves alone. "
        "The steps are the pool's: the optimal plan may differ."
    )
    return chart(f"pool_quantity_{q}", caption, axes)


def _tradeoff(pool: Pool, shown: Shown, q: int, j: int, path: pd.DataFrame) -> Chart:
    what, price = "value" if pool.maximize else "cost", pool.names[j]
    axes = new_axes(plain(shown.names[q]), plain(f"{what} without {price}"))
    points = shown.values[path["member"], q], path["value_without"]
    axes.plot(*points, marker="o", color=COLOURS[0], linestyle=":")
    for plan, x, y in zip(path["member"], *points, strict=True):
        axes.annotate(str(plan), (x, y), xytext=(5, 4), textcoords="offset points", fontsize=9)
    plain_ticks(axes)
    caption = (
        f"The {what} against {shown.names[q]}, for the plans that win as {price} crosses its "
        f"range, leaving out what is paid for {price}. A cap can be met by any plan to its left."
    )
    return chart(f"pool_tradeoff_{q}", caption, axes)


def envelope_chart(shown: Shown, rows: pd.DataFrame) -> Chart:
    """A bar for each quantity, on its own scale, with the pool's plans as marks on it."""
    rows = rows.head(MOST_BARS)
    axes = new_axes("", "", size=(7.2, 0.9 + 0.55 * len(rows)))
    for at, (_, row) in enumerate(rows.iterrows()):
        known = [end for end in (*row[_ENVELOPE], 0.0) if np.isfinite(end)]
        low, width = min(known), (max(known) - min(known)) or 1.0
        outer, found = (
            np.clip(
                (row[[f"least{kind}", f"most{kind}"]].to_numpy(float) - low) / width, -0.08, 1.08
            )
            for kind in ("", "_found")
        )
        unsure = None if rows["tight"].all() else "not ruled out"
        labels = [None] * 3 if at else [unsure, "near-optimal plans", "the pool's plans"]
        axes.barh(at, np.ptp(outer), 0.4, outer[0], color="#dde3e9", label=labels[0])
        axes.barh(at, np.ptp(found), 0.4, found[0], color="#9cc8e8", label=labels[1])
        marks = (shown.values[:, at] - low) / width
        axes.plot(marks, np.full(len(marks), at), "|", color="black", label=labels[2])
        for x, key, way, side in zip(
            outer, ("least", "most"), (-1, 1), ("right", "left"), strict=True
        ):
            text = envelope_end(row[key], 4, way)
            axes.annotate(
                text, (x, at), (4 * way, 0), textcoords="offset points", ha=side, va="center"
            )
    axes.set_yticks(range(len(rows)), [plain(name) for name in rows.index])
    axes.set(xlim=(-0.22, 1.3), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_locator(NullLocator())
    axes.tick_params(length=0)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.grid(False)
    caption = (
        f"The least and most in any plan within {envelope_slack(rows)} of optimal, "
        "at any prices in the ranges. Each bar has its own scale, which includes 0."
    )
    return chart("pool_envelope", caption, axes)
