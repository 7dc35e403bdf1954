"""How every figure looks, and how it is saved."""

import io
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from mpdist.core.text import printable
from mpdist.core.wording import figure as written

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette, which stays distinct under colour blindness, with grey for yellow."""
MARKERS = "osD^vPX*"
LONGEST_LABEL = 48
MEAN_LINE: dict[str, Any] = {
    "linestyle": "--",
    "linewidth": 1.2,
    "path_effects": [withStroke(linewidth=3, foreground="white")],
}


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    figure: Figure

    def render(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        with matplotlib.rc_context({"svg.hashsalt": "mpdist", "pdf.fonttype": 42}):
            self.figure.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
        return buffer.getvalue()


def new_axes(x_label: str, y_label: str, size: tuple[float, float] = (6.4, 3.8)) -> Axes:
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def chart(name: str, caption: str, axes: Axes) -> Chart:
    figure = axes.get_figure(root=True)
    assert figure is not None
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = max(1, min(4, 70 // (max(map(len, labels)) + 6)))
        legend = figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, frameon=False
        )
        for line in legend.get_lines():
            line.set(markersize=5, rasterized=False)
    return Chart(name, caption, figure)


def plain(text: object) -> str:
    """A user's text as a label: never mathematics, and never too long to fit."""
    line = printable(text)
    if len(line) > LONGEST_LABEL:
        line = f"{line[: LONGEST_LABEL // 2]}…{line[-LONGEST_LABEL // 2 :]}"
    return line.replace("$", r"\$")


def plain_ticks(axes: Axes) -> None:
    """Ticks such as 1,500,000, with no offset or power of ten in a corner."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: written(value, 10)))
    axes.locator_params(axis="x", nbins=6)


def log_if_wide(axes: Axes, which: str, values: ArrayLike, always: bool = False) -> None:
    """A log axis, with plain numbers for ticks, if the values span more than a decade."""
    shown = np.asarray(values, float)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    if not len(shown) or not (always or shown.max() > 10 * shown.min()):
        return
    axes.set(**{f"{which}scale": "log"})
    axis: Axis = getattr(axes, f"{which}axis")
    span = shown.max() / shown.min()
    steps = (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.2, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
