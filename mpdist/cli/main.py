"""The `mpdist` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

import mpdist
from mpdist.cli.common import Exit, Parser, complain
from mpdist.core.errors import InputError, suggest

COMMANDS = {
    "solve": "find a pool of plans for one model, with a bound on its error",
    "query": "choose the pool's best plan for given costs",
    "ranges": "show how far each price can move before the best plan changes",
    "compare": "list the decisions that all plans share, or their quantities, or how two differ",
    "evaluate": "measure a pool's loss in given scenarios, against fresh solves",
    "verify": "check a pool, or every pool in a results folder",
    "run": "run a sweep on Ray; the same command again resumes it",
    "resume": "finish a sweep from its folder alone",
    "status": "show how far a sweep has come",
    "report": "make tables, figures and a page from results folders",
}


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail on an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    # Arrow's own allocator holds on to what a merge or a large plan has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        code = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except InputError as error:
        complain(error)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.DONE
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else error)
        return Exit.BAD_INPUT
    return code


def _dispatch(words: list[str]) -> Exit:
    if words and words[0] in COMMANDS:
        parser = Parser(prog=f"mpdist {words[0]}", description=COMMANDS[words[0]])
        command = importlib.import_module(f"mpdist.cli.{words[0]}")
        command.configure(parser)
        return Exit(command.execute(parser.parse(words[1:])))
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
    top.parse_args(words)
    top.print_help()
    return Exit.BAD_INPUT
