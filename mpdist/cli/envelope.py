"""`mpdist envelope`."""

import argparse
import contextlib
import signal
import sys
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, key_values, warn
from mpdist.cli.plan_files import check_suffix, write_plans
from mpdist.cli.table_io import add_pool, add_quantities, given_quantities, write_table
from mpdist.core.budget import Stop
from mpdist.core.errors import InputError, suggest
from mpdist.core.text import counted

if TYPE_CHECKING:
    import pandas as pd

    from mpdist.core.executor import Executor
    from mpdist.drivers.envelope.search import EnvelopeStep

SETTINGS = ("tmax", "threads", "gap", "proof", "ray.address")
PLANS = ("least_plan", "most_plan")
QUIET_S = 2.0
"""Between lines of progress, where they cannot overwrite each other."""


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument("model", help="the file that the pool was made from")
    parser.add_argument("settings", nargs="*", metavar="key=value", help=", ".join(SETTINGS))
    add_quantities(parser, required=True)
    slack = parser.add_mutually_exclusive_group()
    slack.add_argument(
        "--slack", type=float, default=0.01, help="the share of the optimum a plan may lose (0.01)"
    )
    slack.add_argument("--abs-slack", type=float, help="the amount that it may lose instead")
    parser.add_argument(
        "--plans", type=Path, metavar="FILE", help="a .csv or .parquet for the plan at each end"
    )
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool
    from mpdist.core.wording import envelope_statements
    from mpdist.inputs.read import read_problem_of
    from mpdist.solving.envelope import envelope

    options = key_values(arguments.settings)
    if stray := next((key for key in options if key not in SETTINGS), None):
        hint = suggest(stray, SETTINGS) or f"; the settings are {', '.join(SETTINGS)}"
        raise InputError(f"unknown setting {stray!r}{hint}")
    _check_outputs(arguments)
    pool, wanted = Pool.load(arguments.pool), given_quantities(arguments)
    assert wanted is not None
    problem, stop = read_problem_of(pool, arguments.model, arguments.encoding), Stop()
    options |= {"slack": arguments.slack, "abs_slack": arguments.abs_slack, "stop": stop}
    with _crew(options.pop("ray.address", None), options.get("threads")) as crew:
        table = _watched(
            lambda on_step: envelope(problem, pool, wanted, **options, crew=crew, on_step=on_step),
            stop,
        )
        figures = table.drop(columns=list(PLANS)).reset_index()
        write_table({str(key): figures[key].tolist() for key in figures}, arguments.out)
        if arguments.plans:
            _write_ends(table, list(problem.model.names), arguments.plans)
    for line in envelope_statements(table):
        warn(line)
    return Exit.INTERRUPTED if stop.requested else Exit.DONE


def _check_outputs(arguments: argparse.Namespace) -> None:
    inputs, out = (arguments.pool, arguments.model, arguments.quantities), arguments.out
    if out:
        check_output(out, *inputs)
    if plans := arguments.plans:
        check_suffix("--plans", plans, (".csv", ".parquet"))
        check_output(plans, *inputs, flag="--plans")
        if out and out.resolve() == plans.resolve():
            raise InputError(f"--out and --plans are both {plans}; give two files")


def _crew(address: object, size: Any) -> "contextlib.AbstractContextManager[Executor | None]":
    if address is None:
        return contextlib.nullcontext()
    from mpdist.cluster.executor import RayExecutor

    return RayExecutor(str(address), size)


def _watched(
    work: "Callable[[Callable[[EnvelopeStep], None]], pd.DataFrame]", stop: Stop
) -> "pd.DataFrame":
    """Works on another thread, which leaves this one free for signals and the display."""
    latest: dict[str, EnvelopeStep] = {}
    asked: list[int] = []
    live, signals = sys.stderr.isatty(), (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda got, _: asked.append(got)) for number in signals]
    try:
        with futures.ThreadPoolExecutor(1) as thread:
            outcome, shown_at = thread.submit(work, lambda step: latest.update(step=step)), 0.0
            while futures.wait([outcome], 0.1).not_done:
                if asked:
                    stop.request()
                if (step := latest.pop("step", None)) and (
                    live or step.seconds > shown_at + QUIET_S
                ):
                    shown_at, done = step.seconds, f"{step.settled:,} of {step.total:,} bounds"
                    line = f"{step.seconds:7.1f} s  {counted(step.solves, 'solve')}, {done} settled"
                    print(f"\r\x1b[K{line}" if live else f"{line}\n", end="", file=sys.stderr)
            return outcome.result()
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
        if live:
            print("\r\x1b[K", end="", file=sys.stderr)


def _write_ends(table: "pd.DataFrame", variables: list[str], out: Path) -> None:
    """A row for each end and variable, with the prices at which that plan is near-optimal."""
    ends = [(name, key, table[key][name]) for name in table.index for key in PLANS]
    keys: dict[str, list[Any]] = {
        "quantity": [name for name, _, _ in ends],
        "end": [key.removesuffix("_plan") for _, key, _ in ends],
    }
    for driver in ends[0][2].prices:
        keys[f"{driver} price"] = [plan.prices[driver] for *_, plan in ends]
    write_plans(keys, [plan.variables for *_, plan in ends], variables, out)
