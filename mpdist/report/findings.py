"""What the tables come to, in sentences."""

import math

import pandas as pd

from mpdist.core.text import counted
from mpdist.core.wording import evidence
from mpdist.report.study import Study

MOST_COMPARISONS = 6


def findings(study: Study, comparison: pd.DataFrame) -> list[str]:
    runs, finished = study.runs, study.finished
    certified = int((runs["status"] == "certified").sum())
    lines = [f"{certified:,} of {counted(len(runs), 'planned run')} ended certified."]
    if len(finished):
        lines.append(
            f"A finished run took {finished['wall_s'].mean():.3g} s on average and "
            f"{finished['wall_s'].max():.3g} s at worst, for a mean pool of "
            f"{finished['solutions'].mean():.1f}."
        )
    if len(losses := finished["estimated_mean_loss"].dropna()):
        lines.append(
            f"On scenarios held back from the choice, the pools of {counted(len(losses), 'run')} "
            f"lost {100 * losses.mean():.3g}% on average. That is an estimate, not a proof."
        )
    for row in comparison.head(MOST_COMPARISONS).to_dict("records"):
        line = (
            f"On {counted(row['shared'], 'shared instance')}, {row['first']} won "
            f"{row['first_wins']} and {row['second']} won {row['second_wins']}; "
            f"{row['first']} took {row['time_ratio']:.3g} times as long"
        )
        if math.isfinite(row["ratio_low"]):
            unsure = (
                ", which does not tell them apart"
                if row["ratio_low"] <= 1 <= row["ratio_high"]
                else ""
            )
            line += f" (95% interval {row['ratio_low']:.3g} to {row['ratio_high']:.3g}{unsure})"
        lines.append(f"{line}, with pools {row['pool_ratio']:.2f} times the size.")
    return lines


def not_proved(finished: pd.DataFrame) -> list[str]:
    """A line for each label, short of a proof, on which some runs are certified."""
    labels = finished.loc[finished["status"] == "certified", "proof"].fillna("")
    return [
        f"{counted(count, 'run')} met the tolerance with the label {label or 'missing'}, "
        "which is not a proof."
        for label, count in labels.value_counts().items()
        if not evidence(str(label)).proved
    ]


def cautions(study: Study) -> list[str]:
    """Whatever a reader of the means would otherwise not know."""
    runs, finished = study.runs, study.finished
    counts = runs["status"].value_counts().drop("certified", errors="ignore")
    consequence = {
        "failed": "failed; no mean includes a failed run",
        "missing": "missing, not yet finished; no mean includes a missing run",
        "tmax": "timed out at tmax; the means take the time spent, which is less than was needed",
        "rmax": "stopped at rmax; the means take the pool and the error as they stood",
        "estimated": "chose a pool for typical costs, with no proof of the tolerance",
    }
    lines = [*study.changes] + [
        f"{counted(count, 'run')} {consequence.get(str(status), f'ended {status}')}."
        for status, count in counts.items()
    ]
    lines += not_proved(finished)
    if resumed := int((finished["attempts"] > 1).sum()):
        lines.append(f"{counted(resumed, 'run')} resumed; the time is the sum of the attempts.")
    if study.duplicates:
        lines.append(f"{counted(study.duplicates, 'run')} in more than one folder, counted once.")
    if finished["cpu"].nunique() > 1:
        processors = "; ".join(sorted(finished["cpu"].unique()))
        lines.append(
            f"The runs were made on different hardware, so times may not compare: {processors}."
        )
    if finished["versions"].nunique() > 1:
        lines.append("The runs were made with different versions of mpdist or of its libraries.")
    return lines
