"""`mpdist run`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from mpdist.cli.common import Exit, Parser, percent, say, warn
from mpdist.cli.resume import add_drop_obsolete
from mpdist.core.errors import InputError
from mpdist.core.text import counted
from mpdist.sweep.plan.catalogue import describe

if TYPE_CHECKING:
    from mpdist.sweep.plan.planner import Plan

MOST_LISTED = 200


def configure(parser: Parser) -> None:
    early = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    early.add_argument("--config-dir", "-cd", action="append", nargs="?", default=[], type=Path)
    parser.more_help = lambda words: describe(
        [folder for folder in early.parse_known_args(words)[0].config_dir if folder]
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="key=value", help="Hydra's override grammar"
    )
    parser.add_argument("-m", "--multirun", action="store_true", help="accepted, and not needed")
    parser.add_argument(
        "--config-dir", "-cd", action="append", default=[], type=Path, metavar="DIR",
        help="a folder with your own experiment/, problem/ and algorithm/ configs",
    )  # fmt: skip
    parser.add_argument("--dry-run", action="store_true", help="show the plan and stop")
    parser.add_argument(
        "--replay", metavar="RUN_ID", help="repeat one run of `out` in this process"
    )
    add_drop_obsolete(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    if arguments.replay:
        return _replay(arguments.replay, arguments.overrides)
    from mpdist.cli.ending import conclude
    from mpdist.cli.progress import Display
    from mpdist.sweep.launch import run_sweep
    from mpdist.sweep.plan.planner import make_plan

    plan = make_plan(arguments.overrides, arguments.config_dir)
    for reason, count in plan.left_out.items():
        warn(f"Left out {counted(count, 'combination')}: {reason}")
    if arguments.dry_run:
        _show(plan)
        return Exit.DONE
    with Display() as display:
        ending = run_sweep(plan, display, arguments.drop_obsolete)
    return conclude(ending)


def _show(plan: "Plan") -> None:
    from mpdist.cli.progress import Labeller

    label = Labeller(plan.runs)
    say(*(label(spec) for spec in plan.runs[:MOST_LISTED]))
    if len(plan.runs) > MOST_LISTED:
        say(f"and {len(plan.runs) - MOST_LISTED:,} more")
    shared = plan.runs[0].settings
    for spec in plan.runs:
        config = spec.settings
        shared = {key: value for key, value in shared.items() if config.get(key) == value}
    shared = {key: value for key, value in shared.items() if not key.endswith("._target_")}
    say("All with: " + " ".join(f"{k}={json.dumps(v).strip(chr(34))}" for k, v in shared.items()))
    say(f"{len(plan.runs)} run{'s' * (len(plan.runs) > 1)} planned, into {plan.options.out}")


def _replay(run_id: str, words: list[str]) -> Exit:
    from mpdist.cluster.environment import this_environment
    from mpdist.solving.run import Run
    from mpdist.sweep.job import Job
    from mpdist.sweep.provenance.stored import find_run

    if len(words) > 1 or (words and "=" in words[0] and not words[0].startswith("out=")):
        raise InputError("--replay takes only out=DIR: the run's other settings are frozen")
    stored = find_run(run_id, words[0].removeprefix("out=") if words else None)
    say(f"Replaying {stored.spec.run_id}: {stored.spec.config}")
    if row := stored.row:
        here = this_environment()
        now = {"host": here.host, "cpu": here.cpu, **here.versions}
        then = {"host": row["host"], "cpu": row["cpu"], **json.loads(row["versions"])}
        changes = [
            f"  {key}: was {then.get(key)}, is {now[key]}"
            for key in now
            if now[key] != then.get(key)
        ]
        changes += [f"  {change}" for change in stored.changes()]
        say(
            *(
                ["The environment differs:", *changes]
                if changes
                else ["The environment is the same."]
            )
        )
    job = Job.of(stored.spec, stored.project)
    problem = job.build()
    if mismatch := stored.mismatch(problem):
        say(f"The stored result is not comparable: {mismatch}")
    result = Run(problem, job.settings).execute()
    for title, fields in (("stored", stored.row), ("replay", result.summary())):
        if fields:
            found = (
                f"{counted(fields['solutions'], 'solution')}, error {percent(fields['rel_error'])}"
            )
            say(
                f"{title}: {fields['status']}, {found}, "
                f"{fields['nodes']} nodes, {fields['wall_s']:.2f} s"
            )
    return Exit.DONE
