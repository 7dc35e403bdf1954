"""The figures of a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mpdist.report.statistics import paired_ratio, performance_ratios
from mpdist.report.study import Study
from mpdist.report.style import (
    COLOURS,
    MARKERS,
    MEAN_LINE,
    Chart,
    chart,
    log_if_wide,
    new_axes,
    plain,
)
from mpdist.report.tables import by_instance

MOST_CURVES = 8
"""Of each method's runs, this many are drawn, evenly spaced from its quickest to its slowest."""
CROWD = 500
"""More points than this are drawn small, and as pixels, to keep the file light."""

_ERROR = "error bound (%)"


class Painter:
    """Gives a method the same colour and marker in every figure."""

    def __init__(self, study: Study) -> None:
        self._study, self._runs = study, study.finished.assign(method=study.methods)
        self._runs = self._runs.dropna(subset="wall_s")
        counts = self._runs["method"].value_counts(sort=False).sort_index()
        self._methods = sorted(
            counts.sort_values(ascending=False, kind="stable").index[: len(COLOURS)]
        )
        self._note = f" Only {len(COLOURS)} methods are drawn." * (len(counts) > len(COLOURS))
        self._times = by_instance(study, "wall_s")[self._methods]
        self._certified = by_instance(study, "certified")[self._methods]

    def charts(self, comparison: pd.DataFrame) -> Iterator[Chart]:
        yield self._per_problem("time", "seconds", self._times)
        yield self._per_problem(
            "solutions", "solutions in the pool", by_instance(self._study, "solutions")
        )
        yield self._per_problem("error", _ERROR, 100 * by_instance(self._study, "rel_error"))
        if self._runs["estimated_mean_loss"].notna().any():
            losses = 100 * by_instance(self._study, "estimated_mean_loss")
            yield self._per_problem("loss", "estimated mean loss (%), not proved", losses)
        if len(comparison):
            yield self._ratios(comparison)
            yield from self._profile()
        yield from self._progress()
        if "problem.n" in self._study.varying and self._runs["problem.n"].dtype != object:
            yield self._growth("growth_time", "seconds", "wall_s")
            yield self._growth("growth_pool", "solutions in the pool", "solutions")

    def _pen(self, at: int, points: int = 0, **more: Any) -> dict[str, Any]:
        crowded = points > CROWD
        size = {"markersize": 1.5 if crowded else 4.5, "rasterized": crowded}
        return {"color": COLOURS[at], "marker": MARKERS[at], **size, **more}

    def _per_problem(self, name: str, label: str, values: pd.DataFrame) -> Chart:
        axes, hidden = _problem_axes(label), 0
        for at, method in enumerate(self._methods):
            series = values[method].dropna()
            finite = series[np.isfinite(series)]
            hidden += len(series) - len(finite)
            solid = self._certified[method][finite.index].to_numpy() == 1
            pen = self._pen(at, len(values))
            nudge = 0.4 * ((at + 0.5) / len(self._methods) - 0.5)  # so that equal values both show
            finite = finite.set_axis(finite.index + nudge)
            axes.plot(finite[solid], linestyle="", label=plain(method), **pen)
            axes.plot(finite[~solid], linestyle="", markerfacecolor="none", **pen)
            if len(finite):
                span = (finite.index.min() - 0.4, finite.index.max() + 0.4)
                axes.hlines(finite.mean(), *span, COLOURS[at], zorder=_layer(values), **MEAN_LINE)
        if name not in ("error", "loss"):
            log_if_wide(axes, "y", values)
        if axes.get_yscale() == "linear":
            axes.set_ylim(0, 1.06 * axes.get_ylim()[1])
        caption = f"{label.capitalize()} for each problem. Dashed lines are means."
        caption += " Hollow marks are uncertified."
        caption += f" {hidden} with no finite error are left out of both." * bool(hidden)
        return chart(name, caption + self._note, axes)

    def _ratios(self, comparison: pd.DataFrame) -> Chart:
        axes, times, shown = (
            _problem_axes("ratio of times"),
            by_instance(self._study, "wall_s"),
            [1.0],
        )
        for at, (first, second) in enumerate(comparison[["first", "second"]].to_numpy()[:4]):
            both = times[[first, second]].dropna()
            ratio = both[first] / both[second]
            label = f"{plain(first)} / {plain(second)}"
            axes.plot(ratio, linestyle="", label=label, **self._pen(at, len(ratio)))
            mean = paired_ratio(both[first], both[second]).value
            axes.axhline(mean, color=COLOURS[at], zorder=_layer(both), **MEAN_LINE)
            shown += ratio.tolist()
        axes.axhline(1, color="black", linewidth=0.8)
        log_if_wide(axes, "y", shown, always=True)
        caption = "Time ratios: below 1 the first is faster. Dashed lines are geometric means."
        return chart("time_ratio", caption, axes)

    def _profile(self) -> Iterator[Chart]:
        """Over the largest set of problems that the same two or more methods all finished."""
        ran = self._times.notna()
        patterns = ran[ran.sum(axis=1) > 1].value_counts()
        if patterns.empty:
            return
        pattern = max(patterns.index, key=lambda key: patterns[key] * sum(key))
        methods = [
            method for method, present in zip(self._methods, pattern, strict=True) if present
        ]
        times = self._times[methods].dropna()
        ratios = performance_ratios(times.where(self._certified[methods] == 1, np.inf).to_numpy())
        end = 1.15 * ratios[np.isfinite(ratios)].max(initial=1.5)
        axes = new_axes("time, as a multiple of the fastest", "share of problems certified")
        for column, method in enumerate(methods):
            finite, at = (
                np.sort(ratios[np.isfinite(ratios[:, column]), column]),
                self._methods.index(method),
            )
            share = np.r_[np.arange(len(finite) + 1), len(finite)] / len(times)
            pen = self._pen(at, markevery=[-1], clip_on=False)
            axes.step(np.r_[1, finite, end], share, where="post", label=plain(method), **pen)
        log_if_wide(axes, "x", [1, end], always=True)
        axes.set(xlim=(1, end), ylim=(0, 1.02))
        caption = f"Dolan–Moré performance profile, on {len(times)} shared problems."
        yield chart("profile", caption, axes)

    def _progress(self) -> Iterator[Chart]:
        usable, samples = self._runs[self._runs["reference_value"] > 0], []
        for method in self._methods:
            own = usable[usable["method"] == method].sort_values("wall_s")
            picks = np.linspace(0, len(own) - 1, min(len(own), MOST_CURVES)).round().astype(int)
            samples.append(own.iloc[picks])
        sample = pd.concat(samples)
        if sample.empty:
            return
        which = f", for up to {MOST_CURVES} runs of each method from its quickest to its slowest."
        trace = self._study.details("trace", sample)
        yield self._curves(
            "error_by_time",
            "seconds",
            sample,
            trace.rename(columns={"seconds": "x"}),
            f"The error bound against time{which}",
        )
        names = {"curve_solutions": "x", "curve_abs_error": "abs_error"}
        curves = self._study.details("pools", sample).explode(list(names)).rename(columns=names)
        yield self._curves(
            "error_by_size",
            "solutions in the pool",
            sample,
            curves,
            f"The error bound against pool size{which}",
        )

    def _curves(
        self, name: str, label: str, runs: pd.DataFrame, points: pd.DataFrame, caption: str
    ) -> Chart:
        axes, labelled = new_axes(label, _ERROR), set[str]()
        points = points.merge(runs[["folder", "run_id", "method", "reference_value"]]).astype(
            {"x": float}
        )
        points["y"] = 100 * points["abs_error"].astype(float) / points["reference_value"]
        points = points[np.isfinite(points["y"])]
        for _, curve in points.groupby(["folder", "run_id"]):
            method = curve["method"].iloc[0]
            pen = self._pen(self._methods.index(method), markevery=[-1], linewidth=1, alpha=0.8)
            axes.step(
                curve["x"],
                curve["y"],
                where="post",
                label=None if method in labelled else plain(method),
                **pen,
            )
            labelled.add(method)
        log_if_wide(axes, "x", points["x"])
        log_if_wide(axes, "y", points["y"][points["y"] > 1e-6])
        return chart(name, caption, axes)

    def _growth(self, name: str, label: str, column: str) -> Chart:
        axes = new_axes("n", label)
        runs = self._runs[self._runs["method"].isin(self._methods)].dropna(subset="problem.n")
        for (family, method), own in runs.groupby(["problem", "method"]):
            sizes = own.groupby("problem.n")[column].agg(["median", "min", "max"])
            pen = self._pen(self._methods.index(str(method)))
            title = plain(f"{method} on {family}" if runs["problem"].nunique() > 1 else method)
            axes.plot(sizes["median"], label=title, **pen)
            axes.fill_between(
                sizes.index, sizes["min"], sizes["max"], color=pen["color"], alpha=0.12, linewidth=0
            )
        log_if_wide(axes, "y", runs[column])
        return chart(
            name, f"Growth with n: the median of {label}, in a band from least to most.", axes
        )


def _layer(points: pd.DataFrame) -> float:
    """A mean's line goes over a crowd of points, and under a few."""
    return 3 if len(points) > CROWD else 1.5


def _problem_axes(label: str) -> Axes:
    axes = new_axes("problem, in the order of its settings", label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes
