"""Putting a report together, and writing its files."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from mpdist.core.durable import write_file
from mpdist.core.text import counted
from mpdist.report import exports
from mpdist.report.figures import Painter
from mpdist.report.findings import cautions, findings
from mpdist.report.page import Abridged as Abridged
from mpdist.report.page import Page, Section
from mpdist.report.pool_page import pool_page as pool_page
from mpdist.report.statistics import SHIFT_S
from mpdist.report.study import Study
from mpdist.report.tables import comparison_table, default_grouping, digest, renamed, summary_table

_SUMMARY = (
    "Times, pool sizes and errors are over each group's finished runs, certified or not. "
    f"sgm is the geometric mean shifted by {SHIFT_S:g} s. Errors are relative bounds, and are "
    "proved where a run's `proof` is exact or confirmed. "
    "An estimated loss is the mean on scenarios held back, and is not proved."
)
_COMPARISON = (
    "On the instances that both methods finished. A certified run, which met its tolerance, beats "
    "an uncertified one, and otherwise the faster wins. The time ratio is the geometric mean of "
    "first over second, with its 95% interval."
)


def study_page(study: Study, by: Sequence[str] | None = None, figures: bool = True) -> Page:
    comparison = comparison_table(study)
    summary = summary_table(study, by)
    views = digest(summary), renamed(summary), digest(summary, brief=True)
    tables: list[Section] = [Abridged("summary", "Summary", _SUMMARY, *views)]
    if len(comparison):
        idle = [key for key in ("unshared", "uncertified") if not comparison[key].any()]
        shown = comparison.drop(columns=idle)
        views = shown, comparison, shown.drop(columns=["ratio_low", "ratio_high"])
        tables.append(Abridged("comparison", "Methods compared", _COMPARISON, *views))
    failures = study.details("failures", study.runs)[["run_id", "attempt", "host", "cause"]]
    labels = ["run_id", *default_grouping(study), "seed", "status"]
    losses = [key for key in ("estimated_mean_loss",) if study.runs[key].notna().any()]
    each = study.runs[[*labels, "solutions", "rel_error", *losses, "wall_s", "attempts"]]
    appendix = [
        Section("failures", "Failures", f"{counted(len(failures), 'failed attempt')}.", failures),
        Section(
            "provenance", "Provenance", f"From {', '.join(study.folders)}.", study.provenance()
        ),
        Section("runs", "Every run", "In the order in which they finished.", each),
    ]
    charts = list(Painter(study).charts(comparison)) if figures and len(study.finished) else []
    title = f"mpdist report: {', '.join(Path(folder).name or folder for folder in study.folders)}"
    return Page(title, findings(study, comparison), cautions(study), tables, charts, appendix)


def write_report(page: Page, out: Path, formats: Sequence[str] = ("svg",)) -> Path:
    """Writes the page, each table three ways and the figures. Returns the page's path."""
    out.mkdir(parents=True, exist_ok=True)
    writers = {"csv": exports.to_csv, "md": exports.to_markdown, "tex": exports.to_latex}
    for section in page.tables:
        for suffix, export in writers.items():
            table = (
                section.whole
                if isinstance(section, Abridged) and suffix == "csv"
                else section.table
            )
            write_file(out / f"{section.name}.{suffix}", export(table).encode())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for chart in page.charts:
            for kind in formats:
                write_file(out / f"{chart.name}.{kind}", chart.render(kind))
        write_file(out / "report.html", page.html().encode())
    return out / "report.html"
