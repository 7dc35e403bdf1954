"""`mpdist solve`."""

import argparse
import contextlib
import json
import math
import os
import re
import signal
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import (
    Exit,
    Parser,
    add_decimal,
    check_output,
    complain,
    key_values,
    say,
    warn,
)
from mpdist.cli.summary import described, in_plain_words, own_optimum, what_was_read
from mpdist.core.budget import Stop
from mpdist.core.durable import write_file
from mpdist.core.errors import InputError, SignChangeError, UnboundedAtError
from mpdist.core.text import counted
from mpdist.inputs.source import Source
from mpdist.settings import Settings

if TYPE_CHECKING:
    from mpdist.core.executor import Executor
    from mpdist.core.parametric import Parametric
    from mpdist.core.result import Result
    from mpdist.solving.run import Run

PATIENCE_S = 3.0
"""After Ctrl-C, how long a solver has to return before the last snapshot is taken instead."""
OWN_COSTS_S = 2.0
"""The most time, beside `tmax`, that goes on the optimum at the model's own costs."""


def configure(parser: Parser) -> None:
    parser.add_argument("model", help="an MPS, CPLEX LP or facility location file")
    parser.add_argument(
        "settings",
        nargs="*",
        metavar="key=value",
        help=", ".join([*Settings.names(), "ray.address"]),
    )
    parser.add_argument("--intervals", metavar="FILE", help="a CSV or xlsx of variable,lower,upper")
    parser.add_argument("--beta", type=float, help="widen each binary's cost by this fraction")
    parser.add_argument(
        "--only", action="append", metavar="PATTERN", help="with --beta: such as 'open*'"
    )
    parser.add_argument("--drivers", metavar="FILE", help="a table of driver,base,lower,upper")
    parser.add_argument(
        "--exposures", metavar="FILE", help="with --drivers: a table of variable,driver,coefficient"
    )
    parser.add_argument(
        "--scenarios", metavar="FILE", help="past or sampled costs to choose the pool for"
    )
    add_decimal(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="default: MODEL.pool.parquet, here"
    )
    parser.add_argument(
        "--certificate", type=Path, metavar="FILE", help="write the proof, for `mpdist verify`"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.inputs.review import driver_lines
    from mpdist.solving.as_written import optimum_as_written
    from mpdist.solving.run import Run

    words, model = key_values(arguments.settings), arguments.model
    address = words.pop("ray.address", None)
    settings = Settings.of(words)
    stem = Path(re.sub(r"\.(gz|bz2|xz)$", "", model)).stem
    out = arguments.out or Path(f"{stem}.pool.parquet")
    problem = _read(arguments, out)
    read, tell, stop = what_was_read(problem), warn if arguments.json else say, Stop()
    tell(described(Path(model).name, read))
    with contextlib.ExitStack() as stack:
        try:
            crew = stack.enter_context(_crew(problem, settings, address))
            run = Run(problem, settings, stop=stop, crew=crew, certify=bool(arguments.certificate))
            if run.obstacle:
                warn(f"There will be no certificate: {run.obstacle}")
            ends = optimum_as_written(problem, min(OWN_COSTS_S, settings.tmax / 10))
            read["optimum"] = ends[0] if ends and ends[0] == ends[1] else None
            if ends:
                tell(own_optimum(*ends))
            for line in driver_lines(problem):
                tell(line)
            result, solver = _watch(run, stop, out)
        except InputError as error:
            _leave_cluster(address, Exit.BAD_INPUT)
            raise InputError(f"{model}: {error}") from None
        if len(result.pool):
            result.pool.save(out)
        if result.certificate is not None:
            write_file(arguments.certificate, result.certificate)
    code = _conclude(result, read, out, arguments, stop)
    _leave_cluster(address, code)
    if solver.is_alive():  # still inside a solver, which would not survive the interpreter's exit
        os._exit(code)
    return code


def _crew(
    problem: "Parametric", settings: Settings, address: object
) -> "contextlib.AbstractContextManager[Executor | None]":
    if address is None:
        return contextlib.nullcontext()
    from mpdist.cluster.executor import RayExecutor
    from mpdist.solving.searches import is_typical

    if problem.kind == "intervals" and not is_typical(problem, settings):
        raise InputError(
            "ray.address spreads the separate solves for drivers or scenarios; "
            "intervals are one search, so use threads=N"
        )
    return RayExecutor(str(address), settings.threads if settings.threads > 1 else None)


def _leave_cluster(address: object, code: Exit) -> None:
    if address is not None:
        from mpdist.cluster.health import exit_with

        exit_with(code)


def _read(arguments: argparse.Namespace, out: Path) -> "Parametric":
    from mpdist.inputs.read import companions, read_problem

    tables = {k: getattr(arguments, k) for k in ("intervals", "drivers", "exposures", "scenarios")}
    check_output(out, arguments.model, *tables.values())
    exports = {}
    if arguments.drivers:
        tables["drivers"] = Source.read(arguments.drivers)  # once, since it may be a pipe
        exports = companions(tables["drivers"], arguments.encoding)
    check_output(out, *(source.name for source in exports.values()))
    options = {key: getattr(arguments, key) for key in ("beta", "only", "decimal", "encoding")}
    if proof := arguments.certificate:
        inputs = [arguments.model, *(getattr(arguments, key) for key in tables)]
        check_output(proof, *inputs, *(s.name for s in exports.values()), flag="--certificate")
        if proof.resolve() == out.resolve():
            raise InputError(f"{proof} is where the pool goes; give another --certificate")
    problem: Parametric = read_problem(arguments.model, **tables, **options, companions=exports)
    return problem


def _watch(run: "Run", stop: Stop, out: Path) -> "tuple[Result, threading.Thread]":
    """Solves on another thread, which leaves this one free for signals and the display."""
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(run.execute())
        except BaseException as error:
            outcome.set_exception(error)

    asked: list[float] = []
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [
        signal.signal(number, lambda *_: asked.append(time.monotonic())) for number in signals
    ]
    solver, shown, shown_at = threading.Thread(target=work, daemon=True), "", 0.0
    live = sys.stderr.isatty()
    solver.start()
    try:
        while solver.is_alive() and not (asked and time.monotonic() - asked[0] > PATIENCE_S):
            solver.join(0.1)
            if asked:
                stop.request()
            due = live or time.monotonic() - shown_at > 1 or not solver.is_alive()
            if due and (line := _progress(run)) != shown and not outcome.done():
                shown, shown_at = line, time.monotonic()
                print(
                    f"\r\x1b[K{line}" if live else line, end="" if live else "\n", file=sys.stderr
                )
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
        if live:
            print("\r\x1b[K", end="", file=sys.stderr)
    refusals = (SignChangeError, UnboundedAtError)  # bad input, for which nothing is written
    crashed = outcome.done() and not isinstance(outcome.exception(), (*refusals, type(None)))
    if crashed and (kept := run.snapshot()) and len(kept.pool):
        kept.pool.save(out)
        warn(f"The run failed, but the pool so far is in {out}")
    result = outcome.result() if outcome.done() else run.snapshot()
    if result is None:
        os._exit(Exit.INTERRUPTED)  # while compiling: there is nothing to keep
    return result, solver


def _progress(run: "Run") -> str:
    if run.stage or not run.trace:
        return run.stage
    step = run.trace[-1]
    pool = counted(step.solutions, "plan")
    return f"{step.seconds:7.1f} s  {pool}, error at most {step.abs_error:.6g}"


def _conclude(
    result: "Result", read: dict[str, Any], out: Path, arguments: argparse.Namespace, stop: Stop
) -> Exit:
    pool = result.pool
    if arguments.json:
        fields = result.summary() | {
            "model": read,
            "settled": pool.settled(),
            "out": str(out) if len(pool) else None,
            "certificate": result.certificate and str(arguments.certificate),
        }
        fields |= {
            k: None for k, v in fields.items() if isinstance(v, float) and not math.isfinite(v)
        }
        say(json.dumps(fields))
    elif len(pool):
        say(*in_plain_words(result), f"The pool is in {out}")
        say(*[f"Its certificate is in {arguments.certificate}"] * bool(result.certificate))
    if result.status in ("infeasible", "unbounded"):
        cure = "check its constraints" if result.status == "infeasible" else "bound its variables"
        complain(f"{arguments.model}: the model is {result.status}, whatever the costs; {cure}")
        return Exit.BAD_INPUT
    if not len(pool):
        warn(f"No plan was found ({result.status}), so no pool was written; {result.hint}")
    unproved = arguments.certificate and result.certificate is None
    if unproved and len(pool):
        warn(f"No certificate was written: {result.why_no_certificate or 'it was interrupted'}")
    failed = unproved or not len(pool)
    return Exit.INTERRUPTED if stop.requested else Exit.FAILED if failed else Exit.DONE
