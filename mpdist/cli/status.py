"""`mpdist status`."""

import argparse
from collections import Counter

from mpdist.cli.common import Exit, Parser, say
from mpdist.core.text import counted


def configure(parser: Parser) -> None:
    parser.add_argument("folder", help="the `out` of a sweep, finished or not")


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.cli.ending import print_summary, resume_command
    from mpdist.cli.progress import Labeller, describe
    from mpdist.store.logs import log_address
    from mpdist.store.status import read_status

    status = read_status(arguments.folder)
    say(
        f"{counted(len(status.plan), 'run')} planned: {len(status.finished):,} done, "
        f"{len(status.running)} running, {len(status.failed):,} failed, {status.waiting:,} waiting"
    )
    if status.running:
        label = Labeller(list(status.plan.values()))
        for run_id in status.running.keys() & status.plan.keys():
            say(f"  {label(status.plan[run_id])}: {describe(status.running[run_id])}")
    examples = {cause: run_id for run_id, cause in status.failed.items()}
    for cause, count in Counter(status.failed.values()).most_common(10):
        run_id = examples[cause]
        log = f"; see {log_address(arguments.folder, run_id)}" if run_id in status.logged else ""
        say(f"  {count} failed, such as {run_id}: {cause}{log}")
    if status.resumable:
        say(f"  {counted(len(status.resumable), 'interrupted run')} will be continued")
    print_summary(arguments.folder, list(status.finished))
    if claim := status.coordinator:
        say(f"A coordinator is at work: process {claim['pid']} on {claim['host']}")
    elif status.waiting or status.failed:
        say(f"No coordinator is at work. To continue: {resume_command(arguments.folder)}")
    return Exit.DONE
