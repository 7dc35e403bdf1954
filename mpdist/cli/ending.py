"""What is printed when a sweep ends."""

import shlex
from collections.abc import Collection
from dataclasses import replace

from mpdist.cli.common import Exit, complain, percent, say, warn
from mpdist.cli.tables import print_table
from mpdist.core.result import NO_CERTIFICATE
from mpdist.core.text import counted
from mpdist.sweep.keys import LIMITS
from mpdist.sweep.launch import Ending


def print_summary(location: str, run_ids: Collection[str]) -> int:
    """A row for each way of solving, and for each version of a problem.

    Returns how many pools lack the certificate that was asked for.
    """
    if not run_ids:
        return 0
    from mpdist.report import exports
    from mpdist.report.findings import not_proved
    from mpdist.report.study import load_study
    from mpdist.report.tables import digest, summary_table

    whole = load_study(location)
    study = replace(whole, runs=whole.finished[whole.finished["run_id"].isin(list(run_ids))])
    if study.runs.empty:
        return 0
    pooled = [key for key in study.varying if key.startswith("problem.")]
    by = ["problem", "algorithm", "backend", *(key for key in study.varying if key not in pooled)]
    table = digest(summary_table(study, by), brief=True).drop(columns="resumed", errors="ignore")
    table["error"] = table["error"].map(percent)
    print_table(exports.headings(table), exports.cells(table), exports.label_count(table))
    if pooled:
        say(f"Note: each row pools several values of {', '.join(pooled)}; `mpdist report` has each")
    say(*(f"Note: {line}" for line in (*study.changes, *not_proved(study.runs))))
    short = study.runs[study.runs["hint"] != ""]  # under aim=typical, a full pool is the aim
    for limit in LIMITS:
        if len(stopped := short.loc[short["status"] == limit, limit]):
            again = f"{resume_command(location)} {limit}={2 * stopped.max():g}"
            say(f"{counted(len(stopped), 'run')} stopped at {limit}. To go further: {again}")
    notes = study.runs.loc[study.runs["solutions"] > 0, "notes"].fillna("")
    if len(unproved := notes[notes.str.startswith(NO_CERTIFICATE)]):
        warn(f"{counted(len(unproved), 'pool')} got {unproved.iloc[0]}; `notes` has each reason")
    return len(unproved)


def resume_command(location: str, address: str | None = None) -> str:
    """The command that continues a sweep, quoted for a shell."""
    cluster = [f"ray.address={address}"] if address else []
    folder = f"./{location}" if location.startswith("-") else location
    return shlex.join(["mpdist", "resume", folder, *cluster])


def conclude(ending: Ending) -> Exit:
    """Prints how a sweep ended. Only if every run has finished is the exit code 0."""
    out, again = ending.options.out, resume_command(ending.options.out, ending.options.address)
    if ending.interrupted:
        warn(f"Interrupted with {counted(ending.unfinished, 'run')} to go. To continue: {again}")
        return Exit.INTERRUPTED
    unproved = print_summary(out, ending.planned)
    say(f"Results are in {out}")
    if ending.unfinished:
        left = counted(ending.unfinished, "run")
        warn(f"{left} failed or did not start; failures/ and logs/ say why. To try again: {again}")
    for reason in ending.refused:
        complain(reason)
    failed = ending.unfinished or unproved
    return Exit.BAD_INPUT if ending.refused else Exit.FAILED if failed else Exit.DONE
