"""The report's tables, as DataFrames."""

import itertools
from collections.abc import Sequence

import pandas as pd

from mpdist.report.statistics import paired_ratio, shifted_geometric_mean
from mpdist.report.study import Study, is_of_problem

ALL_PAIRS_UP_TO = 6
_COUNTS = ("tmax", "rmax", "estimated", "other", "failed", "missing", "resumed")
COMPARISON_COLUMNS = [
    *("first", "second", "shared", "unshared", "first_wins", "second_wins", "uncertified"),
    *("time_ratio", "ratio_low", "ratio_high", "pool_ratio"),
]


def default_grouping(study: Study) -> list[str]:
    return ["problem", *(key for key in study.varying if key != "algorithm"), "algorithm"]


def summary_table(study: Study, by: Sequence[str] | str | None = None) -> pd.DataFrame:
    """One row for each group. Times, sizes and errors are over all its finished runs.

    `runs` is the sum of the counts from `certified` to `missing`; `resumed` runs are among the
    finished ones. `estimated` and `estimated_loss` are there only if some run has an estimate.
    """
    chosen = [by] if isinstance(by, str) else by
    keys = list(dict.fromkeys(map(study.column, chosen))) if chosen else default_grouping(study)
    runs, status = study.runs, study.runs["status"]
    named = ["certified", "tmax", "rmax", "failed", "missing"]
    losses = runs["estimated_mean_loss"]
    typical = ["estimated"] if losses.notna().any() or (status == "estimated").any() else []
    counts = {name: status == name for name in (*named, *typical)}
    counts |= {"other": ~status.isin(list(counts)), "resumed": runs["attempts"] > 1}
    values = pd.DataFrame(counts)
    values[["wall_s", "size", "error"]] = runs[["wall_s", "solutions", "rel_error"]]
    values["loss"] = losses
    groups = values.groupby([runs[key].rename(at) for at, key in enumerate(keys)], dropna=False)
    table = groups.agg(
        runs=("certified", "size"),
        **{name: (name, "sum") for name in (*named[:3], *typical, "other", *named[3:], "resumed")},
        mean_s=("wall_s", "mean"),
        sgm_s=("wall_s", lambda times: shifted_geometric_mean(times.dropna())),
        worst_s=("wall_s", "max"),
        mean_pool=("size", "mean"),
        mean_error=("error", "mean"),
        worst_error=("error", "max"),
        **({"estimated_loss": ("loss", "mean")} if typical else {}),
    )
    table.index.names = [f"by.{key}" if key in table else key for key in keys]
    return table.reset_index()


def renamed(summary: pd.DataFrame) -> pd.DataFrame:
    """With a swept limit under its own name, and the count of runs that hit it as `hit_tmax`."""
    clashes = [str(key).removeprefix("by.") for key in summary if str(key).startswith("by.")]
    names = {key: f"hit_{key}" if key in ("tmax", "rmax") else f"{key}_count" for key in clashes}
    return summary.rename(columns=names | {f"by.{key}": key for key in clashes})


def digest(summary: pd.DataFrame, brief: bool = False) -> pd.DataFrame:
    """For reading: what matters most comes first, and counts that are all zero are left out."""
    labels = list(summary.columns[: list(summary).index("runs")])
    leading = ["runs", "certified", "mean_s", "worst_s", "mean_pool", "worst_error"]
    leading += [key for key in ("estimated_loss",) if key in summary]
    minor = [] if brief else ["sgm_s", "mean_error"]
    counts = [key for key in _COUNTS if key in summary and summary[key].any()]
    names = {"tmax": "hit_tmax", "rmax": "hit_rmax"}
    names |= {"mean_pool": "pool", "worst_error": "error"} if brief else {}
    table = summary[[*labels, *leading, *minor, *counts]].rename(columns=names)
    return table.rename(columns=lambda key: key.removeprefix("by."))


def by_instance(study: Study, column: str) -> pd.DataFrame:
    """Instances by methods, for finished runs, in the order of the problems' settings."""
    runs = study.finished.assign(
        method=study.methods, certified=study.runs["status"] == "certified"
    )
    order = ["problem", *(key for key in study.varying if is_of_problem(key)), "seed"]
    runs = runs.sort_values(order, key=lambda c: c.astype(str) if c.dtype == object else c)
    runs["instance"] = runs.groupby("instance", sort=False).ngroup() + 1
    cells = runs[column].astype(float).groupby([runs["instance"], runs["method"]]).mean()
    return cells.unstack()


def comparison_table(study: Study) -> pd.DataFrame:
    """Pairs of methods, on the instances that both finished.

    A certified run beats an uncertified one, and of two certified runs the faster wins. The
    time ratio is first over second, with its 95% interval; it takes an uncertified run at the
    time that it stopped, and `uncertified` counts the instances where it had to.
    """
    times, certified, sizes = (
        by_instance(study, key) for key in ("wall_s", "certified", "solutions")
    )
    methods = list(times.count().sort_values(ascending=False, kind="stable").index)
    pairs = itertools.combinations(methods, 2)
    if len(methods) > ALL_PAIRS_UP_TO:
        pairs = itertools.islice(pairs, len(methods) - 1)  # type: ignore[assignment]
    rows = []
    for second, first in pairs:
        ran = times[[first, second]].notna()
        if not (shared := ran.all(axis=1)).any():
            continue
        a, b = times.loc[shared, first], times.loc[shared, second]
        a_done, b_done = (certified.loc[shared, method] == 1 for method in (first, second))
        wins = (a_done & (~b_done | (a < b))).sum(), (b_done & (~a_done | (b < a))).sum()
        counts = shared.sum(), (ran.sum(axis=1) == 1).sum(), *wins, (~(a_done & b_done)).sum()
        pools = sizes.loc[shared, first].sum() / max(sizes.loc[shared, second].sum(), 1)
        rows.append([first, second, *counts, *paired_ratio(a.to_numpy(), b.to_numpy()), pools])
    return pd.DataFrame(rows, columns=COMPARISON_COLUMNS)
