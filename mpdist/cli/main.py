"""The `mpdist` command."""

import argparse
import contextlib
import importlib
import io
import os
import sys
from collections.abc import Sequence

import mpdist
from mpdist.cli.common import Exit, Parser, complain
from mpdist.cli.streams import debug_lines, expendable_streams
from mpdist.cluster.health import exit_with
from mpdist.core.errors import InputError, suggest

COMMANDS = {
    "solve": "find a pool of plans for one model, with a bound on its error",
    "query": "choose the pool's best plan for given costs",
    "ranges": "show how far each price can move before the best plan changes",
    "compare": "list the decisions that all plans share, or their quantities, or how two differ",
    "envelope": "bound quantities over every near-optimal plan, at any prices in the ranges",
    "evaluate": "measure a pool's loss in given scenarios, against fresh solves",
    "verify": "check a pool, or every pool in a results folder",
    "run": "run a sweep on Ray; the same command again resumes it",
    "resume": "finish a sweep from its folder alone",
    "status": "show how far a sweep has come",
    "report": "make tables, figures and a page from results folders",
}
VERBOSE = ("-v", "--verbose")
VERBOSE_HELP = "show each stage of solving on stderr; in a sweep, keep it in each run's log"


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail on an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    # Arrow's own allocator holds on to what a merge or a large plan has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with expendable_streams():
        code = _exit_code(list(sys.argv[1:] if arguments is None else arguments))
    exit_with(code)
    return code


def parser_of(command: str) -> Parser:
    parser = Parser(prog=f"mpdist {command}", description=COMMANDS[command])
    importlib.import_module(f"mpdist.cli.{command}").configure(parser)
    parser.add_argument(*VERBOSE, action="store_true", help=VERBOSE_HELP)
    return parser


def _exit_code(words: list[str]) -> Exit:
    try:
        code = _dispatch(words)
        sys.stdout.flush()
    except InputError as error:
        complain(error)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else error)
        return Exit.BAD_INPUT
    return code


def _dispatch(words: list[str]) -> Exit:
    if len(words) > 1 and words[0] in VERBOSE:
        words[:2] = words[1], words[0]
    if words and words[0] in COMMANDS:
        command = importlib.import_module(f"mpdist.cli.{words[0]}")
        arguments = parser_of(words[0]).parse(words[1:])
        try:
            with debug_lines() if arguments.verbose else contextlib.nullcontext():
                return Exit(command.execute(arguments))
        except SystemExit as ending:  # with 0, it would pass for success
            raise InputError(f"code that was imported called sys.exit({ending.code!r})") from None
    if words and not words[0].startswith("-"):
        raise InputError(f"unknown command {words[0]!r}{suggest(words[0], COMMANDS)}")
    listing = "\n".join(f"  {name:8} {purpose}" for name, purpose in COMMANDS.items())
    top = argparse.ArgumentParser(
        prog="mpdist",
        usage="mpdist COMMAND [--help] ...",
        description=f"Certified pools of solutions for uncertain costs.\n\ncommands:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"mpdist {mpdist.__version__}")
    top.add_argument(*VERBOSE, action="store_true", help=VERBOSE_HELP)
    top.parse_args(words)
    top.print_help()
    return Exit.BAD_INPUT
